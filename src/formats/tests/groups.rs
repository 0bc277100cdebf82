use std::io;

use super::{by_line, saved_forms, utf16le};
use crate::formats::Membership::{Absent, Member, MemberOnUnfinishedLine};
use crate::formats::{GroupFile, MAX_GROUP_LINE, Problem};

fn parse(bytes: impl Into<Vec<u8>>) -> io::Result<GroupFile> {
    GroupFile::parse(bytes.into().into())
}

fn is_member(file: &GroupFile, user: &str, group: &str) -> bool {
    file.membership(user.as_bytes(), group.as_bytes()) == Member
}

fn assert_unreadable(bytes: impl Into<Vec<u8>>, message: &str) {
    let error = parse(bytes).err().expect(message);
    assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    assert!(error.to_string().contains(message), "{error}");
}

#[test]
fn members_are_split_as_directive_arguments() {
    let file =
        parse(r#"staff :: "Ann Lee" bob	'o\'hara'cy DOM\di DOM\\ed "a,#:"  "#.to_owned() + "\n");
    let file = file.unwrap();
    for user in [
        "Ann Lee", "bob", "o'hara", "cy", r"DOM\di", r"DOM\ed", "a,#:",
    ] {
        assert!(is_member(&file, user, "staff"), "{user}");
    }
    for user in ["Ann", "Lee", "BOB", "", "staff"] {
        assert!(!is_member(&file, user, "staff"), "{user}");
    }
    assert_eq!(file.findings(), []);
}

#[test]
fn lines_of_one_group_add_up_in_every_saved_form() {
    for (form, bytes) in saved_forms("Büro: josé \\\n ann\n# Büro: cy\nother: cy\nbüRO: Šárka\n")
    {
        let file = parse(bytes).unwrap();
        let members = ["josé", "ann", "Šárka", "cy"].map(|user| is_member(&file, user, "BüRo"));
        assert_eq!(members, [true, true, true, false], "{form}");
        assert_eq!(file.membership(b"jos\xe9", b"B\xfcro"), Member, "{form}");
        assert_eq!(file.findings(), [], "{form}");
    }
}

#[test]
fn a_last_line_without_its_end_is_told_apart() {
    let file = parse("staff: bob\nstaff: bob ann").unwrap();
    let found = ["bob", "ann", "cy"].map(|user| file.membership(user.as_bytes(), b"staff"));
    assert_eq!(found, [Member, MemberOnUnfinishedLine, Absent]);
}

#[test]
fn likely_mistakes_are_read_as_stock_reads_them_and_reported() {
    for (line, member, problem) in [
        ("staff: ann, bob", "ann,", Problem::CommaInMember),
        ("staff: bob # cy", "cy", Problem::CommentAmongMembers),
        ("staff: 'ann bob", "ann bob", Problem::UnclosedQuote),
        ("staff: annother: bob", "bob", Problem::ColonInMember),
        ("staff: bob\0 ann", "bob", Problem::Nul),
        ("staff: bob\rcy", "cy", Problem::CarriageReturn),
        ("staff ann\nstaff: bob", "bob", Problem::GroupWithoutColon),
        (
            "#\\\nstaff: ann\nstaff: bob",
            "bob",
            Problem::ContinuedComment,
        ),
    ] {
        let file = parse(format!("{line}\n")).unwrap();
        assert!(
            is_member(&file, member, "staff") && !is_member(&file, "ann", "staff"),
            "{line}"
        );
        assert_eq!(by_line(file.findings()), [(1, problem)]);
    }
}

#[test]
fn a_mark_left_by_joining_files_hides_no_group() {
    let file = parse("staff: ann\n\u{feff}# note\n\u{feff}banned: bob\n").unwrap();
    assert!(is_member(&file, "bob", "banned"));
    assert_eq!(file.findings(), []);
}

#[test]
fn a_file_with_unreadable_lines_is_an_error() {
    let start = utf16le("\u{feff}staff: ann\n");
    assert_unreadable(
        [&start[..], &[0, 0xd8, b'\n', 0]].concat(),
        "line 2 cannot be read",
    );
    assert_unreadable(
        [&start[..], b"banned: bob\n"].concat(),
        "line 2 cannot be read",
    );
    assert_unreadable(
        [&b"staff: ann\n"[..], &utf16le("banned: bob\n")].concat(),
        "line 2 has a NUL",
    );
    assert_unreadable(vec![0; 4096], "line 1 has a NUL");
    assert_unreadable(b"\xff\xfe\0\0a\0\0\0", "UTF-32");
}

#[test]
fn a_line_may_reach_the_limit_but_not_pass_it() {
    let line = |len: usize| format!("staff: ann\n#{}\n", "x".repeat(len - 1));
    assert!(is_member(
        &parse(line(MAX_GROUP_LINE)).unwrap(),
        "ann",
        "staff"
    ));
    assert_unreadable(
        line(MAX_GROUP_LINE + 1),
        "line 2 is longer than the limit of 16 MiB",
    );
}

#[test]
fn memberships_of_short_names_stay_within_the_memory_bound() {
    for (groups, each) in [(1, 30_000), (1000, 30), (30_000, 1)] {
        let list = |g: usize| {
            (g..g + each)
                .map(|n| format!(" {:x}", n % 30_011))
                .collect::<String>()
        };
        let text: String = (0..groups)
            .map(|g| format!("{g:x}:{}\n", list(g)))
            .collect();
        let file = parse(text.as_str()).unwrap();
        assert!(
            file.memory() * 2 <= text.len() * 3,
            "{} for {}",
            file.memory(),
            text.len()
        );
        for g in 0..groups {
            let has = |n: usize| is_member(&file, &format!("{n:x}"), &format!("{g:x}"));
            assert!((g..g + each).all(has) && !has(g + each));
        }
    }
}

#[test]
fn repeated_members_and_groups_are_indexed_once() {
    let file = parse("staff: ann ann\n".repeat(30_000)).unwrap();
    assert!(is_member(&file, "ann", "staff") && !is_member(&file, "bob", "staff"));
}
