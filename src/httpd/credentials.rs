//! The places where the front ends find and keep credentials.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::{null, null_mut};

use zeroize::Zeroizing;

use super::{Request, optional_function, optional_str, sys};

impl<'r> Request<'r> {
    /// Whether we are the client's forward proxy, which has headers of its own for logging in.
    pub fn is_forward_proxy(self) -> bool {
        self.read(|r| r.proxyreq) == sys::PROXYREQ_PROXY
    }

    /// A value of mod_session's session, if there is one.
    pub fn session_value(self, key: &CStr) -> Option<&'r CStr> {
        type Get = unsafe extern "C" fn(
            *mut sys::request_rec,
            *mut c_void,
            *const c_char,
            *mut *const c_char,
        ) -> sys::apr_status_t;
        // SAFETY: the type is that in `mod_session.h`.
        let get = unsafe { optional_function::<Get>(c"ap_session_get") }?;
        let mut value = null();
        // SAFETY: the request is live; given no session, the function loads the request's.
        unsafe { get(self.raw(), null_mut(), key.as_ptr(), &mut value) };
        // SAFETY: null, or a string in the pool of this request or of one that outlives it.
        unsafe { optional_str(value) }
    }

    pub fn remove_session_value(self, key: &CStr) {
        type Set = unsafe extern "C" fn(
            *mut sys::request_rec,
            *mut c_void,
            *const c_char,
            *const c_char,
        ) -> sys::apr_status_t;
        // SAFETY: the type is that in `mod_session.h`.
        if let Some(set) = unsafe { optional_function::<Set>(c"ap_session_set") } {
            // SAFETY: as in `session_value`; a null value removes the key.
            unsafe { set(self.raw(), null_mut(), key.as_ptr(), null()) };
        }
    }
}

/// Decodes with the lenient function that mod_auth_basic uses, into a buffer that is wiped.
pub fn decode_base64(text: &CStr) -> Zeroizing<Vec<u8>> {
    let mut bytes = Zeroizing::new(vec![0; text.count_bytes() + 4]);
    // SAFETY: `text` is a C string, and its decoded form is shorter than the buffer.
    let length = unsafe { sys::apr_base64_decode_binary(bytes.as_mut_ptr(), text.as_ptr()) };
    bytes.truncate(length.try_into().unwrap_or(0));
    bytes
}

/// The version of the running httpd.
pub fn httpd_version() -> [i32; 3] {
    let mut version = sys::ap_version_t {
        major: 0,
        minor: 0,
        patch: 0,
        add_string: null(),
    };
    // SAFETY: httpd only fills the record in.
    unsafe { sys::ap_get_server_revision(&mut version) };
    [version.major, version.minor, version.patch]
}
