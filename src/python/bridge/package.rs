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

macro_rules! modules {
    ($($name:literal)*) => {
        [("rust_auth", source!("__init__")), $((concat!("rust_auth.", $name), source!($name))),*]
    };
}

const MODULES: &[(&str, &str)] = &modules!(
    "_bridge" "_callbacks" "_credentials" "_errors" "_host" "_imports" "_log" "_members" "_outside"
    "_request" "_scopes" "_search" "_sections" "_shared" "_source" "_stand_ins" "_status" "_table"
    "_text" "_uploads" "_venv" "_wsgi" "apache" "django" "testing"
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
        let sources: HashMap<_, _> = MODULES.iter().copied().collect();
        names
            .as_any()
            .get_item("install")?
            .call1((native::module(py)?, sources))?;
        let bridge = py.import("rust_auth._bridge")?;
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
    #[test]
    fn every_file_of_the_package_is_compiled_in() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/python/rust_auth");
        for entry in std::fs::read_dir(folder).unwrap() {
            let file = entry.unwrap().file_name().into_string().unwrap();
            if let Some(name) = file
                .strip_suffix(".py")
                .filter(|name| !["__init__", "_embedded"].contains(name))
            {
                let module = format!("rust_auth.{name}");
                assert!(
                    super::MODULES.iter().any(|(known, _)| *known == module),
                    "{file} is missing"
                );
            }
        }
    }
}
