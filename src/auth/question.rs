//! The two questions of a front end, and their answers.

use zeroize::Zeroizing;

use crate::config::sources::Kind;
use crate::schemes::Ha1;

/// What a front end wants to know about a user.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    /// Is this the password?
    Password(&'a [u8]),
    /// What is the Digest hash in this realm?
    RealmHash(&'a [u8]),
}

impl<'a> Question<'a> {
    pub fn password(self) -> Option<&'a [u8]> {
        match self {
            Self::Password(password) => Some(password),
            Self::RealmHash(_) => None,
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Password(_) => Kind::Basic,
            Self::RealmHash(_) => Kind::Digest,
        }
    }
}

/// The outcomes other than a fault. Only `Unknown` lets the next store or provider try.
#[derive(Clone, Copy)]
pub enum Answer {
    Granted,
    Hash(Ha1),
    Denied,
    Unknown,
}

impl Answer {
    pub fn succeeds(self) -> bool {
        matches!(self, Self::Granted | Self::Hash(_))
    }
}

/// What a client sent. Digest sends no password.
#[derive(Clone, PartialEq, Eq)]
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

    pub fn password(&self) -> Option<&[u8]> {
        self.password.as_ref().map(|password| &password[..])
    }
}
