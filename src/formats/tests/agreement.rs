//! Asserts that the indexes answer as the naive reader does. The fuzz targets use this too.

use super::reference;
use crate::formats::text::canonical;
use crate::formats::{Entry, GroupFile, Membership, UserFile};

fn pairs<'a>(words: &[&'a str]) -> impl Iterator<Item = (&'a str, &'a str)> {
    words
        .iter()
        .flat_map(|first| words.iter().map(|second| (*first, *second)))
}

/// Asks for each name and realm among `words`. `saved` is `text` in some encoding.
pub fn check_users(text: &str, saved: Vec<u8>, words: &[&str]) {
    let (file, lines) = (
        UserFile::parse(saved.into()).unwrap(),
        reference::lines(text),
    );
    let actual = |entry: Entry| {
        (
            file.line_of(&entry),
            canonical(entry.value).to_vec(),
            entry.terminated,
        )
    };
    let expected = |line: &reference::Line, field| {
        (
            line.number,
            line.trimmed_field(field).as_bytes().to_vec(),
            line.terminated,
        )
    };
    for (name, realm) in pairs(words) {
        let of_user = || lines.iter().filter(|line| line.field(0) == name);
        let basic = of_user().find(|line| !line.is_digest());
        assert_eq!(
            file.basic(name.as_bytes()).map(actual),
            basic.map(|line| expected(line, 1))
        );
        // A line is ignored after one with the same second field.
        let is_first = |line: &reference::Line| {
            let first = of_user().find(|other| other.field(1) == line.field(1));
            first.is_some_and(|first| first.number == line.number)
        };
        assert_eq!(
            file.has_digest_line(name.as_bytes()),
            of_user().any(|line| line.is_digest() && is_first(line))
        );
        let digest = of_user().find(|line| line.field(1) == realm);
        let entry = file.digest(name.as_bytes(), realm.as_bytes());
        let is_whole = entry.as_ref().map(|entry| entry.problem.is_none());
        assert_eq!(is_whole, digest.map(reference::Line::has_ha1));
        assert_eq!(entry.map(actual), digest.map(|line| expected(line, 2)));
    }
}

/// Asks for each user and group among `words`.
pub fn check_groups(text: &str, saved: Vec<u8>, words: &[&str]) {
    let Ok(file) = GroupFile::parse(saved.into()) else {
        assert!(text.contains('\0'));
        return;
    };
    let lines = reference::lines(text);
    for (user, group) in pairs(words) {
        let expected = match lines.iter().find(|line| line.lists(user, group)) {
            Some(line) if line.terminated => Membership::Member,
            Some(_) => Membership::MemberOnUnfinishedLine,
            None => Membership::Absent,
        };
        assert_eq!(
            file.membership(user.as_bytes(), group.as_bytes()),
            expected,
            "{user} {group}"
        );
    }
}
