//! The new text of a file, made by splicing lines of the old one.

use std::ops::Range;

use super::layout::Layout;
use super::{Edited, Key, entries, fields, unmarked};
use crate::command::{Error, Result};
use crate::formats::lines::Line;
use crate::formats::text::Text;
use crate::formats::{Problem, UserLine};
use crate::schemes::{self, Damage, Ha1, Unusable};

/// The new text, built from the front.
pub struct Draft<'a> {
    old: &'a Text,
    /// How much of the old text is dealt with.
    done: usize,
    new: Vec<u8>,
    notes: Vec<String>,
}

impl<'a> Draft<'a> {
    pub fn new(old: &'a Text) -> Self {
        Self {
            old,
            done: 0,
            new: Vec::with_capacity(old.len()),
            notes: Vec::new(),
        }
    }

    pub fn splice(&mut self, range: Range<usize>, replacement: &[u8]) {
        self.new
            .extend_from_slice(&self.old[self.done..range.start]);
        self.new.extend_from_slice(replacement);
        self.done = range.end;
    }

    pub fn delete(&mut self, line: &Line) -> Result<()> {
        check_alone(line)?;
        // A backslash may have joined two lines that were each meant as an entry.
        let mut parts = self.old[line.span.clone()].split(|&byte| byte == b'\n');
        let has_colon = |part: &[u8]| part.contains(&b':');
        if line.is_continued() && parts.any(has_colon) && parts.any(has_colon) {
            return Err(may_hold_another(line, Problem::Continued));
        }
        self.splice(line.span.clone(), b"");
        Ok(())
    }

    pub fn delete_outdated(&mut self, line: &Line) -> Result<()> {
        self.notes.push(format!(
            "deleted line {}, an ignored line of the same user",
            line.number
        ));
        self.delete(line)
    }

    /// Puts `value` in the place of the line's hash or, if it has no such place, writes `content`.
    pub fn rewrite(
        &mut self,
        layout: &Layout,
        line: &Line,
        key: Key,
        value: &[u8],
        content: &[u8],
    ) {
        let (body, fields) = (line.untrimmed(), fields(line));
        let old_value = if key.realm.is_some() {
            fields.third()
        } else {
            fields.hash()
        };
        // A lock, and lifting it, leave the password as it is.
        let is_new_password = unmarked(value) != unmarked(old_value);
        let new_body = if old_value.is_empty() && fields.rest.is_none_or(<[u8]>::is_empty) {
            content.to_vec()
        } else {
            let start = old_value.as_ptr().addr() - body.as_ptr().addr();
            let mut kept = body[start + old_value.len()..].to_vec();
            if is_new_password || key.realm.is_some() {
                kept = without_further_hashes(&kept);
            }
            [&body[..start], value, &kept].concat()
        };
        if is_new_password && fields.usable_hash().err() == Some(Problem::FieldAfterPlainText) {
            self.notes.push(format!(
                "warning: the further fields of line {} may hold part of the old password",
                line.number
            ));
        }
        if line.is_continued() {
            self.splice(line.span.clone(), &layout.ended(&new_body));
        } else {
            self.splice(line.span.start..line.span.start + body.len(), &new_body);
        }
    }

    /// Encodes the text, and proves that other users' lines read as before. Deleting a line can
    /// move a byte-order mark to the front, or leave a CR as the only line end.
    pub fn finish(mut self, key: Key, found: bool) -> Result<Edited> {
        self.splice(self.old.len()..self.old.len(), b"");
        let bytes = self.old.encoding().encode(self.new);
        let new = Text::decode(bytes.clone().into()).map_err(Error::new)?;
        let others = |text| {
            let lines =
                entries(text).filter(move |line| !line.too_long && !key.owns(&fields(line)));
            lines.map(|line| line.content().to_vec())
        };
        // Without a mark, what is left of a file can pass for another encoding.
        let is_reread = new.encoding() != self.old.encoding() && entries(&new).next().is_some();
        if is_reread || !others(self.old).eq(others(&new)) {
            return Err(Error::new(
                "the edit would change how another user's line is read; first mend what \
                 `rust-auth check` reports",
            ));
        }
        Ok(Edited {
            bytes,
            found,
            notes: self.notes,
        })
    }
}

/// What follows a line's hash, less the Digest hashes that would keep the old password working.
fn without_further_hashes(tail: &[u8]) -> Vec<u8> {
    let fields = tail.split(|&byte| byte == b':');
    let kept: Vec<_> = fields
        .filter(|field| !UserLine::is_further_hash(field))
        .collect();
    kept.join(&b':')
}

/// Refuses to touch a line in which other users' entries are caught.
pub fn check_alone(line: &Line) -> Result<()> {
    const FUSED: Problem = Problem::Hash(Unusable::Damaged(Damage::Fused));
    let fields = fields(line);
    if line.content()[fields.name.len()..].contains(&b'\r') {
        return Err(may_hold_another(line, Problem::CarriageReturn));
    }
    let is_hash = |field: &[u8]| schemes::parse(field).is_ok() || Ha1::parse(field).is_some();
    let (damage, rest) = if fields.is_digest() {
        (fields.field_problem(), fields.after_third())
    } else {
        (fields.usable_hash().err(), fields.rest)
    };
    match damage.zip(rest) {
        Some((damage, rest))
            if damage == FUSED || rest.split(|&byte| byte == b':').any(is_hash) =>
        {
            Err(may_hold_another(line, FUSED))
        }
        _ => Ok(()),
    }
}

fn may_hold_another(line: &Line, problem: Problem) -> Error {
    let (number, remedy) = (line.number, problem.remedy());
    Error::new(format_args!(
        "line {number} may hold another user too ({problem}); first {remedy}"
    ))
}
