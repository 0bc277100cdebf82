//! Wraps the front ends. A provider sees one link of a chain and never learns how the login
//! ended, but the throttle, the decoy hash and a store's variables all depend on that. So our
//! hook goes first and runs the whole hook again inside itself.

use std::ffi::c_int;
use std::ptr::null;

use super::throttle::{self, Form, Stage};
use crate::config::{self, AuthType};
use crate::httpd::guard::guard;
use crate::httpd::{Fault, Level, Message, Request, log, sys};
use crate::login;

const CALLBACK_PASSED_BY: Message = Message::new(114, Level::Warning);
const NOBODY_DECIDED: Message = Message::new(108, Level::Error);

pub fn register_hooks() {
    // Ahead of every module that takes the usual first place.
    let first = sys::APR_HOOK_REALLY_FIRST - 1;
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        sys::ap_hook_check_authn(
            Some(check_user),
            null(),
            null(),
            first,
            sys::AP_AUTH_INTERNAL_PER_CONF,
        );
        sys::ap_hook_handler(Some(form_login), null(), null(), first);
    }
}

/// `None` in the inner run, where our hook stands aside.
fn around(request: Request<'_>, stage: Stage, front_end: impl FnOnce() -> c_int) -> Option<c_int> {
    let attempt = login::Attempt::begin(request)?;
    Some(throttle::gate(request, stage, || {
        let is_form = stage.is_form(request.auth_type().unwrap_or_default().to_bytes());
        let session = is_form.then(|| Form(request).watch_session());
        let status = with_callback_reached(request, is_form, front_end).unwrap_or_else(|fault| {
            fault.log(Some(request));
            sys::HTTP_INTERNAL_SERVER_ERROR
        });
        attempt.conclude(match status {
            // The form login handler answers 200 itself.
            sys::OK | sys::HTTP_OK => login::Ending::Admitted,
            sys::HTTP_INTERNAL_SERVER_ERROR => login::Ending::Faulted,
            _ if session.is_some_and(|session| session.has_taken_the_post()) => {
                login::Ending::Admitted
            }
            _ => login::Ending::TurnedAway,
        });
        status
    }))
}

/// Runs the front end, and sees to it that no callback is passed by in silence.
fn with_callback_reached(
    request: Request<'_>,
    is_form: bool,
    front_end: impl FnOnce() -> c_int,
) -> Result<c_int, Fault> {
    let settings = config::of(request);
    let named = || AuthType::named(request.auth_type()?.to_bytes());
    let Some(auth_type) = is_form.then_some(AuthType::Form).or_else(named) else {
        return Ok(front_end());
    };
    settings.check_provider_line(auth_type)?;
    let status = front_end();
    if let Some(code) = settings
        .any_callback(auth_type)
        .filter(|_| status == sys::OK && !login::was_asked(request))
    {
        settings.check_unasked(auth_type)?;
        let line = settings.provider_line(auth_type);
        if !line.iter().copied().any(config::is_ours) {
            let about = [
                code.spec.to_bytes(),
                code.folder.unwrap_or_default().to_bytes(),
                bytemuck::bytes_of(&settings.area),
            ];
            let text = format_args!(
                "a user got in without the callback {} being asked, as Auth{}Provider does not name rust_auth",
                code.spec.to_string_lossy(),
                auth_type.name()
            );
            login::warn_once(Some(request), CALLBACK_PASSED_BY, &about, text);
        }
    }
    Ok(status)
}

unsafe extern "C" fn check_user(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        match around(request, Stage::CheckUser, || request.run_front_ends()) {
            None => sys::DECLINED,
            // Declining would run them all a second time, on the way to the same status.
            Some(sys::DECLINED) => {
                let text = "no module decided this login: AuthType names no loaded front end, or \
                            a front end that is not authoritative passed it on";
                log::write(Some(request), NOBODY_DECIDED, text);
                sys::HTTP_INTERNAL_SERVER_ERROR
            }
            Some(status) => status,
        }
    })
}

/// mod_auth_form's login handler asks the providers outside `check_user_id`.
unsafe extern "C" fn form_login(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        if request.handler() != Some(c"form-login-handler") {
            return sys::DECLINED;
        }
        around(request, Stage::FormLoginHandler, || request.run_handlers()).unwrap_or(sys::DECLINED)
    })
}
