//! Edits of user and group files as functions from bytes to bytes.
//!
//! Only the user's own lines change, and no line that was ignored before takes effect afterwards.

mod draft;
#[cfg(test)]
mod invariants;
mod key;
mod layout;
mod lock;
mod members;
mod precedence;
#[cfg(test)]
mod tests;

use draft::{Draft, check_alone};
pub use key::Key;
use layout::Layout;
pub use lock::{lock, unlock, unmarked};
pub use members::{add_member, remove_member};
use precedence::Precedence;

use super::{Error, Result};
use crate::formats::lines::{Line, Lines};
use crate::formats::text::{Encoding, Text};
use crate::formats::{MAX_USER_LINE, UserFile, UserLine};

/// The result of an edit.
pub struct Edited {
    /// The new file.
    pub bytes: Vec<u8>,
    /// Whether the entry was there before.
    pub found: bool,
    /// What else the admin should know.
    pub notes: Vec<String>,
}

/// Stores a hash or, given a realm, the Digest hashes: in place if the entry exists, else on a new line.
pub fn set(old: &[u8], key: Key, value: &[u8]) -> Result<Edited> {
    key.check_writable()?;
    let text = decode(old)?;
    let layout = Layout::of(&text, MAX_USER_LINE);
    let own: Vec<_> = own_lines(&text, key)
        .filter(|line| !line.too_long)
        .collect();
    let name = own
        .first()
        .map_or_else(|| layout.spell(key.name), |line| fields(line).name.into());
    let content = match key.realm {
        Some(realm) => [name.clone(), layout.spell(realm), value.to_vec()].join(&b':'),
        None => [name.clone(), value.to_vec()].join(&b':'),
    };

    let mut draft = Draft::new(&text);
    let target = own
        .iter()
        .find(|line| fields(line).name == name && key.selects(&fields(line)));
    // Stock httpd takes a user's first line for Basic, even if it is a Digest line.
    let before = own
        .first()
        .filter(|_| target.is_none() && key.realm.is_none());
    if let Some(line) = before {
        draft.splice(line.span.start..line.span.start, &layout.ended(&content));
    }
    let mut order = Precedence::default();
    for line in &own {
        let fields = fields(line);
        if target.is_some_and(|target| target.number == line.number) {
            check_alone(line)?;
            order.change(&fields, Some(&UserLine::parse(&content)));
            draft.rewrite(&layout, line, key, value, &content);
        } else if key.selects(&fields) || order.would_revive(&fields) {
            order.change(&fields, None);
            draft.delete_outdated(line)?;
        } else {
            order.change(&fields, Some(&fields));
        }
    }
    if target.or(before).is_none() {
        draft.splice(text.len()..text.len(), &layout.appended(&content));
    }
    let edited = draft.finish(key, target.is_some())?;
    check_stored(&edited.bytes, key, value)?;
    Ok(edited)
}

/// Deletes the lines for the realm or, without one, all of the user's lines.
pub fn remove(old: &[u8], key: Key) -> Result<Edited> {
    let text = decode(old)?;
    let (mut draft, mut order, mut found) = (Draft::new(&text), Precedence::default(), false);
    for line in own_lines(&text, key) {
        let fields = fields(&line);
        let is_named = key.realm.is_none() || key.selects(&fields);
        let revives = !line.too_long && order.would_revive(&fields);
        if is_named {
            found = true;
            draft.delete(&line)?;
        } else if revives {
            draft.delete_outdated(&line)?;
        }
        if !line.too_long {
            order.change(&fields, (!is_named && !revives).then_some(&fields));
        }
    }
    draft.finish(key, found)
}

fn decode(bytes: &[u8]) -> Result<Text> {
    let text = Text::decode(bytes.to_vec().into()).map_err(Error::new)?;
    // Four zero bytes, in whole characters: a stray NUL costs only its line, whatever is beside it.
    let run = if text.encoding() == Encoding::Bytes {
        4
    } else {
        2
    };
    if memchr::memmem::find(&text, &[0; 4][..run]).is_some() {
        return Err(Error::new(
            "it holds binary data, which an edit could destroy; edit a DBM file with htdbm",
        ));
    }
    if !text.is_intact() {
        return Err(Error::new(
            "it holds broken UTF-16; `rust-auth check` names the line",
        ));
    }
    Ok(text)
}

fn entries(text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    Lines::new(text, MAX_USER_LINE).filter(Line::is_entry)
}

fn own_lines<'a>(text: &'a [u8], key: Key) -> impl Iterator<Item = Line<'a>> {
    entries(text).filter(move |line| key.owns(&fields(line)))
}

fn fields<'a>(line: &'a Line) -> UserLine<'a> {
    UserLine::parse(line.content())
}

/// Reads the result as the server will.
fn check_stored(bytes: &[u8], key: Key, value: &[u8]) -> Result<()> {
    let file = UserFile::parse(bytes.to_vec().into()).map_err(Error::new)?;
    let entry = key.realm.map_or_else(
        || file.basic(key.name),
        |realm| file.digest(key.name, realm),
    );
    let first = value.split(|&byte| byte == b':').next();
    if entry.is_some_and(|entry| Some(entry.value) == first && entry.problem.is_none()) {
        return Ok(());
    }
    Err(Error::new(
        "the new line could not be read back; a line may have at most 8190 bytes",
    ))
}
