//! The `Record` protocol of `rust_auth._host`, over a live request.

use std::ffi::{CStr, c_int};

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyAttributeError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::call::{CLEANUP, Call, Handle};
use super::native::{level, options, server_field, to_python};
use super::package::exception;
use super::rows::Rows;
use super::{attributes, invoke};
use crate::auth::{Answer, Question};
use crate::config;
use crate::httpd::{Request, Table, log, sys};
use crate::python::messages::LOGGED;

fn expired(py: Python<'_>) -> PyErr {
    exception(
        py,
        "RequestExpired",
        "a request can be used only during its callback, and only on that thread",
    )
}

fn unknown(name: &str) -> PyErr {
    PyAttributeError::new_err(format!("the request has no such field as {name}"))
}

#[pyclass(frozen, module = "_rust_auth")]
pub struct Record(pub Handle);

impl Record {
    pub fn with<T>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Request<'_>, &Call<'_, '_>) -> PyResult<T>,
    ) -> PyResult<T> {
        self.0.with(work).ok_or_else(|| expired(py))?
    }

    /// Lets other threads run while `work` waits.
    fn without_gil<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Request<'_>) -> T + Send,
    ) -> PyResult<T> {
        py.detach(|| self.0.with(|request, _| work(request)))
            .ok_or_else(|| expired(py))
    }

    fn ask_stores(&self, py: Python<'_>, user: &[u8], question: Question<'_>) -> PyResult<Answer> {
        let stores = self.with(py, |_, call| Ok(call.stores))?;
        let stores =
            stores.ok_or_else(|| PyRuntimeError::new_err("a cleanup cannot ask the stores"))?;
        self.without_gil(py, |request| stores(request, user, question))?
            .map_err(|fault| exception(py, "Fault", fault))
    }
}

#[pymethods]
impl Record {
    fn get<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        self.with(py, |request, call| {
            let settings = &config::of(request).python;
            match name {
                "phase" => call.phase.into_bound_py_any(py),
                "digest_algorithm" => (call.phase == "PythonAuthDigestProvider")
                    .then(|| crate::auth::digest_algorithm(call.request).name())
                    .into_bound_py_any(py),
                "interpreter" => "main_interpreter".into_bound_py_any(py),
                "folder" => call.folder.map(CStr::to_bytes).into_bound_py_any(py),
                "directive" => (
                    call.name.map(CStr::to_bytes),
                    settings.path.map(|path| path.expression.to_bytes()),
                    call.folder.map(CStr::to_bytes),
                )
                    .into_bound_py_any(py),
                "debug" => settings.debug().into_bound_py_any(py),
                "options" => options(settings).into_bound_py_any(py),
                "config" => {
                    let flag = |on| if on { &b"1"[..] } else { b"0" };
                    let mut lines = vec![
                        (&b"PythonAutoReload"[..], flag(settings.auto_reload())),
                        (b"PythonDebug", flag(settings.debug())),
                    ];
                    lines.extend(
                        settings
                            .path
                            .map(|path| (&b"PythonPath"[..], path.expression.to_bytes())),
                    );
                    lines.into_bound_py_any(py)
                }
                _ => match name.strip_prefix("server.") {
                    Some(name) => server_field(py, request.server(), name),
                    None => to_python(py, request.field(name).ok_or_else(|| unknown(name))?),
                },
            }
        })
    }

    fn set(&self, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
        self.with(value.py(), |request, _| {
            if name == "status" {
                request.set_status(value.extract()?);
                return Ok(());
            }
            request
                .set_text(name, value.extract()?)
                .then_some(())
                .ok_or_else(|| unknown(name))
        })
    }

    fn rows(&self, py: Python<'_>, name: &str) -> PyResult<Rows> {
        let table: fn(Request<'_>) -> Table<'_> = match name {
            "headers_in" => |request| request.headers_in(),
            "headers_out" => |request| request.headers_out(),
            "err_headers_out" => |request| request.err_headers_out(),
            "subprocess_env" => |request| request.subprocess_env(),
            "notes" => |request| request.notes(),
            "connection_notes" => |request| request.connection_notes(),
            _ => return Err(unknown(name)),
        };
        self.with(py, |_, _| {
            Ok(Rows {
                record: Self(self.0),
                table,
            })
        })
    }

    fn related(&self, py: Python<'_>, name: &str) -> PyResult<Option<Self>> {
        self.with(py, |request, _| {
            let relative = match name {
                "main" => request.main(),
                "prev" => request.previous(),
                "next" => request.next(),
                _ => return Err(unknown(name)),
            };
            // What a callback changes there is not seen by whoever would remember its answer.
            relative.inspect(|_| crate::auth::forbid_caching(request));
            Ok(relative.map(|relative| Self(self.0.of_relative(relative))))
        })
    }

    fn attributes<'py>(
        &self,
        py: Python<'py>,
        create: bool,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.with(py, |request, _| {
            let known = attributes::of(py, request);
            if !create {
                return Ok(known);
            }
            crate::auth::forbid_caching(request);
            Ok(known.or_else(|| Some(attributes::create(py, request))))
        })
    }

    fn log(&self, py: Python<'_>, number: u8, line: &[u8]) -> PyResult<()> {
        self.without_gil(py, |request| {
            log::write(
                Some(request),
                LOGGED.at(level(number)),
                String::from_utf8_lossy(line),
            )
        })
    }

    fn construct_url(&self, py: Python<'_>, uri: &[u8]) -> PyResult<Option<Vec<u8>>> {
        self.with(py, |request, _| Ok(copy(request.construct_url(uri))))
    }

    pub fn ssl_variable(&self, py: Python<'_>, name: &[u8]) -> PyResult<Option<Vec<u8>>> {
        self.without_gil(py, |request| copy(request.ssl_variable(name)))
    }

    fn remote_host(&self, py: Python<'_>, lookup: c_int) -> PyResult<(Option<Vec<u8>>, bool)> {
        self.without_gil(py, |request| {
            let (name, is_address) = request.remote_host(lookup);
            (copy(name), is_address)
        })
    }

    fn add_common_vars(&self, py: Python<'_>) -> PyResult<()> {
        self.without_gil(py, |request| {
            // These variables belong to this one request.
            crate::auth::forbid_caching(request);
            request.add_common_variables();
        })
    }

    fn forbid_caching(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, |request, _| {
            crate::auth::forbid_caching(request);
            Ok(())
        })
    }

    fn register_cleanup(&self, py: Python<'_>, function: Py<PyAny>) -> PyResult<()> {
        self.with(py, |request, call| {
            if call.phase == CLEANUP {
                return Err(PyRuntimeError::new_err("a cleanup cannot register another"));
            }
            crate::auth::forbid_caching(call.request);
            invoke::at_end(request, self.0, function);
            Ok(())
        })
    }

    fn check_password(
        &self,
        py: Python<'_>,
        user: &[u8],
        password: &[u8],
    ) -> PyResult<sys::authn_status> {
        Ok(
            match self.ask_stores(py, user, Question::Password(password))? {
                Answer::Granted => sys::AUTH_GRANTED,
                Answer::Denied | Answer::Hash(_) => sys::AUTH_DENIED,
                Answer::Unknown => sys::AUTH_USER_NOT_FOUND,
            },
        )
    }

    fn get_realm_hash(
        &self,
        py: Python<'_>,
        user: &[u8],
        realm: &[u8],
    ) -> PyResult<Option<String>> {
        Ok(
            match self.ask_stores(py, user, Question::RealmHash(realm))? {
                Answer::Hash(hash) => Some(String::from_utf8_lossy(&hash.hex()).into_owned()),
                Answer::Granted | Answer::Denied | Answer::Unknown => None,
            },
        )
    }
}

fn copy(text: Option<&CStr>) -> Option<Vec<u8>> {
    text.map(|text| text.to_bytes().to_vec())
}
