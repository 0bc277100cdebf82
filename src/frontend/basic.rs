//! mod_auth_basic.

use super::header::{authorization, take};
use crate::auth::{Credentials, FrontEnd};
use crate::config::AuthType;
use crate::httpd::Request;
use crate::httpd::credentials::decode_base64;

pub struct Basic;

impl FrontEnd for Basic {
    fn auth_type(&self) -> Option<AuthType> {
        Some(AuthType::Basic)
    }

    /// As mod_auth_basic's `get_basic_auth`.
    fn credentials(&self, request: Request<'_>) -> Option<Credentials> {
        let header = authorization(request)?;
        let (scheme, rest) = take(header.to_bytes(), |byte| byte == b' ');
        if !scheme.eq_ignore_ascii_case(b"Basic") {
            return None;
        }
        let (blanks, _) = take(rest, |byte| byte != b' ' && byte != b'\t');
        let decoded = decode_base64(&header[scheme.len() + blanks.len()..]);
        let (text, _) = take(&decoded, |byte| byte == 0);
        let (name, rest) = take(text, |byte| byte == b':');
        Some(Credentials::new(
            name,
            Some(rest.get(1..).unwrap_or_default()),
        ))
    }
}
