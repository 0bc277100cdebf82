//! Adding a member to a group file and removing one, as functions from bytes to bytes.

use std::ops::Range;

use super::Edited;
use super::key::{check_group, check_member};
use super::layout::Layout;
use crate::command::{Error, Result};
use crate::formats::lines::{Line, Lines, is_space};
use crate::formats::text::{Text, canonical};
use crate::formats::{GroupFile, GroupLine, MAX_GROUP_LINE};

/// Adds `user` to the group's last line, or on a new line if that one is missing or odd.
pub fn add_member(old: &[u8], group: &[u8], user: &[u8]) -> Result<Edited> {
    check_group(group)?;
    check_member(user)?;
    let text = decode(old)?;
    if lines_of(&text, group).any(|line| !places(&line, user).is_empty()) {
        return finish(&text, text.to_vec(), group, user, true);
    }
    let layout = Layout::of(&text, MAX_GROUP_LINE);
    let word = [b" ", &*quoted(&layout.spell(user))].concat();
    let takes_more = |line: &Line| {
        GroupLine::parse(line.content()).problem().is_none()
            && !line.content().ends_with(b"\\")
            && line.span.len() + word.len() < MAX_GROUP_LINE
    };
    let (at, addition) = match lines_of(&text, group).last().filter(takes_more) {
        Some(line) => (offsets(&text, &line).last().map_or(0, |at| at + 1), word),
        None => {
            let body = [&*layout.spell(group), b":", &word].concat();
            (text.len(), layout.appended(&body))
        }
    };
    let new = [&text[..at], &addition, &text[at..]].concat();
    let mut edited = finish(&text, new, group, user, true)?;
    edited.found = false;
    Ok(edited)
}

/// Removes `user` wherever the group lists that name. A line without members stays.
pub fn remove_member(old: &[u8], group: &[u8], user: &[u8]) -> Result<Edited> {
    let text = decode(old)?;
    let mut keep = vec![true; text.len()];
    for line in lines_of(&text, group) {
        let (content, offsets) = (line.content(), offsets(&text, &line));
        for place in places(&line, user) {
            let word = offsets.get(place.clone()).ok_or_else(unsafe_edit)?;
            word.iter().for_each(|&at| keep[at] = false);
            // The blank before the name goes too, unless it must part what remains: two names,
            // or a backslash and the line's end.
            let before = word[0] - 1;
            if matches!(text[..=before], [.., other, b' ' | b'\t'] if !b"\\\n".contains(&other))
                && content.get(place.end).is_none_or(|next| is_space(*next))
            {
                keep[before] = false;
            }
        }
    }
    let kept = text.iter().zip(&keep).filter(|(_, keep)| **keep);
    let mut edited = finish(
        &text,
        kept.map(|(byte, _)| *byte).collect(),
        group,
        user,
        false,
    )?;
    edited.found = keep.contains(&false);
    Ok(edited)
}

fn decode(bytes: &[u8]) -> Result<Text> {
    let text = super::decode(bytes)?;
    GroupFile::parse_with_all_findings(&text).map_err(Error::new)?;
    Ok(text)
}

fn entries(text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    Lines::new(text, MAX_GROUP_LINE).filter(Line::is_entry)
}

fn is_of(line: &Line, group: &[u8]) -> bool {
    canonical(GroupLine::parse(line.content()).name).eq_ignore_ascii_case(&canonical(group))
}

fn lines_of<'a>(text: &'a [u8], group: &[u8]) -> impl Iterator<Item = Line<'a>> {
    entries(text).filter(move |line| is_of(line, group))
}

/// Where the line's content names the user, quotes included.
fn places(line: &Line, user: &[u8]) -> Vec<Range<usize>> {
    let (content, user) = (line.content(), canonical(user));
    let members = GroupLine::parse(content).written_members();
    let own = members.filter(|(name, _)| canonical(name) == user);
    own.map(|(_, written)| {
        let start = written.as_ptr().addr() - content.as_ptr().addr();
        start..start + written.len()
    })
    .collect()
}

/// Where each byte of the line's content lies in the text, which has the continuations too.
fn offsets(text: &[u8], line: &Line) -> Vec<usize> {
    let mut next = line.span.start;
    let all = std::iter::from_fn(|| {
        while let [b'\\', b'\r', b'\n', rest @ ..] | [b'\\', b'\r' | b'\n', rest @ ..] =
            text.get(next..line.span.end)?
            && line.is_continued()
        {
            next = line.span.end - rest.len();
        }
        next += 1;
        (next <= line.span.end).then_some(next - 1)
    });
    let indent = line.untrimmed().iter().take_while(|byte| is_space(**byte));
    all.skip(indent.count())
        .take(line.content().len())
        .collect()
}

fn quoted(name: &[u8]) -> Vec<u8> {
    if !name.iter().any(|byte| b" \"'\\#,:".contains(byte)) {
        return name.to_vec();
    }
    let mut word = vec![b'"'];
    for &byte in name {
        word.extend(b"\"\\".contains(&byte).then_some(b'\\'));
        word.push(byte);
    }
    word.push(b'"');
    word
}

/// Encodes the text, and proves that the one membership is as wanted and no other has changed.
fn finish(old: &Text, new: Vec<u8>, group: &[u8], user: &[u8], is_member: bool) -> Result<Edited> {
    let memberships = |text: &[u8]| {
        let (mut named, mut others, user) = (false, Vec::new(), canonical(user));
        for line in entries(text) {
            let (parsed, is_of_group) = (GroupLine::parse(line.content()), is_of(&line, group));
            let (own, rest): (Vec<_>, Vec<_>) = (parsed.members().map(Vec::from))
                .partition(|name| is_of_group && canonical(name) == user);
            named |= !own.is_empty();
            others.extend((!rest.is_empty()).then(|| (parsed.name.to_vec(), rest)));
        }
        (named, others)
    };
    let bytes = old.encoding().encode(new);
    if memberships(&decode(&bytes)?) != (is_member, memberships(old).1) {
        return Err(unsafe_edit());
    }
    Ok(Edited {
        bytes,
        found: true,
        notes: Vec::new(),
    })
}

fn unsafe_edit() -> Error {
    Error::new(
        "the edit would change how other members are read; first mend what `rust-auth check \
         --groups` reports",
    )
}
