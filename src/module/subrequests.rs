//! Has Python rules asked about every subrequest and redirect to another URI.
//!
//! httpd lets such a request pass unchecked if it ends up with the very settings of its parent.
//! But a Python rule can read the URI: a user who may write only her own files could then have
//! WebDAV `COPY` one of them over another user's.

use std::ffi::c_int;
use std::ptr::null;

use crate::auth::Attempt;
use crate::httpd::guard::guard;
use crate::httpd::{Request, sys};

/// Only for a configuration that has Python rules, so that others keep httpd's skipping.
pub fn register_hooks() {
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        // One access hook that is not declared blind to the URI makes httpd merge the settings
        // anew for each URI, as loading mod_wsgi does. httpd counts the hooks in `post_config`.
        sys::ap_hook_access_checker(Some(decline), null(), null(), sys::APR_HOOK_LAST);
        sys::ap_hook_post_perdir_config(Some(separate), null(), null(), sys::APR_HOOK_LAST);
    }
}

unsafe extern "C" fn decline(_: *mut sys::request_rec) -> c_int {
    sys::DECLINED
}

/// Even then, two files of one `<Directory>` share their settings, unless we make a copy.
unsafe extern "C" fn separate(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::HTTP_INTERNAL_SERVER_ERROR, || {
        let target =
            |request| [Request::uri, Request::args, Request::filename].map(|part| part(request));
        let is_decided_elsewhere = |earlier| {
            Attempt::with(earlier, |attempt| attempt.depends_on_uri)
                && target(earlier) != target(request)
        };
        if request.ancestors().skip(1).any(is_decided_elsewhere) {
            request.copy_section_config();
        }
        sys::OK
    })
}
