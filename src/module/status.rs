//! Shows the metrics: through the `rust-auth-status` handler, and on mod_status's page.

use std::ffi::c_int;
use std::ptr::null;

use crate::httpd::guard::guard;
use crate::httpd::{Request, SharedMemory, sys};
use crate::metrics;

type StatusHook = unsafe extern "C" fn(*mut sys::request_rec, c_int) -> c_int;

pub fn register_hooks() {
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    // APR stores an optional hook without its type, and mod_status casts it back.
    unsafe {
        sys::ap_hook_handler(Some(handler), null(), null(), sys::APR_HOOK_MIDDLE);
        let hook = std::mem::transmute::<StatusHook, unsafe extern "C" fn()>(server_status);
        sys::apr_optional_hook_add(
            c"status_hook".as_ptr(),
            Some(hook),
            null(),
            null(),
            sys::APR_HOOK_MIDDLE,
        );
    }
}

/// The line has no number, so that a log without numbers remains one without trouble.
fn log_version() {
    let line = format!("mod_rust_auth version {}\0", metrics::VERSION);
    // SAFETY: the parent has one thread, so nothing writes to the record or to httpd's global; the
    // line ends with NUL, and is only read.
    unsafe {
        let (module, server) = (super::RECORD.module_index, sys::ap_server_conf);
        sys::rust_auth_log_server(module, sys::APLOG_NOTICE, server, line.as_ptr().cast());
    }
}

/// The figures outlive a restart, so that what the old children still count is not lost.
pub fn post_config() -> std::io::Result<()> {
    log_version();
    let memory = SharedMemory::retained(metrics::LAYOUT, metrics::WORDS)?;
    metrics::attach(
        memory
            .try_into()
            .expect("the memory has the size asked for"),
    );
    Ok(())
}

unsafe extern "C" fn handler(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        if request.handler() != Some(c"rust-auth-status") {
            return sys::DECLINED;
        }
        if !request.is_get() {
            return request.allow_only(&[sys::M_GET]);
        }
        let report = metrics::report().expect("post_config attached the memory");
        request.set_content_type(c"text/plain; version=0.0.4; charset=utf-8");
        request.headers_out().set(b"Cache-Control", b"no-store");
        request.write(&report.prometheus());
        sys::OK
    })
}

unsafe extern "C" fn server_status(request: *mut sys::request_rec, flags: c_int) -> c_int {
    // SAFETY: mod_status passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), (), || {
        let report = metrics::report().expect("post_config attached the memory");
        let is_for_programs = flags & sys::AP_STATUS_SHORT != 0;
        request.write(&if is_for_programs {
            report.key_values()
        } else {
            report.html()
        });
    });
    sys::OK
}
