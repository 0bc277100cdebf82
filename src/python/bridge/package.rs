//! The Python package `rust_auth`, compiled into the module.

use std::collections::HashMap;
use std::ffi::CString;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};
use pyo3::{ffi, intern};

use super::native;
use super::record::Record;

macro_rules! source {
    ($name:literal) => {
        include_str!(concat!("../../../python/rust_auth/", $name, ".py"))
    };
}

macro_rules! sources {
    ($($path:literal)*) => { [$(($path, source!($path))),*] };
}

const SOURCES: &[(&str, &str)] = &sources!(
    "__init__" "apache" "django" "testing"
    "_credentials" "_errors" "_host" "_log" "_outside" "_status" "_text"
    "_bridge/__init__" "_bridge/callbacks" "_bridge/entry" "_bridge/log_records"
    "_bridge/one_project" "_bridge/stand_ins" "_bridge/venv" "_bridge/wsgi"
    "_importer/__init__" "_importer/callers" "_importer/clashes" "_importer/copies"
    "_importer/finder" "_importer/hooks" "_importer/reloading" "_importer/search"
    "_importer/sections" "_importer/uploads"
    "_request/__init__" "_request/members" "_request/request" "_request/table"
);

/// What the calls need of the package.
pub struct Package {
    pub bridge: Py<PyModule>,
    request: Py<PyType>,
    pub status: Py<PyAny>,
}

impl Package {
    pub fn import(py: Python<'_>) -> PyResult<Self> {
        let names = PyDict::new(py);
        py.run(&CString::new(source!("_embedded"))?, Some(&names), None)?;
        let sources: HashMap<_, _> = SOURCES.iter().copied().collect();
        names
            .as_any()
            .get_item("install")?
            .call1((native::module(py)?, sources))?;
        let bridge = py.import("rust_auth._bridge.entry")?;
        Ok(Self {
            request: bridge.getattr("Request")?.cast_into()?.unbind(),
            status: bridge.getattr("Status")?.unbind(),
            bridge: bridge.unbind(),
        })
    }

    /// `Request(record)`, without running Python code: every login needs one.
    #[allow(unsafe_code)]
    pub fn new_request<'py>(&self, py: Python<'py>, record: Record) -> PyResult<Bound<'py, PyAny>> {
        let (class, record) = (self.request.bind(py), Bound::new(py, record)?);
        let slot = intern!(py, "_record");
        // SAFETY: we hold the GIL and references to all three. The class derives from `object`,
        // whose `__new__` does just this, and `__init__` only fills the slot.
        unsafe {
            let new = ffi::PyType_GenericAlloc(class.as_type_ptr(), 0);
            let request = Bound::from_owned_ptr_or_err(py, new)?;
            match ffi::PyObject_GenericSetAttr(new, slot.as_ptr(), record.as_ptr()) {
                0 => Ok(request),
                _ => Err(PyErr::fetch(py)),
            }
        }
    }

    /// Logs the traceback of `error`, and returns its cause in one line without the password.
    pub fn report(&self, py: Python<'_>, error: PyErr) -> String {
        let cause = self
            .bridge
            .call_method1(py, "report", (error.into_value(py),));
        let cause = cause.and_then(|cause| cause.extract::<Vec<u8>>(py));
        cause.map_or_else(
            |_| "an exception that cannot be shown".into(),
            |text| String::from_utf8_lossy(&text).into_owned(),
        )
    }
}

/// Makes one of the exceptions in `rust_auth._errors`.
pub fn exception(py: Python<'_>, class: &str, text: impl ToString) -> PyErr {
    let made = py
        .import("rust_auth._errors")
        .and_then(|errors| errors.call_method1(class, (text.to_string(),)));
    made.map_or_else(|error| error, PyErr::from_value)
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    #[test]
    fn every_file_of_the_package_is_compiled_in() {
        let package = Path::new(env!("CARGO_MANIFEST_DIR")).join("python/rust_auth");
        let mut unread: Vec<PathBuf> = vec![package.clone()];
        while let Some(path) = unread.pop() {
            let name = path.strip_prefix(&package).unwrap().to_str().unwrap();
            if path.is_dir() {
                unread.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            } else if let Some(name) = name.strip_suffix(".py").filter(|&name| name != "_embedded")
            {
                let is_listed = super::SOURCES.iter().any(|(listed, _)| *listed == name);
                assert!(is_listed, "{name}.py is missing");
            }
        }
    }
}
