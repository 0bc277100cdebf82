//! The questions that the login path asks of Python, and the meaning of the answers.

mod attributes;
#[allow(unsafe_code)]
mod call;
mod environ;
#[allow(unsafe_code)]
mod interpreter;
mod invoke;
mod lookup;
mod native;
mod package;
mod record;
mod rows;
mod runtime;
#[allow(unsafe_code)]
mod threads;

pub use runtime::child_init;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyInt, PyString};

use super::messages::{NOT_FOR_ALGORITHM, NOT_ISOLATED, UNKNOWN_OPTION};
use super::{AskStores, Program, Task};
use crate::auth::{Answer, Question, digest_algorithm, warn_once};
use crate::config::Script;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Request, sys};
use crate::schemes::{Algorithm, Ha1, NoHa1};
use invoke::{Misfit, invoke};
use lookup::Target;
use package::Package;

/// The one way into Python.
pub fn call(
    request: Request<'_>,
    program: Program<'_>,
    user: &[u8],
    task: Task<'_>,
    stores: AskStores,
) -> Result<Answer, Fault> {
    let (directive, object, function) = match task {
        Task::Answer(Question::Password(_)) => (
            "PythonAuthBasicProvider",
            "authbasicprovider",
            "check_password",
        ),
        Task::Answer(Question::RealmHash(_)) => (
            "PythonAuthDigestProvider",
            "authdigestprovider",
            "get_realm_hash",
        ),
        Task::Rule | Task::InAnyGroup(_) => ("Require python", "", "groups_for_user"),
    };
    let target = match (program, task) {
        (Program::Callback(code), _) => Target::callback(code, directive, object),
        (Program::Script(script), Task::Answer(_)) => {
            runnable(script, "WSGIAuthUserScript", function)?
        }
        (Program::Script(script), _) => runnable(script, "WSGIAuthGroupScript", function)?,
    };
    let (arguments, password): (&[&[u8]], _) = match task {
        Task::Answer(Question::Password(password)) => (&[user, password], Some(password)),
        Task::Answer(Question::RealmHash(realm)) => (&[user, realm], None),
        Task::Rule | Task::InAnyGroup(_) => (&[user], None),
    };
    invoke(
        request,
        &target,
        arguments,
        password,
        stores,
        |package, result| match task {
            Task::Answer(Question::Password(_)) => verdict(package, result),
            Task::Answer(Question::RealmHash(_)) => realm_hash(request, user, package, result),
            Task::Rule => {
                let decision = result
                    .cast::<PyBool>()
                    .map_err(|_| Misfit::Expected("True or False"))?;
                Ok(granted_if(decision.is_true()))
            }
            Task::InAnyGroup(groups) => {
                let own: Vec<Vec<u8>> = result
                    .extract()
                    .map_err(|_| Misfit::Expected("a list of names"))?;
                let is_wanted = |name: &Vec<u8>| {
                    groups
                        .iter()
                        .any(|wanted| wanted.eq_ignore_ascii_case(name))
                };
                Ok(granted_if(own.iter().any(is_wanted)))
            }
        },
    )
}

fn granted_if(holds: bool) -> Answer {
    if holds {
        Answer::Granted
    } else {
        Answer::Denied
    }
}

/// The script's function, unless its line asks for what we cannot give.
fn runnable<'a>(
    script: &Script<'a>,
    directive: &'static str,
    function: &'static str,
) -> Result<Target<'a>, Fault> {
    let target = Target::script(script, directive, function);
    if let Some(option) = script.unknown_option {
        let option = option.to_string_lossy();
        return Err(UNKNOWN_OPTION.fault(format_args!(
            "{target}: the option '{option}' is unknown; remove it"
        )));
    }
    match script.application_group.filter(|group| !matches!(group.to_bytes(), b"%{GLOBAL}" | b"")) {
        None => Ok(target),
        Some(group) => Err(NOT_ISOLATED.fault(format_args!(
            "{target}: application-group={} asks for an interpreter of its own, but we have only the \
             main one; write application-group=%{{GLOBAL}} if the script can share it, or leave the \
             script to mod_wsgi with AuthBasicProvider wsgi and Require wsgi-group",
            group.to_string_lossy()
        ))),
    }
}

/// One of the `AUTH_*` constants or a plain int. A bool or another enum's member is neither.
fn status(package: &Package, result: &Bound<'_, PyAny>) -> Option<sys::authn_status> {
    let is_status = result.get_type().is(&package.status) || result.is_exact_instance_of::<PyInt>();
    is_status.then(|| result.extract().ok()).flatten()
}

fn verdict(package: &Package, result: &Bound<'_, PyAny>) -> Result<Answer, Misfit> {
    let as_bool = result
        .cast::<PyBool>()
        .ok()
        .map(|flag| flag.is_true().into());
    match as_bool.or_else(|| status(package, result)) {
        Some(sys::AUTH_GRANTED) => Ok(Answer::Granted),
        Some(sys::AUTH_DENIED) => Ok(Answer::Denied),
        Some(sys::AUTH_USER_NOT_FOUND) => Ok(Answer::Unknown),
        Some(sys::AUTH_GENERAL_ERROR) => Err(Misfit::GeneralError),
        _ => Err(Misfit::Expected(
            "True, False, AUTH_GRANTED, AUTH_DENIED or AUTH_USER_NOT_FOUND",
        )),
    }
}

fn realm_hash(
    request: Request<'_>,
    user: &[u8],
    package: &Package,
    result: &Bound<'_, PyAny>,
) -> Result<Answer, Misfit> {
    let text = match result.cast::<PyString>() {
        Ok(text) => text.to_str().ok().map(str::as_bytes),
        Err(_) => result.cast::<PyBytes>().ok().map(|bytes| bytes.as_bytes()),
    };
    let algorithm = digest_algorithm(request);
    match (
        text.map(|text| Ha1::from_answer(algorithm, text)),
        status(package, result),
    ) {
        (Some(Ok(hash)), _) => Ok(Answer::Hash(hash)),
        (Some(Err(NoHa1::Absent(_))), _) => {
            let text = format_args!(
                "the Python code gave no {algorithm} hash for user {}; return the one that \
                 req.digest_algorithm names, or the stored form with all of them",
                Quoted(user)
            );
            warn_once(Some(request), NOT_FOR_ALGORITHM, &[user], text);
            Ok(Answer::Denied)
        }
        _ if result.is_none() => Ok(Answer::Unknown),
        (_, Some(sys::AUTH_USER_NOT_FOUND)) => Ok(Answer::Unknown),
        (_, Some(sys::AUTH_DENIED)) => Ok(Answer::Denied),
        (_, Some(sys::AUTH_GENERAL_ERROR)) => Err(Misfit::GeneralError),
        _ if algorithm != Algorithm::Md5 => Err(Misfit::Expected(
            "64 hex digits, the stored form, None, AUTH_DENIED or AUTH_USER_NOT_FOUND",
        )),
        _ => Err(Misfit::Expected(
            "32 hex digits, None, AUTH_DENIED or AUTH_USER_NOT_FOUND",
        )),
    }
}
