//! Generated files, read by the indexes and by the naive reader.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::agreement::{check_groups, check_users};
use super::saved_forms;
use crate::formats::{GroupFile, UserFile};

const WORDS: [&str; 9] = ["", "a", "A", "b", "é", "a b", "a\\", "a\"", "$a$"];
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

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn user_files_read_as_by_the_reference(text in file()) {
        check_users(&text, text.clone().into(), &WORDS);
    }

    #[test]
    fn group_files_read_as_by_the_reference(text in file()) {
        check_groups(&text, text.clone().into(), &WORDS);
    }

    #[test]
    fn the_saved_form_of_a_user_file_changes_nothing(text in file(), form in 0..9_usize) {
        let text = format!("# users\n{}", text.replace(['\r', '\0'], ""));
        check_users(&text, saved_forms(&text).swap_remove(form).1, &WORDS);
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
