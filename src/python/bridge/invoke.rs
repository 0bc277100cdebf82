//! One call of a callback: its arguments, and every way in which it can fail.

use pyo3::prelude::*;
use pyo3::types::PyString;

use super::call::{Call, Handle};
use super::lookup::{self, Target};
use super::package::Package;
use super::record::Record;
use super::{environ, runtime, threads};
use crate::config;
use crate::formats::text::as_utf8;
use crate::httpd::details::ScriptVariables;
use crate::httpd::{Fault, Request};
use crate::metrics::{self, Counter};
use crate::python::AskStores;
use crate::python::messages::{BAD_RESULT, CANNOT_LOAD, CLEANUP_FAILED, GENERAL_ERROR, RAISED};

/// Why a result is no answer.
pub enum Misfit {
    GeneralError,
    Expected(&'static str),
}

/// Calls `target(req, *arguments)`, and lets `read` make an answer of the result. A script's
/// function gets its `environ` after `req`.
pub fn invoke<T>(
    request: Request<'_>,
    target: &Target<'_>,
    arguments: &[&[u8]],
    password: Option<&[u8]>,
    stores: AskStores,
    read: impl FnOnce(&Package, &Bound<'_, PyAny>) -> Result<T, Misfit>,
) -> Result<T, Fault> {
    let answer = runtime::package().and_then(|package| {
        let mut call = Call::new(request, target.directive);
        (call.password, call.folder) = (password, target.folder);
        (call.name, call.stores) = (Some(target.name), Some(stores));
        // Before the GIL is taken, since this can wait for DNS.
        let variables = target.is_script.then(|| request.script_variables());
        runtime::enter(|py| {
            run(py, package, call, |call| {
                let result = result_of(py, package, call, target, variables.as_ref(), arguments)?;
                read(package, &result).map_err(|misfit| misfit.fault(package, target, &result))
            })
        })
    });
    answer.inspect_err(|_| metrics::count(Counter::PythonErrors))
}

/// Runs `work` as `call`, and then logs a line that it has printed without its end.
fn run<T>(
    py: Python<'_>,
    package: &Package,
    call: Call<'_, '_>,
    work: impl FnOnce(&Call<'_, '_>) -> T,
) -> T {
    call.run(|call| {
        let outcome = work(call);
        if call.needs_flush.get() {
            // The answer does not depend on a stream that the callback has broken.
            let _ = package.bridge.call_method0(py, "flush");
        }
        outcome
    })
}

fn result_of<'py>(
    py: Python<'py>,
    package: &Package,
    call: &Call<'_, '_>,
    target: &Target<'_>,
    variables: Option<&ScriptVariables<'_>>,
    arguments: &[&[u8]],
) -> Result<Bound<'py, PyAny>, Fault> {
    let function =
        lookup::find(py, package, target, &config::of(call.request).python).map_err(|error| {
            CANNOT_LOAD.fault(format_args!(
                "{target} cannot be loaded: {}",
                package.report(py, error)
            ))
        })?;
    let raised = |error| {
        RAISED.fault(format_args!(
            "{target} failed: {}",
            package.report(py, error)
        ))
    };
    let req = package
        .new_request(py, Record(call.handle()))
        .map_err(raised)?;
    let text = |index: usize| PyString::new(py, &as_utf8(arguments[index]));
    let environ = variables.map(|variables| environ::new(py, package, call, variables));
    let result = match (environ.transpose().map_err(raised)?, arguments.len()) {
        (None, 1) => function.call1((&req, text(0))),
        (None, _) => function.call1((&req, text(0), text(1))),
        (Some(environ), 1) => function.call1((&req, environ, text(0))),
        (Some(environ), _) => function.call1((&req, environ, text(0), text(1))),
    };
    result
        .or_else(|error| {
            let error = error.into_value(py).into_bound(py).into_any();
            let returned = package
                .bridge
                .bind(py)
                .call_method1("returned_by", (&error, &req))?;
            if returned.is_none() {
                Err(PyErr::from_value(error))
            } else {
                returned.get_item(0)
            }
        })
        .map_err(raised)
}

impl Misfit {
    fn fault(self, package: &Package, target: &Target<'_>, result: &Bound<'_, PyAny>) -> Fault {
        let Self::Expected(expected) = self else {
            return GENERAL_ERROR.fault(format_args!("{target} returned AUTH_GENERAL_ERROR"));
        };
        // Any other value could be a password or a hash, so only its type is shown.
        let kind = result.get_type();
        let shown = if kind.is(&package.status) {
            result.getattr("name").map(|name| name.to_string())
        } else if result.is_none() {
            Ok("None".to_owned())
        } else {
            kind.name().map(|name| format!("a value of type {name}"))
        };
        BAD_RESULT.fault(format_args!(
            "{target} returned {}; expected {expected}",
            shown.unwrap_or_default()
        ))
    }
}

/// Calls `function` when the request of `handle` ends.
pub fn at_end(request: Request<'_>, handle: Handle, function: Py<PyAny>) {
    // Dropping it without the GIL takes a lock, which a child that is leaving must not.
    let function = std::mem::ManuallyDrop::new(function);
    request.at_end(move |request| {
        let Ok(package) = runtime::package() else {
            return;
        };
        threads::enter(|py| {
            let function = std::mem::ManuallyDrop::into_inner(function);
            run(py, package, Call::cleanup(request, handle), |_| {
                if let Err(error) = function.call0(py) {
                    metrics::count(Counter::PythonErrors);
                    let cause = package.report(py, error);
                    CLEANUP_FAILED
                        .fault(format_args!("a cleanup failed: {cause}"))
                        .log(Some(request));
                }
            });
        });
    });
}
