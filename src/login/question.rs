//! The two questions of a front end, and their answers.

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

/// The answers to [`Question::Password`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Granted,
    Denied,
    Unknown,
}

/// The answers to [`Question::RealmHash`].
#[derive(Clone, Copy)]
pub enum RealmHash {
    Found(Ha1),
    Denied,
    Unknown,
}

impl Answer {
    pub(super) fn succeeds(self) -> bool {
        matches!(self, Self::Granted | Self::Hash(_))
    }
}

impl From<Verdict> for Answer {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Granted => Self::Granted,
            Verdict::Denied => Self::Denied,
            Verdict::Unknown => Self::Unknown,
        }
    }
}

impl From<RealmHash> for Answer {
    fn from(hash: RealmHash) -> Self {
        match hash {
            RealmHash::Found(ha1) => Self::Hash(ha1),
            RealmHash::Denied => Self::Denied,
            RealmHash::Unknown => Self::Unknown,
        }
    }
}
