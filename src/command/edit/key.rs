//! Which entry an edit is about, and whether a file can hold it.

use std::fmt;

use crate::command::output::{Shown, decoded};
use crate::command::{Error, Result};
use crate::formats::UserLine;
use crate::formats::text::canonical;

/// A user, and for a Digest line the realm, as they were typed.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub name: &'a [u8],
    pub realm: Option<&'a [u8]>,
}

impl Key<'_> {
    /// Refuses a name or realm that would be read back as something else.
    pub fn check_writable(&self) -> Result<()> {
        check_first_field("name", self.name)?;
        let Some(realm) = self.realm else {
            return Ok(());
        };
        let line = UserLine {
            name: self.name,
            second: realm,
            rest: None,
        };
        let is_hash_like = matches!(realm, [b'$' | b'{', ..]) || !line.may_have_realm();
        let hash_like = is_hash_like.then_some("looks like a hash or a lock");
        match hash_like.or(field_fault(&decoded(realm))) {
            Some(fault) => Err(Error::new(format_args!("the realm {fault}"))),
            None => Ok(()),
        }
    }

    /// Whether the line is the user's, in any encoding.
    pub(super) fn owns(&self, line: &UserLine) -> bool {
        canonical(line.name) == canonical(self.name)
    }

    /// Whether one of the user's lines is of the kind that this key names.
    pub(super) fn selects(&self, line: &UserLine) -> bool {
        match self.realm {
            Some(realm) => line.may_have_realm() && canonical(line.second) == canonical(realm),
            None => !line.is_digest(),
        }
    }
}

pub(super) fn check_group(group: &[u8]) -> Result<()> {
    check_first_field("group", group)
}

/// Quotes let a member's name hold anything else.
pub(super) fn check_member(name: &[u8]) -> Result<()> {
    let fault = field_fault(&decoded(name).replace(':', "_"));
    fault.map_or(Ok(()), |fault| {
        Err(Error::new(format_args!("the name {fault}")))
    })
}

fn check_first_field(what: &str, field: &[u8]) -> Result<()> {
    let field = decoded(field);
    let fault = if field.starts_with('#') {
        Some("starts with #, which makes the line a comment")
    } else if field.trim() != field {
        Some("starts or ends with a blank")
    } else {
        field_fault(&field)
    };
    fault.map_or(Ok(()), |fault| {
        Err(Error::new(format_args!("the {what} {fault}")))
    })
}

fn field_fault(field: &str) -> Option<&'static str> {
    if field.is_empty() {
        Some("is empty")
    } else if field.contains(':') {
        Some("holds a colon, which separates the fields of a line")
    } else if field.contains(|c: char| c.is_control() || c == '\u{feff}') {
        Some("holds a line break or another control character")
    } else {
        None
    }
}

impl fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Shown(self.name).fmt(f)?;
        self.realm
            .map_or(Ok(()), |realm| write!(f, " in realm {}", Shown(realm)))
    }
}
