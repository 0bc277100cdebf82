//! Writing a response of our own.

use std::ffi::{CStr, c_int};

use super::{Request, sys};

impl Request<'_> {
    /// One of httpd's `M_` numbers. HEAD counts as GET.
    pub fn method(self) -> c_int {
        self.read(|r| r.method_number)
    }

    /// Whether the method is GET or HEAD.
    pub fn is_get(self) -> bool {
        self.method() == sys::M_GET
    }

    /// Whether some `Require` line applies to this request and its method.
    pub fn has_rule_for_method(self) -> bool {
        // SAFETY: the request is live.
        unsafe { sys::ap_some_auth_required(self.raw()) != 0 }
    }

    /// The answer to any method but these.
    pub fn allow_only(self, methods: &[c_int]) -> c_int {
        for (index, &method) in methods.iter().enumerate() {
            let reset = c_int::from(index == 0);
            // SAFETY: the request is live; the list of methods ends with -1, as httpd expects.
            unsafe { sys::ap_allow_standard_methods(self.raw(), reset, method, -1) };
        }
        sys::HTTP_METHOD_NOT_ALLOWED
    }

    /// Gives the status of a response whose body we write ourselves.
    pub fn respond_with(self, status: c_int) {
        // SAFETY: the record is ours to write.
        unsafe { (*self.raw()).status = status };
    }

    /// Replaces httpd's own page for `status`, unless an `ErrorDocument` line speaks of it.
    pub fn offer_error_page(self, status: c_int, html: &str) {
        // SAFETY: core is the first module, and its entry is a `core_dir_config`, whose hash is
        // null or has the indexes of statuses as keys. httpd copies the page.
        unsafe {
            let core = &*self.section_config().of(0).cast::<sys::core_dir_config>();
            let (documents, index) = (core.response_code_exprs, sys::ap_index_of_response(status));
            let (key, length) = ((&raw const index).cast(), size_of::<c_int>() as _);
            if documents.is_null() || sys::apr_hash_get(documents, key, length).is_null() {
                let page = self.pool().strdup(html.as_bytes());
                sys::ap_custom_response(self.raw(), status, page.as_ptr());
            }
        }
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
