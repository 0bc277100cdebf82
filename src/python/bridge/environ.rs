//! The `environ` of a mod_wsgi script. Every login makes one, so it is built here, not in Python.

use std::borrow::Cow;

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyDict, PyString};

use super::call::Call;
use super::package::Package;
use super::record::Record;
use crate::config;
use crate::httpd::details::{SCRIPT_VARIABLES, ScriptVariables};

/// What every `environ` starts from: copying a dict is quicker than growing one.
struct Template {
    names: Vec<Py<PyString>>,
    environ: Py<PyDict>,
}

impl Template {
    fn new(py: Python<'_>, package: &Package) -> PyResult<Self> {
        let constants = package.bridge.bind(py).call_method0("script_constants")?;
        let environ = constants.cast_into::<PyDict>()?;
        let names = SCRIPT_VARIABLES.map(|name| PyString::intern(py, name).unbind());
        for name in &names {
            environ.set_item(name, "")?;
        }
        Ok(Self {
            names: names.into(),
            environ: environ.unbind(),
        })
    }
}

/// All keys but `wsgi.errors`, which the Python side adds and closes.
pub fn new<'py>(
    py: Python<'py>,
    package: &Package,
    call: &Call<'_, '_>,
    variables: &ScriptVariables<'_>,
) -> PyResult<Bound<'py, PyDict>> {
    static TEMPLATE: PyOnceLock<Template> = PyOnceLock::new();
    let template = TEMPLATE.get_or_try_init(py, || Template::new(py, package))?;
    let environ = template.environ.bind(py).copy()?;
    for (name, value) in template.names.iter().zip(&variables.values) {
        match value.as_deref() {
            Some(b"") => {}
            Some(value) => environ.set_item(name, latin_1(value))?,
            None => environ.del_item(name)?,
        }
    }
    for (header, value) in call.request.headers_in().entries() {
        if let Some(name) = variable_for(header.to_bytes()) {
            environ.set_item(name, latin_1(value.to_bytes()))?;
        }
    }
    let root = file_name(py, variables.document_root)?;
    environ.set_item(intern!(py, "DOCUMENT_ROOT"), root)?;
    let reloads = u8::from(config::of(call.request).python.auto_reload());
    environ.set_item(intern!(py, "mod_wsgi.script_reloading"), reloads)?;
    let is_https = IsHttps(Record(call.handle()));
    environ.set_item(intern!(py, "mod_ssl.is_https"), is_https)?;
    let var_lookup = VarLookup(Record(call.handle()));
    environ.set_item(intern!(py, "mod_ssl.var_lookup"), var_lookup)?;
    Ok(environ)
}

/// Credentials are withheld. So is a header with an odd character in its name: a client could
/// send `X_User` to overwrite the `HTTP_X_USER` that a trusted proxy has set through `X-User`.
fn variable_for(header: &[u8]) -> Option<String> {
    let mut name = String::with_capacity("HTTP_".len() + header.len());
    name.push_str("HTTP_");
    for &byte in header {
        name.push(match byte {
            b'-' => '_',
            _ if byte.is_ascii_alphanumeric() => byte.to_ascii_uppercase().into(),
            _ => return None,
        });
    }
    match name.as_str() {
        "HTTP_AUTHORIZATION" | "HTTP_PROXY_AUTHORIZATION" => None,
        "HTTP_CONTENT_TYPE" | "HTTP_CONTENT_LENGTH" => Some(name.split_off("HTTP_".len())),
        _ => Some(name),
    }
}

fn latin_1(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text.into(),
        _ => bytes.iter().copied().map(char::from).collect(),
    }
}

/// In the interpreter's encoding of file names, which is ASCII where mod_wsgi has started it.
fn file_name<'py>(py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    if bytes.is_ascii() {
        return Ok(PyString::new(py, &latin_1(bytes)).into_any());
    }
    py.import("os")?.call_method1("fsdecode", (bytes,))
}

/// `mod_ssl.is_https`.
#[pyclass(frozen, module = "_rust_auth")]
struct IsHttps(Record);

#[pymethods]
impl IsHttps {
    fn __call__(&self, py: Python<'_>) -> PyResult<u8> {
        self.0.with(py, |request, _| Ok(request.is_https().into()))
    }
}

/// `mod_ssl.var_lookup`. An empty variable is `""`; only a server without mod_ssl gives `None`.
#[pyclass(frozen, module = "_rust_auth")]
struct VarLookup(Record);

#[pymethods]
impl VarLookup {
    fn __call__(&self, name: &Bound<'_, PyAny>) -> PyResult<Option<String>> {
        let encoded = match name.cast::<PyString>() {
            Ok(text) => text.call_method1("encode", ("latin-1",))?,
            Err(_) => name.clone(),
        };
        let name = encoded.cast::<PyBytes>()?.as_bytes();
        let value = self.0.ssl_variable(encoded.py(), name)?;
        Ok(value.map(|value| latin_1(&value).into_owned()))
    }
}
