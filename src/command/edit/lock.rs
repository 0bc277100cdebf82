//! Locking a user and unlocking again, with the password kept.

use super::draft::{Draft, check_alone};
use super::layout::Layout;
use super::{Edited, Key, decode, fields, own_lines};
use crate::command::{Error, Result};
use crate::formats::lines::Line;
use crate::formats::{MAX_USER_LINE, UserFile};
use crate::schemes::{self, Unusable};

/// Puts `!` before the user's hash. A user with only Digest lines gets a line `name:!`.
pub fn lock(old: &[u8], name: &[u8]) -> Result<Edited> {
    let (text, key) = (decode(old)?, Key { name, realm: None });
    let (layout, mut draft) = (Layout::of(&text, MAX_USER_LINE), Draft::new(&text));
    let own = deciding_spelling(own_lines(&text, key));
    let Some(first) = own.first() else {
        return draft.finish(key, false);
    };
    let lock_line = [fields(first).name, b":!"].concat();
    let target = own.iter().find(|line| !fields(line).is_digest());
    // `ann:***:HA1` looks like a lock, but in the realm `***` it lets ann in.
    match target.filter(|line| !fields(line).has_ha1() || is_hash(unmarked(fields(line).hash()))) {
        Some(line) if is_lock(fields(line).hash()) => {}
        Some(line) => {
            check_alone(line)?;
            draft.rewrite(
                &layout,
                line,
                key,
                &[b"!", fields(line).hash()].concat(),
                &lock_line,
            );
        }
        None => draft.splice(
            first.span.start..first.span.start,
            &layout.ended(&lock_line),
        ),
    }
    let edited = draft.finish(key, true)?;
    let file = UserFile::parse(edited.bytes.clone().into()).map_err(Error::new)?;
    if !file.basic(name).is_some_and(|entry| entry.is_locked()) {
        return Err(Error::new(
            "the locked line could not be read back; a line may have at most 8190 bytes",
        ));
    }
    Ok(edited)
}

/// Undoes [`lock`], and a lock by `*` or by several marks too.
pub fn unlock(old: &[u8], name: &[u8]) -> Result<Edited> {
    let (text, key) = (decode(old)?, Key { name, realm: None });
    let mut draft = Draft::new(&text);
    let own = deciding_spelling(own_lines(&text, key));
    let mut htpasswd_lines = own.iter().filter(|line| !fields(line).is_digest());
    let Some(line) = htpasswd_lines
        .next()
        .filter(|line| is_lock(fields(line).hash()))
    else {
        return draft.finish(key, !own.is_empty());
    };
    let hash = unmarked(fields(line).hash());
    if is_hash(hash) {
        check_alone(line)?;
        draft.rewrite(&Layout::of(&text, MAX_USER_LINE), line, key, hash, b"");
        return draft.finish(key, true);
    }
    // Deleting the lock must not bring back a line that was ignored, with some older password.
    let is_alone = own.len() == own_lines(&text, key).count()
        && htpasswd_lines.all(|line| fields(line).has_ha1() && !is_hash(fields(line).hash()));
    if !(hash.is_empty() && fields(line).rest.is_none() && own.len() > 1 && is_alone) {
        return Err(Error::new(format_args!(
            "line {} holds no password behind its lock; give {key} one with `rust-auth set`",
            line.number
        )));
    }
    draft.delete(line)?;
    draft.finish(key, true)
}

/// Those of a user's lines that the server reads: not too long, and spelled as the first.
fn deciding_spelling<'a>(lines: impl Iterator<Item = Line<'a>>) -> Vec<Line<'a>> {
    let mut own: Vec<_> = lines.filter(|line| !line.too_long).collect();
    let spelling = own.first().map(|line| fields(line).name.to_vec());
    own.retain(|line| Some(fields(line).name) == spelling.as_deref());
    own
}

fn is_lock(value: &[u8]) -> bool {
    matches!(schemes::parse(value), Err(Unusable::Locked))
}

fn is_hash(value: &[u8]) -> bool {
    schemes::parse(value).is_ok()
}

/// The value behind the marks of a lock. The `*` of a MySQL hash is no such mark.
pub fn unmarked(mut value: &[u8]) -> &[u8] {
    while let [b'!' | b'*', rest @ ..] = value
        && !is_hash(value)
    {
        value = rest;
    }
    value
}
