//! httpd's string expressions, as `Require` lines use them.

use std::ffi::CStr;
use std::ptr;

use super::directive::Directive;
use super::{Pool, Request, optional_str, sys};

#[derive(Clone, Copy)]
pub struct Expression<'p>(&'p sys::ap_expr_info_t);

impl<'p> Expression<'p> {
    pub fn parse(directive: &Directive<'p>, text: &CStr) -> Result<Self, String> {
        let (mut error, flags) = (ptr::null(), sys::AP_EXPR_FLAG_STRING_RESULT as u32);
        // SAFETY: the directive is being read; the result and the error live in its pool.
        let (parsed, error) = unsafe {
            let module = super::conf_vector::module_index();
            let parsed = sys::ap_expr_parse_cmd_mi(
                directive.raw(),
                text.as_ptr(),
                flags,
                &mut error,
                None,
                module,
            );
            (parsed.as_ref(), optional_str(error))
        };
        outcome(parsed.map(Self), error)
    }

    pub fn evaluate<'r>(self, request: Request<'r>) -> Result<&'r CStr, String>
    where
        'p: 'r,
    {
        let mut error = ptr::null();
        // SAFETY: both are live; the result and the error last as long as the request.
        let (text, error) = unsafe {
            let text = sys::ap_expr_str_exec(request.raw(), self.0, &mut error);
            (optional_str(text), optional_str(error))
        };
        outcome(text, error)
    }
}

fn outcome<T>(value: Option<T>, error: Option<&CStr>) -> Result<T, String> {
    match error {
        Some(error) => Err(error.to_string_lossy().into_owned()),
        None => value.ok_or_else(|| "the expression has no value".into()),
    }
}

/// Splits `line` as httpd splits the arguments of a directive.
pub fn words<'p>(pool: Pool<'p>, line: &CStr) -> impl Iterator<Item = &'p CStr> {
    let mut rest = line.as_ptr();
    std::iter::from_fn(move || {
        // SAFETY: `rest` stays within `line`, which the iterator borrows; words go in the pool.
        unsafe { (*rest != 0).then(|| CStr::from_ptr(sys::ap_getword_conf(pool.raw(), &mut rest))) }
    })
}
