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

use super::messages::{NOT_ISOLATED, UNKNOWN_OPTION};
use crate::config::{Code, Script};
use crate::httpd::{Fault, Request, sys};
use crate::login::{RealmHash, Verdict};
use crate::schemes::Ha1;
use invoke::{Misfit, invoke};
use lookup::Target;
use package::Package;

pub fn check_password(
    request: Request<'_>,
    code: &Code<'_>,
    user: &[u8],
    password: &[u8],
) -> Result<Verdict, Fault> {
    let target = Target::callback(code, "PythonAuthBasicProvider", "authbasicprovider");
    invoke(request, &target, &[user, password], Some(password), verdict)
}

pub fn get_realm_hash(
    request: Request<'_>,
    code: &Code<'_>,
    user: &[u8],
    realm: &[u8],
) -> Result<RealmHash, Fault> {
    let target = Target::callback(code, "PythonAuthDigestProvider", "authdigestprovider");
    invoke(request, &target, &[user, realm], None, realm_hash)
}

pub fn require(request: Request<'_>, code: &Code<'_>, user: &[u8]) -> Result<bool, Fault> {
    invoke(
        request,
        &Target::callback(code, "Require python", ""),
        &[user],
        None,
        |_, result| {
            let decision = result
                .cast::<PyBool>()
                .map_err(|_| Misfit::Expected("True or False"))?;
            Ok(decision.is_true())
        },
    )
}

pub fn wsgi_check_password(
    request: Request<'_>,
    script: &Script<'_>,
    user: &[u8],
    password: &[u8],
) -> Result<Verdict, Fault> {
    let target = runnable(script, "WSGIAuthUserScript", "check_password")?;
    invoke(request, &target, &[user, password], Some(password), verdict)
}

pub fn wsgi_get_realm_hash(
    request: Request<'_>,
    script: &Script<'_>,
    user: &[u8],
    realm: &[u8],
) -> Result<RealmHash, Fault> {
    let target = runnable(script, "WSGIAuthUserScript", "get_realm_hash")?;
    invoke(request, &target, &[user, realm], None, realm_hash)
}

pub fn wsgi_in_any_group(
    request: Request<'_>,
    script: &Script<'_>,
    user: &[u8],
    groups: &[&[u8]],
) -> Result<bool, Fault> {
    let target = runnable(script, "WSGIAuthGroupScript", "groups_for_user")?;
    invoke(request, &target, &[user], None, |_, result| {
        let own: Vec<Vec<u8>> = result
            .extract()
            .map_err(|_| Misfit::Expected("a list of names"))?;
        Ok(own.iter().any(|name| {
            groups
                .iter()
                .any(|wanted| wanted.eq_ignore_ascii_case(name))
        }))
    })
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

fn verdict(package: &Package, result: &Bound<'_, PyAny>) -> Result<Verdict, Misfit> {
    let as_bool = result
        .cast::<PyBool>()
        .ok()
        .map(|flag| flag.is_true().into());
    match as_bool.or_else(|| status(package, result)) {
        Some(sys::AUTH_GRANTED) => Ok(Verdict::Granted),
        Some(sys::AUTH_DENIED) => Ok(Verdict::Denied),
        Some(sys::AUTH_USER_NOT_FOUND) => Ok(Verdict::Unknown),
        Some(sys::AUTH_GENERAL_ERROR) => Err(Misfit::GeneralError),
        _ => Err(Misfit::Expected(
            "True, False, AUTH_GRANTED, AUTH_DENIED or AUTH_USER_NOT_FOUND",
        )),
    }
}

fn realm_hash(package: &Package, result: &Bound<'_, PyAny>) -> Result<RealmHash, Misfit> {
    let text = match result.cast::<PyString>() {
        Ok(text) => text.to_str().ok().map(str::as_bytes),
        Err(_) => result.cast::<PyBytes>().ok().map(|bytes| bytes.as_bytes()),
    };
    match (text.and_then(Ha1::parse), status(package, result)) {
        (Some(hash), _) => Ok(RealmHash::Found(hash)),
        _ if result.is_none() => Ok(RealmHash::Unknown),
        (_, Some(sys::AUTH_USER_NOT_FOUND)) => Ok(RealmHash::Unknown),
        (_, Some(sys::AUTH_DENIED)) => Ok(RealmHash::Denied),
        (_, Some(sys::AUTH_GENERAL_ERROR)) => Err(Misfit::GeneralError),
        _ => Err(Misfit::Expected(
            "32 hex digits, None, AUTH_DENIED or AUTH_USER_NOT_FOUND",
        )),
    }
}
