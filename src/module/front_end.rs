//! The hooks from which `frontend` runs around httpd's front ends.

use std::ffi::c_int;
use std::ptr::null;

use crate::config;
use crate::frontend::{self, Hook};
use crate::httpd::guard::guard;
use crate::httpd::{Level, Message, Request, sys};

const NOBODY_DECIDED: Message = Message::new(108, Level::Error);

pub fn register_hooks() {
    // Ahead of every module that takes the usual first place.
    let (first, kind) = (
        sys::APR_HOOK_REALLY_FIRST - 1,
        sys::AP_AUTH_INTERNAL_PER_CONF,
    );
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        sys::ap_hook_check_authn(Some(check_user), null(), null(), first, kind);
        sys::ap_hook_check_authz(Some(check_rules), null(), null(), first, kind);
        sys::ap_hook_handler(Some(form_login), null(), null(), first);
    }
}

unsafe extern "C" fn check_rules(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        frontend::authorize(request).unwrap_or(sys::DECLINED)
    })
}

unsafe extern "C" fn check_user(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        match frontend::authenticate(request, Hook::CheckUser) {
            None => sys::DECLINED,
            // Declining would run them all a second time, on the way to the same status.
            Some(sys::DECLINED) => {
                let text = "no module decided this login: AuthType names no loaded front end, or \
                            a front end that is not authoritative passed it on";
                let place = config::of(request).provider_line_origin;
                NOBODY_DECIDED.fault(text).at(place).log(Some(request));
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
        frontend::authenticate(request, Hook::FormLoginHandler).unwrap_or(sys::DECLINED)
    })
}
