//! A user's entries in a text or DBM file, and which of them decides a login.

use std::borrow::Cow;

use super::Problem;
use crate::schemes::{self, Algorithm, Ha1, NoHa1, Unusable};

/// A line of a user file, or a value of a DBM file.
pub struct Entry<'a> {
    /// The name for `REMOTE_USER`; from a text file, in UTF-8.
    pub name: Cow<'a, [u8]>,
    /// The name as the file has it (a UTF-16 file: in UTF-8), for computing an HA1.
    pub raw_name: &'a [u8],
    /// The hash or the HA1.
    pub value: &'a [u8],
    /// The fields after it: further Digest hashes, groups or a comment.
    pub rest: &'a [u8],
    /// Damage to the entry as a whole: the login must be denied whatever `value` holds.
    pub problem: Option<Problem>,
    /// False on a last line without its end, which may be half-written.
    pub terminated: bool,
    pub(super) position: usize,
}

impl<'a> Entry<'a> {
    /// Reads a DBM value, which counts up to its first NUL.
    pub fn from_dbm(name: &'a [u8], stored: &'a [u8]) -> Self {
        let stored = &stored[..memchr::memchr(0, stored).unwrap_or(stored.len())];
        let mut parts = stored.splitn(2, |&byte| byte == b':');
        let (value, rest) = (parts.next().unwrap_or_default(), parts.next());
        Self {
            name: name.into(),
            raw_name: name,
            value,
            rest: rest.unwrap_or_default(),
            problem: (rest.is_some() && is_plain(value)).then_some(Problem::FieldAfterPlainText),
            terminated: true,
            position: 0,
        }
    }

    /// One of the hashes of a Digest entry.
    pub fn ha1(&self, algorithm: Algorithm) -> Result<Ha1, NoHa1> {
        Ha1::from_fields(algorithm, self.value, self.rest)
    }

    pub fn is_locked(&self) -> bool {
        matches!(schemes::parse(self.value), Err(Unusable::Locked))
    }

    /// Whether the password is stored as it is typed, so that it can serve Digest.
    pub fn is_plain(&self) -> bool {
        is_plain(self.value)
    }
}

fn is_plain(value: &[u8]) -> bool {
    schemes::parse(value).is_ok_and(|hash| hash.plain_text().is_some())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Login {
    /// Basic or a form.
    Password,
    Digest,
}

/// What an answer rests on, which tells whether a file that is still being written may give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reliance {
    /// A whole line, which nothing later in the file can overrule.
    Presence,
    /// A whole line that a later one could overrule, as a lock does a Digest line.
    NoOtherLine,
    /// That the file ends where it does.
    Absence,
}

pub struct Decision<'a> {
    pub entry: Entry<'a>,
    /// Whether this is the Digest entry for the realm, and not the password entry.
    pub is_for_realm: bool,
    pub reliance: Reliance,
}

/// Chooses between a user's password entry and Digest entry. `None` leaves the user unknown.
pub fn decide<'a, E>(
    login: Login,
    password: Option<Entry<'a>>,
    for_realm: impl FnOnce() -> Result<Option<Entry<'a>>, E>,
) -> Result<Option<Decision<'a>>, E> {
    use Reliance::{Absence, NoOtherLine, Presence};
    // Other damage leaves the user unknown to Digest: it may be a damaged line of another realm.
    let concerns_digest = |value: &[u8]| {
        let label = value.get(..7).unwrap_or_default();
        schemes::parse(value).is_ok() || label.eq_ignore_ascii_case(b"{PLAIN}")
    };
    let (entry, is_for_realm, reliance) = match password {
        // A lock stops Digest too.
        Some(entry) if login == Login::Password || entry.is_locked() => (entry, false, Presence),
        password => match (for_realm()?, password) {
            (Some(entry), Some(password)) if password.terminated => (entry, true, Presence),
            (Some(entry), _) => (entry, true, NoOtherLine),
            (None, Some(entry)) if entry.is_plain() => (entry, false, NoOtherLine),
            (None, Some(entry)) if concerns_digest(entry.value) => (entry, false, Absence),
            (None, _) => return Ok(None),
        },
    };
    Ok(Some(Decision {
        reliance: if entry.terminated { reliance } else { Absence },
        entry,
        is_for_realm,
    }))
}
