//! The module `_rust_auth`, which implements the `Host` protocol of `rust_auth._host`.

use std::ffi::{CStr, CString, c_int};

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyAttributeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::call::{self, CLEANUP};
use super::package::exception;
use super::record::Record;
use crate::config::{self, PythonSettings};
use crate::httpd::details::{self, Value};
use crate::httpd::{Level, Server};
use crate::password::decoy::{self, Model};
use crate::password::verify;
use crate::python::messages::{
    LOGGED, OTHER_BACKENDS, OUTPUT, RENAMED, SECOND_COPY, TRACEBACK, TWO_VERSIONS,
};
use crate::schemes::{self, Unusable};

pub fn module(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    let module = PyModule::new(py, "_rust_auth")?;
    module.add_function(wrap_pyfunction!(verify_password, &module)?)?;
    module.add_function(wrap_pyfunction!(knows_scheme, &module)?)?;
    module.add_function(wrap_pyfunction!(owe_hash, &module)?)?;
    module.add_function(wrap_pyfunction!(log, &module)?)?;
    module.add_function(wrap_pyfunction!(main_server, &module)?)?;
    module.add_function(wrap_pyfunction!(mpm_query, &module)?)?;
    module.add_function(wrap_pyfunction!(is_defined, &module)?)?;
    module.add_function(wrap_pyfunction!(current_record, &module)?)?;
    module.add_function(wrap_pyfunction!(current_password, &module)?)?;
    module.add_function(wrap_pyfunction!(flush_after_call, &module)?)?;
    module.add_function(wrap_pyfunction!(is_logged, &module)?)?;
    module.add_function(wrap_pyfunction!(forget_callbacks, &module)?)?;
    Ok(module)
}

#[pyfunction]
fn verify_password(py: Python<'_>, password: &[u8], stored: &[u8]) -> PyResult<bool> {
    let matched = py.detach(|| {
        call::innermost(|call| {
            verify::verify_password(
                password,
                stored,
                (call.phase != CLEANUP).then_some(call.request),
            )
        })
        .unwrap_or_else(|| verify::verify_password(password, stored, None))
    });
    matched.map_err(|fault| exception(py, "Fault", fault))
}

#[pyfunction]
fn knows_scheme(stored: &[u8]) -> bool {
    !matches!(schemes::parse(stored), Err(Unusable::Damaged(_)))
}

#[pyfunction]
fn owe_hash(user: &[u8], password: &[u8], stored: &[u8]) {
    call::innermost(|call| decoy::defer(call.request, Model::Like(Some(stored)), user, password));
}

#[pyfunction]
fn log(py: Python<'_>, source: &str, number: u8, line: &[u8]) {
    let message = match source {
        "traceback" => TRACEBACK,
        "output" => OUTPUT,
        "renamed" => RENAMED,
        "second copy" => SECOND_COPY,
        "two versions" => TWO_VERSIONS,
        "other backends" => OTHER_BACKENDS,
        _ => LOGGED,
    };
    let write = |request: Option<crate::httpd::Request<'_>>| {
        crate::httpd::log::write(
            request,
            message.at(level(number)),
            String::from_utf8_lossy(line),
        );
    };
    // A piped log can make this wait.
    py.detach(|| call::innermost(|call| write(Some(call.request))).unwrap_or_else(|| write(None)));
}

#[pyfunction]
fn main_server<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    server_field(py, details::main_server(), name)
}

#[pyfunction]
fn mpm_query(code: c_int) -> Option<c_int> {
    details::mpm_query(code)
}

#[pyfunction]
fn is_defined(name: &[u8]) -> PyResult<bool> {
    Ok(details::is_defined(&CString::new(name)?))
}

#[pyfunction]
fn current_record() -> Option<Record> {
    call::innermost(|call| Record(call.handle()))
}

#[pyfunction]
fn current_password(py: Python<'_>) -> Option<Bound<'_, PyBytes>> {
    call::innermost(|call| call.password.map(|password| PyBytes::new(py, password))).flatten()
}

#[pyfunction]
fn flush_after_call() {
    call::innermost(|call| call.needs_flush.set(true));
}

#[pyfunction]
fn is_logged(number: u8) -> bool {
    let level = level(number);
    // Without a request, httpd's own test comes when the line is written.
    call::innermost(|call| call.request.logs(level)).unwrap_or(true)
}

#[pyfunction]
fn forget_callbacks(py: Python<'_>) {
    super::lookup::forget_all(py);
}

pub fn level(number: u8) -> Level {
    use Level::{Alert, Critical, Debug, Emergency, Error, Info, Notice, Warning};
    [
        Emergency, Alert, Critical, Error, Warning, Notice, Info, Debug,
    ][usize::from(number.min(7))]
}

pub fn options<'p>(settings: &PythonSettings<'p>) -> Vec<(&'p [u8], &'p [u8])> {
    settings
        .options()
        .map(|(key, value)| (key.to_bytes(), value.to_bytes()))
        .collect()
}

pub fn server_field<'py>(
    py: Python<'py>,
    server: Server<'_>,
    name: &str,
) -> PyResult<Bound<'py, PyAny>> {
    if name == "options" {
        return options(&config::defaults_of(server).python).into_bound_py_any(py);
    }
    let unknown = || PyAttributeError::new_err(format!("the server has no such field as {name}"));
    to_python(py, server.field(name).ok_or_else(unknown)?)
}

pub fn to_python<'py>(py: Python<'py>, value: Value<'_>) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Text(text) => text.map(CStr::to_bytes).into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Flag(flag) => flag.into_bound_py_any(py),
        Value::Seconds(seconds) => seconds.into_bound_py_any(py),
        Value::Tuple(parts) => {
            let parts: PyResult<Vec<_>> =
                parts.into_iter().map(|part| to_python(py, part)).collect();
            PyTuple::new(py, parts?).map(Bound::into_any)
        }
    }
}
