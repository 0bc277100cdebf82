//! The hooks of our own Digest front end.

use std::ffi::{c_char, c_int};
use std::ptr::null;

use crate::frontend::digest::nonces::Unserved;
use crate::frontend::{self, digest};
use crate::httpd::guard::guard;
use crate::httpd::{Request, body, optional_str, sys};

pub fn register_hooks() {
    // Just ahead of mod_auth_digest. A module that goes before it, perhaps to turn a client away,
    // goes before us too.
    let (place, per_conf) = (sys::APR_HOOK_MIDDLE - 1, sys::AP_AUTH_INTERNAL_PER_CONF);
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        sys::ap_hook_check_authn(Some(check_user), null(), null(), place, per_conf);
        sys::ap_hook_note_auth_failure(Some(challenge), null(), null(), place);
        sys::ap_hook_protocol_switch(Some(upgrade), null(), null(), sys::APR_HOOK_REALLY_FIRST);
        sys::ap_hook_insert_filter(Some(insert_filter), null(), null(), sys::APR_HOOK_MIDDLE);
    }
    body::register_filter();
}

unsafe extern "C" fn check_user(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        frontend::take_turn(request)
    })
}

/// httpd asks for a challenge when `Require` has refused a user.
unsafe extern "C" fn challenge(request: *mut sys::request_rec, auth_type: *const c_char) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving, and its `AuthType`.
    let (request, auth_type) = unsafe { (Request::from_raw(request), optional_str(auth_type)) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        digest::note_failure(request, auth_type.unwrap_or_default())
    })
}

unsafe extern "C" fn insert_filter(request: *mut sys::request_rec) {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(None, (), || digest::hand_on_body(request));
}

unsafe extern "C" fn upgrade(
    _: *mut sys::conn_rec,
    request: *mut sys::request_rec,
    _: *mut sys::server_rec,
    _: *const c_char,
) -> c_int {
    // There is no request when TLS has chosen the protocol.
    if !request.is_null() {
        // SAFETY: httpd passes the request that this thread is serving.
        let request = unsafe { Request::from_raw(request) };
        // SAFETY: this is that hook, ahead of mod_http2's.
        guard(None, (), || unsafe {
            request.leave_at_upgrade(Unserved::of(request))
        });
    }
    sys::DECLINED
}
