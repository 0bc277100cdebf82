//! Why a Digest login fails: its status, what the throttle makes of it, and its log line.

use std::ffi::c_int;

use crate::auth::Outcome;
use crate::digest::{Malformed, Qop, Stale};
use crate::httpd::body::BodyError;
use crate::httpd::log::{self, Quoted};
use crate::httpd::{Fault, Level, Message, Request, sys};

const OTHER_SCHEME: Message = Message::new(701, Level::Error);
const MALFORMED: Message = Message::new(702, Level::Error);
const OTHER_URI: Message = Message::new(703, Level::Error);
const OTHER_REALM: Message = Message::new(704, Level::Error);
const ALGORITHM: Message = Message::new(705, Level::Error);
const QOP: Message = Message::new(706, Level::Error);
const UNKNOWN_USER: Message = Message::new(707, Level::Error);
const DENIED: Message = Message::new(708, Level::Error);
const WRONG_RESPONSE: Message = Message::new(709, Level::Error);
const OLD_NONCE: Message = Message::new(710, Level::Info);
const USED_NONCE: Message = Message::new(711, Level::Warning);
const FOREIGN_NONCE: Message = Message::new(712, Level::Warning);
const FUTURE_NONCE: Message = Message::new(713, Level::Error);
const FORGOTTEN_NONCE: Message = Message::new(714, Level::Warning);
const LARGE_BODY: Message = Message::new(715, Level::Error);
const UNREADABLE_BODY: Message = Message::new(716, Level::Error);

/// The bytes are what the client sent: the parameter at fault, or else the user's name.
pub(super) enum Refusal {
    NoCredentials,
    Malformed(Malformed),
    OtherUri(Vec<u8>),
    OtherRealm(Vec<u8>),
    Algorithm(Vec<u8>),
    Qop(Qop),
    Body(BodyError),
    UnknownUser(Vec<u8>),
    Denied(Vec<u8>),
    WrongResponse(Vec<u8>),
    /// The response was right.
    Stale(Stale),
    /// `None` if a provider has logged it.
    Fault(Option<Fault>),
}

impl From<Malformed> for Refusal {
    fn from(problem: Malformed) -> Self {
        match problem {
            Malformed::UnknownAlgorithm(name) => Self::Algorithm(name),
            problem => Self::Malformed(problem),
        }
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fault(Some(fault))
    }
}

impl Refusal {
    pub fn status(&self) -> c_int {
        match self {
            Self::OtherUri(_) => sys::HTTP_BAD_REQUEST,
            Self::Body(BodyError::TooLarge) => sys::HTTP_REQUEST_ENTITY_TOO_LARGE,
            Self::Body(BodyError::Unreadable(status, _)) => *status,
            Self::Fault(_) => sys::HTTP_INTERNAL_SERVER_ERROR,
            _ => sys::HTTP_UNAUTHORIZED,
        }
    }

    pub fn outcome(&self) -> Outcome {
        match self {
            Self::UnknownUser(_) | Self::Denied(_) | Self::WrongResponse(_) => Outcome::Refused,
            Self::Stale(_) => Outcome::Uncounted,
            Self::Fault(_) => Outcome::Fault,
            _ => Outcome::Unchecked,
        }
    }

    /// fail2ban's `apache-auth` filter knows mod_auth_digest's refusals by their wording, down to
    /// the uneven quotes. Where a line here has such quotes, its beginning must stay as it is.
    pub fn log(&self, request: Request<'_>) {
        let uri = bare(request.uri().unwrap_or_default().to_bytes());
        let realm = || bare(request.realm().unwrap_or_default());
        let (message, text) = match self {
            Self::NoCredentials | Self::Fault(None) => return,
            Self::Fault(Some(fault)) => return fault.log(Some(request)),
            Self::Malformed(Malformed::OtherScheme(name)) => {
                let name = name.unwrap_or("(unknown)");
                let text = format!("client used wrong authentication scheme `{name}': {uri}");
                return log::write_number_last(request, OTHER_SCHEME, text);
            }
            Self::Qop(qop) => {
                let name = qop.name();
                let text = format!(
                    "invalid qop `{name}' received, which RustAuthDigestQop does not list: {uri}"
                );
                return log::write_number_last(request, QOP, text);
            }
            Self::Malformed(problem) => (MALFORMED, format!("malformed Digest header: {problem}")),
            Self::OtherUri(sent) => {
                let (sent, target) = (bare(sent), bare(request.method_and_target().1));
                let text = format!("uri mismatch - <{sent}> does not match request-uri <{target}>");
                (OTHER_URI, text)
            }
            Self::OtherRealm(sent) => {
                let (sent, realm) = (bare(sent), realm());
                (
                    OTHER_REALM,
                    format!("realm mismatch - got `{sent}' but expected `{realm}'"),
                )
            }
            Self::Algorithm(name) => {
                let name = bare(name);
                let text = format!(
                    "unknown algorithm `{name}' received, which RustAuthDigest does not list"
                );
                (ALGORITHM, text)
            }
            Self::UnknownUser(user) => {
                let (user, realm) = (bare(user), realm());
                (
                    UNKNOWN_USER,
                    format!("user `{user}' in realm `{realm}' not found"),
                )
            }
            Self::Denied(user) => {
                let (user, realm) = (bare(user), realm());
                (
                    DENIED,
                    format!("user `{user}' in realm `{realm}' denied by provider"),
                )
            }
            Self::WrongResponse(user) => (
                WRONG_RESPONSE,
                format!("user {}: password mismatch", bare(user)),
            ),
            Self::Stale(why) => stale(request, *why),
            Self::Body(BodyError::TooLarge) => {
                let text =
                    "the body is over LimitRequestBody, or the 4 MiB that auth-int can check";
                (LARGE_BODY, text.into())
            }
            Self::Body(BodyError::Unreadable(_, cause)) => (
                UNREADABLE_BODY,
                format!("cannot read the body for auth-int: {cause}"),
            ),
        };
        log::write(Some(request), message, format_args!("{text}: {uri}"));
    }
}

/// The response was right, so fail2ban must match none of these lines. It does match
/// mod_auth_digest's for a nonce from the future, which would ban users for a server's wrong clock.
fn stale(request: Request<'_>, why: Stale) -> (Message, String) {
    let user = Quoted(request.user().unwrap_or_default().to_bytes());
    let (message, advice) = match why {
        Stale::Expired | Stale::BeforeStart => (OLD_NONCE, ""),
        Stale::Used => (USED_NONCE, ""),
        Stale::Forgotten => (FORGOTTEN_NONCE, ""),
        Stale::Foreign => (
            FOREIGN_NONCE,
            " (several servers need one RustAuthDigestSecretFile)",
        ),
        Stale::FromTheFuture => (FUTURE_NONCE, ""),
    };
    (
        message,
        format!("the nonce of {user} is stale, as {why}{advice}"),
    )
}

/// A client's text, cut and escaped as by [`Quoted`], without the quotes.
fn bare(text: &[u8]) -> String {
    Quoted(text).to_string().trim_matches('\'').to_owned()
}
