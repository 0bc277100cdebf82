//! Writing a response of our own.

use std::ffi::{CStr, c_int};

use super::{Request, sys};

impl Request<'_> {
    /// Whether the method is GET or HEAD.
    pub fn is_get(self) -> bool {
        self.read(|r| r.method_number) == sys::M_GET
    }

    /// The answer to any other method.
    pub fn allow_only_get(self) -> c_int {
        // SAFETY: the request is live; the list of methods ends with -1, as httpd expects.
        unsafe { sys::ap_allow_standard_methods(self.raw(), 1, sys::M_GET, -1) };
        sys::HTTP_METHOD_NOT_ALLOWED
    }

    pub fn set_content_type(self, content_type: &'static CStr) {
        // SAFETY: the request is live, and httpd keeps a pointer to a static string.
        unsafe { sys::ap_set_content_type(self.raw(), content_type.as_ptr()) };
    }

    /// Appends to the body. httpd itself deals with a client that has left.
    pub fn write(self, text: &str) {
        let length = c_int::try_from(text.len()).expect("our pages are small");
        // SAFETY: the request is live, and httpd copies `length` bytes.
        unsafe { sys::ap_rwrite(text.as_ptr().cast(), length, self.raw()) };
    }
}
