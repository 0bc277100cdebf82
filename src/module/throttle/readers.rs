//! Reads credentials and verdicts the way each front end does. Any spelling that a front end
//! accepts and we do not would be a way around the block.

use std::ffi::{CStr, CString};

use zeroize::Zeroizing;

use crate::httpd::Request;
use crate::httpd::credentials::{decode_base64, httpd_version};

#[derive(PartialEq, Eq)]
pub struct Credentials {
    pub name: Vec<u8>,
    pub password: Option<Zeroizing<Vec<u8>>>,
}

impl Credentials {
    pub fn new(name: &[u8], password: Option<&[u8]>) -> Self {
        Self {
            name: name.to_vec(),
            password: password.map(|password| Zeroizing::new(password.to_vec())),
        }
    }
}

fn authorization(request: Request<'_>) -> Option<&CStr> {
    let header = if request.is_forward_proxy() {
        c"Proxy-Authorization"
    } else {
        c"Authorization"
    };
    request.headers_in().get(header)
}

/// Splits at the first byte for which `ends` holds; that byte starts the rest.
fn take(text: &[u8], ends: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter()
            .position(|&byte| ends(byte))
            .unwrap_or(text.len()),
    )
}

/// As mod_auth_basic's `get_basic_auth`.
pub fn basic(request: Request<'_>) -> Option<Credentials> {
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

/// The parameters of a Digest header or challenge.
pub struct Digest<'h>(Vec<(&'h [u8], Vec<u8>)>);

impl<'h> Digest<'h> {
    pub fn of(request: Request<'h>) -> Self {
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

    pub fn credentials(&self) -> Option<Credentials> {
        Some(Credentials::new(self.get(b"username")?, None))
    }

    /// Whether these credentials were meant for another area, so that no provider was asked.
    pub fn is_for_another_realm(&self, request: Request<'_>) -> bool {
        let ours = request
            .auth_name()
            .map(|escaped| unquote(escaped.to_bytes()).0);
        self.get(b"realm").zip(ours).is_some_and(|(theirs, ours)| {
            theirs != ours && Some(theirs) != request.auth_name().map(CStr::to_bytes)
        })
    }

    /// Whether the front end found the response right, and refused only its nonce.
    pub fn was_stale(&self, request: Request<'_>) -> bool {
        let header = if request.is_forward_proxy() {
            c"Proxy-Authenticate"
        } else {
            c"WWW-Authenticate"
        };
        let challenge = request.err_headers_out().get(header).unwrap_or_default();
        self.is_stale_by(&Digest::parse(challenge.to_bytes()), httpd_version())
    }

    fn is_stale_by(&self, challenge: &Digest<'_>, version: [i32; 3]) -> bool {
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

/// mod_auth_form keeps a posted name and password in the initial request's notes, and those of a
/// login that succeeded in the session.
#[derive(Clone, Copy)]
pub struct Form<'r>(pub Request<'r>);

impl<'r> Form<'r> {
    /// Without a realm, all the front end's keys come out empty.
    fn key(request: Request<'_>, field: &str) -> CString {
        let realm = request.auth_name().map(CStr::to_bytes);
        let key = realm.map(|realm| [realm, b"-", field.as_bytes()].concat());
        CString::new(key.unwrap_or_default()).expect("the parts hold no NUL")
    }

    fn note(self, field: &str) -> Option<&'r CStr> {
        let initial = self.0.initial();
        initial.notes().get(&Self::key(initial, field))
    }

    fn session(self, field: &str) -> Option<&'r CStr> {
        self.0.session_value(&Self::key(self.0, field))
    }

    pub fn posted_password(self) -> Option<&'r CStr> {
        self.note("pw")
    }

    fn session_password(self) -> Option<&'r CStr> {
        self.session("pw")
    }

    /// To be called before the front end runs.
    pub fn watch_session(self) -> Session<'r> {
        Session(self, self.session_password())
    }

    /// What the front end has just read from the request's body.
    pub fn posted(self) -> Option<Credentials> {
        let has_realm = self.0.initial().auth_name().is_some();
        let name = if has_realm {
            self.note("user")
        } else {
            self.0.user()
        };
        Self::both(name, self.posted_password())
    }

    /// What the login handler tries instead of reading the body.
    pub fn noted(self) -> Option<Credentials> {
        Self::both(self.note("user"), self.posted_password())
    }

    /// What the front end tries before it reads the body.
    pub fn remembered(self) -> Option<Credentials> {
        let is_complete = |noted: &Credentials| {
            !noted.name.is_empty()
                && noted
                    .password
                    .as_ref()
                    .is_some_and(|password| !password.is_empty())
        };
        self.noted()
            .filter(is_complete)
            .or_else(|| Self::both(self.session("user"), self.session_password()))
    }

    fn both(name: Option<&CStr>, password: Option<&CStr>) -> Option<Credentials> {
        Some(Credentials::new(
            name?.to_bytes(),
            Some(password?.to_bytes()),
        ))
    }

    pub fn log_out(self) {
        for field in ["user", "pw", "site"] {
            self.0.remove_session_value(&Self::key(self.0, field));
        }
    }
}

/// A form's session, with the password that it held at first.
pub struct Session<'r>(Form<'r>, Option<&'r CStr>);

impl Session<'_> {
    /// Success and failure can both be a redirect, but only success enters the session. The client
    /// may have put the same password there, so only a new copy counts.
    pub fn has_taken_the_post(&self) -> bool {
        let (kept, first) = (self.0.session_password(), self.1);
        let is_new = kept.is_some() && kept.map(CStr::as_ptr) != first.map(CStr::as_ptr);
        is_new && kept == self.0.posted_password()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(header: &str) -> Option<String> {
        let credentials = Digest::parse(header.as_bytes()).credentials()?;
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
        let sent = Digest::parse(br#"Digest username="ann", opaque="1""#);
        let stale = |challenge: &str, patch| {
            sent.is_stale_by(&Digest::parse(challenge.as_bytes()), [2, 4, patch])
        };
        assert!(stale(r#"Digest opaque="1", stale=true"#, 63));
        assert!(!stale(r#"Digest opaque="2", stale=true"#, 63));
        assert!(stale(r#"Digest opaque="2", stale=true"#, 72));
        assert!(!stale(r#"Digest realm=", stale=true", opaque="1""#, 72));
    }
}
