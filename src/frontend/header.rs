//! The header in which a client sends its credentials.

use std::ffi::CStr;

use crate::httpd::Request;

pub fn authorization(request: Request<'_>) -> Option<&CStr> {
    let header = if request.is_forward_proxy() {
        c"Proxy-Authorization"
    } else {
        c"Authorization"
    };
    request.headers_in().get(header)
}

/// Splits at the first byte for which `ends` holds; that byte starts the rest.
pub fn take(text: &[u8], ends: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter()
            .position(|&byte| ends(byte))
            .unwrap_or(text.len()),
    )
}
