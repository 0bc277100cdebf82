//! The two things that a server offers and a client chooses from.

use std::fmt;

use crate::schemes::Algorithm;

/// The value of the parameter `algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DigestAlgorithm {
    pub hash: Algorithm,
    /// The `-sess` form, which hashes the stored hash once more, with both nonces.
    pub session: bool,
}

impl DigestAlgorithm {
    /// What a client means if it names none.
    pub const MD5: Self = Self {
        hash: Algorithm::Md5,
        session: false,
    };

    /// Reads a name in either case.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        let (hash, session) = match name.split_last_chunk::<5>() {
            Some((hash, suffix)) if suffix.eq_ignore_ascii_case(b"-sess") => (hash, true),
            _ => (name, false),
        };
        Algorithm::from_name(hash).map(|hash| Self { hash, session })
    }

    pub(super) fn suffix(self) -> &'static str {
        if self.session { "-sess" } else { "" }
    }
}

impl fmt::Display for DigestAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.hash, self.suffix())
    }
}

/// The "quality of protection": what a response covers beside the method and the URI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qop {
    /// Nothing more. This is the form of RFC 2069, which has no parameter `qop`.
    None,
    /// A count and the client's own nonce.
    Auth,
    /// Those, and the request's body.
    AuthInt,
}

impl Qop {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Auth => "auth",
            Self::AuthInt => "auth-int",
        }
    }

    /// Reads a name in either case.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        let is_named = |qop: &Self| name.eq_ignore_ascii_case(qop.name().as_bytes());
        [Self::Auth, Self::AuthInt, Self::None]
            .into_iter()
            .find(is_named)
    }
}
