//! Generated files, read by the indexes and by the naive reader.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{reference, saved_forms};
use crate::formats::text::canonical;
use crate::formats::{Entry, GroupFile, Membership, UserFile};

const WORDS: [&str; 9] = ["", "a", "A", "b", "é", "a b", "a\\", "a\"", "$a"];
const HA1: &str = "0123456789abcdef0123456789ABCDEF";

fn file() -> impl Strategy<Value = String> {
    let syntax = vec![
        ":", ":", "::", " ", "\t", "\x0b", "#", "\"", "'", "\\", "\r", "\0", HA1,
    ];
    let token = prop_oneof![select(&WORDS[..]), select(syntax)];
    let field = prop_oneof![4 => select(&WORDS[..]), 1 => Just(HA1)];
    let body = prop_oneof![
        prop::collection::vec(token, 0..8).prop_map(|tokens| tokens.concat()),
        prop::collection::vec(field, 1..4).prop_map(|fields| fields.join(":")),
    ];
    let end = select(vec!["\n", "\n", "\n", "\r\n", "\\\n", "\\\r\n", "\r", ""]);
    let line = (body, end).prop_map(|(body, end)| body + end);
    prop::collection::vec(line, 0..24).prop_map(|lines| lines.concat())
}

fn pairs() -> impl Iterator<Item = (&'static str, &'static str)> {
    WORDS
        .into_iter()
        .flat_map(|first| WORDS.map(|second| (first, second)))
}

fn check_users(text: &str, saved: Vec<u8>) {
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
    for (name, realm) in pairs() {
        let of_user = || lines.iter().filter(|line| line.field(0) == name);
        let basic = of_user().find(|line| !line.is_digest());
        assert_eq!(
            file.basic(name.as_bytes()).map(actual),
            basic.map(|line| expected(line, 1))
        );
        let digest = of_user().find(|line| line.field(1) == realm);
        let entry = file.digest(name.as_bytes(), realm.as_bytes());
        let is_whole = entry.as_ref().map(|entry| entry.problem.is_none());
        assert_eq!(is_whole, digest.map(reference::Line::is_digest));
        assert_eq!(entry.map(actual), digest.map(|line| expected(line, 2)));
    }
}

fn check_groups(text: &str, saved: Vec<u8>) {
    let Ok(file) = GroupFile::parse(saved.into()) else {
        assert!(text.contains('\0'));
        return;
    };
    let lines = reference::lines(text);
    for (user, group) in pairs() {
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

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn user_files_read_as_by_the_reference(text in file()) {
        check_users(&text, text.clone().into());
    }

    #[test]
    fn group_files_read_as_by_the_reference(text in file()) {
        check_groups(&text, text.clone().into());
    }

    #[test]
    fn the_saved_form_of_a_user_file_changes_nothing(text in file(), form in 0..9_usize) {
        let text = format!("# users\n{}", text.replace(['\r', '\0'], ""));
        check_users(&text, saved_forms(&text).swap_remove(form).1);
    }

    #[test]
    fn any_bytes_give_findings_in_line_order(bytes: Vec<u8>, mark in select(vec![&b""[..], b"\xff\xfe"])) {
        let bytes = [mark, &bytes].concat();
        let users = UserFile::parse(bytes.clone().into()).map(|file| file.findings().to_vec());
        let groups = GroupFile::parse(bytes.into()).map(|file| file.findings().to_vec());
        for findings in [users, groups].into_iter().flatten() {
            prop_assert!(findings.is_sorted_by_key(|finding| finding.line));
        }
    }
}
