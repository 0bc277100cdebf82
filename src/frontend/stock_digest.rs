//! mod_auth_digest.

use std::ffi::{CStr, c_int};

use super::header::{authorization, take};
use crate::auth::{Attempt, Credentials, FrontEnd, Outcome};
use crate::config::AuthType;
use crate::httpd::credentials::httpd_version;
use crate::httpd::{Request, sys};

pub struct StockDigest {
    /// The address of the request's user before the front end ran.
    earlier_user: Option<usize>,
}

impl StockDigest {
    pub fn before(request: Request<'_>) -> Self {
        Self {
            earlier_user: request.user().map(|user| user.as_ptr().addr()),
        }
    }
}

impl FrontEnd for StockDigest {
    fn auth_type(&self) -> Option<AuthType> {
        Some(AuthType::Digest)
    }

    fn credentials(&self, request: Request<'_>) -> Option<Credentials> {
        Parameters::of(request).credentials()
    }

    /// It parses the header as the request arrives, and mod_headers can change that afterwards.
    fn checked_name<'r>(&self, request: Request<'r>) -> Option<&'r CStr> {
        request
            .user()
            .filter(|user| Some(user.as_ptr().addr()) != self.earlier_user)
    }

    fn classify(&self, request: Request<'_>, status: c_int) -> Outcome {
        let sent = Parameters::of(request);
        let was_checked = Attempt::with(request, |attempt| attempt.was_asked)
            || (self.checked_name(request).is_some()
                && status != sys::HTTP_BAD_REQUEST
                && !sent.is_for_another_realm(request));
        match was_checked {
            true if sent.was_stale(request) => Outcome::Uncounted,
            true => Outcome::Refused,
            false => Outcome::Unchecked,
        }
    }
}

/// The parameters of a Digest header or challenge.
struct Parameters<'h>(Vec<(&'h [u8], Vec<u8>)>);

impl<'h> Parameters<'h> {
    fn of(request: Request<'h>) -> Self {
        Self::parse(authorization(request).unwrap_or_default().to_bytes())
    }

    /// As mod_auth_digest's `get_digest_rec`.
    fn parse(header: &'h [u8]) -> Self {
        let is_space = |byte: u8| byte.is_ascii_whitespace() || byte == 0x0b;
        let skip_space = |text| take(text, |byte| !is_space(byte)).1;
        let (scheme, mut rest) = take(header, is_space);
        let mut parameters = Vec::new();
        while scheme.eq_ignore_ascii_case(b"Digest") && !rest.is_empty() {
            let (key, after) = take(skip_space(rest), |byte| {
                b"=,".contains(&byte) || is_space(byte)
            });
            let (value, after) = match skip_space(after).strip_prefix(b"=").map(skip_space) {
                None => (Vec::new(), after),
                Some([b'"', quoted @ ..]) => unquote(quoted),
                Some(token) => {
                    let (value, after) = take(token, |byte| byte == b',' || is_space(byte));
                    (value.to_vec(), after)
                }
            };
            parameters.push((key, value));
            rest = take(after, |byte| byte == b',')
                .1
                .get(1..)
                .unwrap_or_default();
        }
        Self(parameters)
    }

    /// Of repeated parameters, the last one counts.
    fn get(&self, key: &[u8]) -> Option<&[u8]> {
        let mut parameters = self.0.iter().rev();
        parameters.find_map(|(name, value)| name.eq_ignore_ascii_case(key).then_some(&value[..]))
    }

    fn credentials(&self) -> Option<Credentials> {
        Some(Credentials::new(self.get(b"username")?, None))
    }

    /// Whether these credentials were meant for another area, so that no provider was asked.
    fn is_for_another_realm(&self, request: Request<'_>) -> bool {
        let ours = request
            .auth_name()
            .map(|escaped| unquote(escaped.to_bytes()).0);
        self.get(b"realm").zip(ours).is_some_and(|(theirs, ours)| {
            theirs != ours && Some(theirs) != request.auth_name().map(CStr::to_bytes)
        })
    }

    /// Whether the front end found the response right, and refused only its nonce.
    fn was_stale(&self, request: Request<'_>) -> bool {
        let header = if request.is_forward_proxy() {
            c"Proxy-Authenticate"
        } else {
            c"WWW-Authenticate"
        };
        let challenge = request.err_headers_out().get(header).unwrap_or_default();
        self.is_stale_by(&Parameters::parse(challenge.to_bytes()), httpd_version())
    }

    fn is_stale_by(&self, challenge: &Parameters<'_>, version: [i32; 3]) -> bool {
        // Older versions also say so to a wrong response whose `opaque` they replace.
        let is_replaced = self
            .get(b"opaque")
            .is_some_and(|sent| challenge.get(b"opaque") != Some(sent));
        challenge.get(b"stale") == Some(b"true") && (version >= [2, 4, 72] || !is_replaced)
    }
}

/// The text up to the closing quote, and what follows that.
fn unquote(mut text: &[u8]) -> (Vec<u8>, &[u8]) {
    let mut value = Vec::new();
    loop {
        match text {
            [] => return (value, text),
            [b'"', rest @ ..] => return (value, rest),
            [b'\\', byte, rest @ ..] | [byte, rest @ ..] => {
                value.push(*byte);
                text = rest;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(header: &str) -> Option<String> {
        let credentials = Parameters::parse(header.as_bytes()).credentials()?;
        Some(String::from_utf8(credentials.name).unwrap())
    }

    #[test]
    fn a_digest_name_is_found_in_every_spelling() {
        for header in [
            r#"Digest username="ann", realm="R""#,
            "dIGEST\trealm=R,USERNAME = ann junk",
            r#"Digest username="bob", username="a\nn"junk, uri="/,username=carl""#,
            r#"Digest ,, flag, username="ann"#,
        ] {
            assert_eq!(name(header).as_deref(), Some("ann"), "{header}");
        }
        assert_eq!(
            name(r#"Digest username="a\"b\"#).as_deref(),
            Some(r#"a"b\"#)
        );
        assert_eq!(name("Basic username=ann"), None);
    }

    #[test]
    fn an_old_httpd_is_not_believed_about_a_stale_nonce_if_it_replaced_the_opaque() {
        let sent = Parameters::parse(br#"Digest username="ann", opaque="1""#);
        let stale = |challenge: &str, patch| {
            sent.is_stale_by(&Parameters::parse(challenge.as_bytes()), [2, 4, patch])
        };
        assert!(stale(r#"Digest opaque="1", stale=true"#, 63));
        assert!(!stale(r#"Digest opaque="2", stale=true"#, 63));
        assert!(stale(r#"Digest opaque="2", stale=true"#, 72));
        assert!(!stale(r#"Digest realm=", stale=true", opaque="1""#, 72));
    }
}
