//! The throttle's own pages: the manager for admins, and the page that a blocked client gets.

mod blocked_page;
mod manager;
mod manager_page;
mod query;

use std::ffi::c_int;
use std::ptr::null;

use crate::httpd::guard::guard;
use crate::httpd::{Request, sys};

pub fn register_hooks() {
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        // Ahead of mod_proxy, which a `ProxyPass /` gives every location.
        sys::ap_hook_handler(Some(manage), null(), null(), sys::APR_HOOK_REALLY_FIRST);
        // httpd runs the first before its own error page, and the second before an `ErrorDocument`.
        sys::ap_hook_insert_error_filter(Some(explain), null(), null(), sys::APR_HOOK_MIDDLE);
        sys::ap_hook_insert_filter(Some(explain), null(), null(), sys::APR_HOOK_MIDDLE);
    }
}

unsafe extern "C" fn manage(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        manager::handle(request)
    })
}

unsafe extern "C" fn explain(request: *mut sys::request_rec) {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    if request.status() == sys::HTTP_TOO_MANY_REQUESTS {
        guard(Some(request), (), || blocked_page::prepare(request));
    }
}

/// A number of seconds in words, rounded up.
fn duration(seconds: u32) -> String {
    let (number, unit) = match seconds {
        ..120 => (seconds, "second"),
        120..7200 => (seconds.div_ceil(60), "minute"),
        7200..172_800 => (seconds.div_ceil(3600), "hour"),
        _ => (seconds.div_ceil(86_400), "day"),
    };
    format!("{number} {unit}{}", if number == 1 { "" } else { "s" })
}
