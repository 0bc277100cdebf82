//! What a client says in `Authorization: Digest …` (RFC 7616, section 3.4).

use std::borrow::Cow;
use std::fmt;

use super::syntax::{self, Reader};
use super::{DigestAlgorithm, Qop};

type Value<'h> = Cow<'h, [u8]>;

/// Why a header holds no credentials that could be checked.
///
/// The response lets its reader guess the password offline, so no variant quotes the header freely.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Malformed {
    /// The name of the scheme, if it is a known one. A client may send a bare secret in its place.
    OtherScheme(Option<&'static str>),
    Syntax(&'static str),
    Missing(&'static str),
    Repeated(&'static str),
    /// A parameter, and what it has to be.
    Invalid(&'static str, &'static str),
    UnknownAlgorithm(Vec<u8>),
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherScheme(_) => f.write_str("the scheme is not Digest"),
            Self::Syntax(cause) => f.write_str(cause),
            Self::Missing(name) => write!(f, "the parameter {name} is missing"),
            Self::Repeated(name) => write!(f, "the parameter {name} is given twice"),
            Self::Invalid(name, expected) => write!(f, "{name} must be {expected}"),
            Self::UnknownAlgorithm(_) => f.write_str("the algorithm is unknown"),
        }
    }
}

/// A well-formed header. Nothing in it has been checked against the server or a password.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials<'h> {
    pub user: Value<'h>,
    pub realm: Value<'h>,
    pub nonce: Value<'h>,
    pub uri: Value<'h>,
    pub algorithm: DigestAlgorithm,
    pub qop: Qop,
    /// The value of `nc`, or 0 without a qop.
    pub count: u32,
    // These go into the hashes as the client spelled them. Each is empty where it has no use.
    pub(super) qop_text: Value<'h>,
    pub(super) nc: Value<'h>,
    pub(super) cnonce: Value<'h>,
    pub(super) response: Value<'h>,
}

/// The parameters that we read. The RFC says to ignore all others.
const NAMES: [&str; 11] = [
    "username",
    "username*",
    "userhash",
    "realm",
    "nonce",
    "uri",
    "algorithm",
    "qop",
    "nc",
    "cnonce",
    "response",
];

const OTHER_SCHEMES: [&str; 4] = ["Basic", "Bearer", "Negotiate", "NTLM"];

impl<'h> Credentials<'h> {
    pub fn parse(header: &'h [u8]) -> Result<Self, Malformed> {
        let [
            username,
            extended_username,
            userhash,
            realm,
            nonce,
            uri,
            algorithm,
            qop_text,
            nc,
            cnonce,
            response,
        ] = parameters(header)?;
        let required = |value: Option<Value<'h>>, name| value.ok_or(Malformed::Missing(name));

        if userhash.is_some_and(|flag| !flag.eq_ignore_ascii_case(b"false")) {
            return Err(Malformed::Invalid(
                "userhash",
                "false, as it is not offered",
            ));
        }
        let user = user(username, extended_username)?;
        let algorithm = algorithm.map_or(Ok(DigestAlgorithm::MD5), |name| {
            DigestAlgorithm::from_name(&name)
                .ok_or_else(|| Malformed::UnknownAlgorithm(name.into()))
        })?;
        let qop = qop_text.as_deref().map_or(Ok(Qop::None), qop)?;
        // Without a qop the response does not cover `nc`. If we read it all the same, an
        // eavesdropper could send a captured header again and again, each time with a new count.
        let (count, nc) = match qop {
            Qop::None => Default::default(),
            _ => required(nc, "nc").and_then(|nc| Ok((count(&nc)?, nc)))?,
        };
        let cnonce = match qop != Qop::None || algorithm.session {
            true => required(cnonce.filter(|it| !it.is_empty()), "cnonce")?,
            false => Value::default(),
        };
        let response = required(response, "response")?;
        if response.len() != algorithm.hash.digits() || !is_lower_hex(&response) {
            let expected = "lower-case hex digits, as many as the algorithm gives";
            return Err(Malformed::Invalid("response", expected));
        }
        Ok(Self {
            user,
            realm: required(realm, "realm")?,
            nonce: required(nonce, "nonce")?,
            uri: required(uri, "uri")?,
            algorithm,
            qop,
            count,
            qop_text: qop_text.unwrap_or_default(),
            nc,
            cnonce,
            response,
        })
    }
}

/// The values of [`NAMES`].
fn parameters(header: &[u8]) -> Result<[Option<Value<'_>>; NAMES.len()], Malformed> {
    let mut reader = Reader(header);
    let scheme = reader.scheme();
    if !scheme.eq_ignore_ascii_case(b"Digest") {
        let is_named = |name: &&str| scheme.eq_ignore_ascii_case(name.as_bytes());
        return Err(Malformed::OtherScheme(
            OTHER_SCHEMES.into_iter().find(is_named),
        ));
    }
    if syntax::has_control(header) {
        return Err(Malformed::Syntax("there is a control character"));
    }
    let mut values = [const { None }; NAMES.len()];
    while let Some(parameter) = reader.parameter()? {
        let is_named = |name: &&str| parameter.name.eq_ignore_ascii_case(name.as_bytes());
        // Of two names, a proxy or an application might believe the one that we did not check.
        if let Some(index) = NAMES.iter().position(is_named)
            && values[index].replace(parameter.value).is_some()
        {
            return Err(Malformed::Repeated(NAMES[index]));
        }
    }
    Ok(values)
}

fn user<'h>(plain: Option<Value<'h>>, extended: Option<Value<'h>>) -> Result<Value<'h>, Malformed> {
    match (plain, extended) {
        (Some(name), None) => Ok(name),
        // httpd keeps the name as a C string, which `%00` would cut down to another user's name.
        (None, Some(encoded)) => syntax::extended_value(&encoded)
            .filter(|name| !syntax::has_control(name.as_bytes()))
            .map(|name| name.into_bytes().into())
            .ok_or(Malformed::Invalid(
                "username*",
                "UTF-8'' and then percent-encoded UTF-8 without control characters",
            )),
        (Some(_), Some(_)) => Err(Malformed::Syntax("username and username* are both given")),
        (None, None) => Err(Malformed::Missing("username")),
    }
}

fn qop(name: &[u8]) -> Result<Qop, Malformed> {
    (Qop::from_name(name).filter(|&qop| qop != Qop::None))
        .ok_or(Malformed::Invalid("qop", "auth or auth-int"))
}

fn count(nc: &[u8]) -> Result<u32, Malformed> {
    let mut bytes = [0; 4];
    hex::decode_to_slice(nc, &mut bytes).map_err(|_| Malformed::Invalid("nc", "8 hex digits"))?;
    Ok(u32::from_be_bytes(bytes))
}

fn is_lower_hex(text: &[u8]) -> bool {
    (text.iter()).fold(true, |all, byte| {
        all & matches!(byte, b'0'..=b'9' | b'a'..=b'f')
    })
}
