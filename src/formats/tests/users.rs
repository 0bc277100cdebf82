use std::io::{self, Read};

use super::{by_line, saved_forms, utf16le};
use crate::formats::{Contents, MAX_USER_LINE, Problem, UserFile, text};
use crate::schemes::{Damage, Unusable};

const A: &str = "$2y$05$aKgeo7cYU/MpDdKhiqW1FeZFPb5llqvGWFutNdMgcbRKTiH/xmhVm";
const B: &str = "$1$XHMEHyDa$7khl1TXVx.MC2g1REWSCe0";
const HA1: &str = "54ef36ec71201fdf9d1423fd26f97f6b";

fn parse(bytes: impl Into<Vec<u8>>) -> UserFile {
    let bytes = bytes.into();
    UserFile::parse(Contents::read(&mut &*bytes, bytes.len()).unwrap()).unwrap()
}

/// The value of an entry that is not damaged.
fn basic(file: &UserFile, name: impl AsRef<[u8]>) -> Option<&str> {
    let entry = file.basic(name.as_ref())?;
    assert_eq!(entry.problem, None);
    Some(str::from_utf8(entry.value).unwrap())
}

#[test]
fn harmless_oddities_are_read_without_a_finding() {
    for line in [
        "ann:H:Ann:ann@example.org:staff",
        "ann: H",
        " \x0bann:::H\t",
        "ann:H:",
    ] {
        let file = parse(format!("\n#bob:{B}\n{}\n", line.replace('H', A)));
        assert_eq!(basic(&file, "ann"), Some(A), "{line}");
        assert_eq!(
            ["bob", "#bob", "", "Ann"].map(|name| basic(&file, name)),
            [None; 4]
        );
        assert_eq!(file.findings(), []);
    }
}

#[test]
fn every_saved_form_reads_as_the_clean_file() {
    for (form, bytes) in saved_forms(&format!("ann:{A}\n\nŠárka:{B}\njosé:Büro:{HA1}")) {
        let file = parse(bytes);
        assert_eq!(
            (basic(&file, "ann"), basic(&file, "Šárka")),
            (Some(A), Some(B)),
            "{form}"
        );
        assert!(file.basic(b"ann").unwrap().terminated);
        for name in ["josé".as_bytes(), b"jos\xe9"] {
            let entry = file.digest(name, "Büro".as_bytes()).expect(form);
            assert_eq!(
                (&*entry.name, entry.value),
                ("josé".as_bytes(), HA1.as_bytes())
            );
            assert_eq!((file.line_of(&entry), entry.terminated), (4, false));
            assert_eq!(text::is_utf8(entry.raw_name), form != "Windows-1252");
        }
        assert_eq!(file.findings(), [], "{form}");
    }
}

#[test]
fn a_sent_name_is_tried_as_in_the_file_and_then_as_latin_1() {
    let file = parse([b"\x8a:", A.as_bytes(), format!("\n\u{8b}:{B}\n").as_bytes()].concat());
    assert_eq!(
        (basic(&file, b"\x8a"), basic(&file, b"\x8b")),
        (Some(A), Some(B))
    );
    assert_eq!(text::as_utf8(b"\x8a\xe9"), "\u{8a}é");
}

#[test]
fn only_the_first_spelling_of_a_name_counts() {
    let (legacy, utf8) = (&b"jos\xe9"[..], "josé".as_bytes());
    for (first, second) in [(legacy, utf8), (utf8, legacy)] {
        let (digest, hash) = (format!(":R:{HA1}\n"), format!(":{A}\n"));
        let file = parse([first, digest.as_bytes(), second, hash.as_bytes()].concat());
        assert_eq!((basic(&file, first), basic(&file, second)), (None, None));
        assert_eq!(file.digest(second, b"R").unwrap().raw_name, first);
        assert_eq!(by_line(file.findings()), [(2, Problem::OtherEncoding)]);
    }
}

#[test]
fn a_chosen_name_cannot_become_another() {
    for (prefix, problem) in [
        ("x\r", Problem::CarriageReturn),
        ("\u{feff}", Problem::InvisibleInName),
    ] {
        let file = parse(format!("ann:{B}\n{prefix}admin:{A}\n"));
        assert_eq!(basic(&file, "admin"), None);
        assert_eq!(basic(&file, format!("{prefix}admin")), Some(A));
        assert_eq!(by_line(file.findings()), [(2, problem)]);
    }
}

#[test]
fn a_damaged_hash_is_found_reported_and_costs_no_one_else() {
    let damaged = |damage| Problem::Hash(Unusable::Damaged(damage));
    for (line, problem) in [
        ("ann:", damaged(Damage::Empty)),
        ("ann", damaged(Damage::Empty)),
        ("ann:{PLAIN}", damaged(Damage::EmptyPlain)),
        ("ann:secret", damaged(Damage::Unlabelled)),
        ("ann:{PLAIN}a:b", Problem::FieldAfterPlainText),
        ("ann:{PLAIN}a:", Problem::FieldAfterPlainText),
        ("ann:R:", Problem::DamagedDigest),
        ("ann:R:xyz", Problem::DamagedDigest),
        ("ann:5d2e19393cc5ef67:xyz", Problem::DamagedDigest),
    ] {
        let file = parse(format!("{line}\nbob:{B}\n"));
        let of_line = (!matches!(problem, Problem::Hash(_))).then_some(problem);
        assert_eq!(file.basic(b"ann").expect(line).problem, of_line);
        assert_eq!(basic(&file, "bob"), Some(B));
        assert_eq!(by_line(file.findings()), [(1, problem)], "{line}");
    }
}

#[test]
fn a_lock_is_found_without_a_finding() {
    let file = parse(format!("ann:!{A}\nbob:*\ncy:!:{HA1}\n"));
    assert_eq!(basic(&file, "ann"), Some(&*format!("!{A}")));
    assert_eq!(
        (basic(&file, "bob"), basic(&file, "cy")),
        (Some("*"), Some("!"))
    );
    assert_eq!((file.findings(), file.decoy()), (&[][..], None));
}

#[test]
fn the_first_of_two_lines_decides() {
    let file = parse(format!(
        "ann:{A}\nann:R:{HA1}\nann:{B}\nann:R:{}\n",
        "0".repeat(32)
    ));
    assert_eq!(basic(&file, "ann"), Some(A));
    assert_eq!(file.digest(b"ann", b"R").unwrap().value, HA1.as_bytes());
    assert_eq!(
        by_line(file.findings()),
        [(3, Problem::Duplicate), (4, Problem::Duplicate)]
    );
}

#[test]
fn odd_names_are_kept_as_stock_keeps_them() {
    let file = parse(format!("ann :{A}\n:{B}\n"));
    assert_eq!(
        ["ann", "ann ", ""].map(|name| basic(&file, name)),
        [None, Some(A), Some(B)]
    );
    assert_eq!(
        by_line(file.findings()),
        [(1, Problem::SpaceAfterName), (2, Problem::EmptyName)]
    );
}

#[test]
fn a_digest_line_serves_its_own_realm_only() {
    let file = parse(format!("ann:R1:{HA1}\nann:R2: {HA1}:note\nbob:{B}:{HA1}\n"));
    let line = |realm: &str| {
        file.digest(b"ann", realm.as_bytes())
            .map(|e| file.line_of(&e))
    };
    assert_eq!(
        ["R1", "R2", "r1", "R"].map(line),
        [Some(1), Some(2), None, None]
    );
    assert_eq!((basic(&file, "ann"), basic(&file, "bob")), (None, Some(B)));
}

#[test]
fn a_damaged_digest_line_hides_a_later_whole_one() {
    for start in [String::new(), format!("ann:{A}\n")] {
        let file = parse(format!("{start}ann:R:xyz\nann:R:{HA1}\n"));
        assert_eq!(
            file.digest(b"ann", b"R").unwrap().problem,
            Some(Problem::DamagedDigest)
        );
    }
}

#[test]
fn a_backslash_joins_lines_even_in_a_comment() {
    let file = parse(format!(
        "# note\\\ncy:{A}\nan\\\r\nn:\\\\\n\n{A}\nbob:{B}\\\n"
    ));
    assert_eq!(
        ["cy", "ann", "bob"].map(|name| basic(&file, name)),
        [None, Some(A), Some(B)]
    );
    let bob = file.basic(b"bob").unwrap();
    assert_eq!((file.line_of(&bob), bob.terminated), (7, false));
    let expected = [
        (1, Problem::ContinuedComment),
        (3, Problem::Continued),
        (7, Problem::Continued),
    ];
    assert_eq!(by_line(file.findings()), expected);
}

#[test]
fn a_line_end_that_a_join_puts_together_continues_the_line_too() {
    for text in ["a:b\\\r\\\n\nc:d", "a:\\\r\\\r\n\nc:d"] {
        super::agreement::check_users(text, text.into(), &["a", "c"]);
        super::agreement::check_groups(text, text.into(), &["a", "c", "d", "c:d"]);
        assert!(parse(text).basic(b"c").is_none());
    }
}

#[test]
fn a_nul_ends_the_content_and_hides_a_backslash() {
    let file = parse(format!("ann:{A}\0junk\\\nbob:{B}\n"));
    assert_eq!(
        (basic(&file, "ann"), basic(&file, "bob")),
        (Some(A), Some(B))
    );
    assert_eq!(by_line(file.findings()), [(1, Problem::Nul)]);
}

#[test]
fn only_a_line_over_the_limit_is_skipped() {
    for (len, expected) in [
        (MAX_USER_LINE, Some(A)),
        (MAX_USER_LINE + 1, None),
        (99_999, None),
    ] {
        let mut line = format!("ann:{A}:");
        line += &"x".repeat(len - line.len());
        let split = |at| format!("{}\\\n{}", &line[..at], &line[at..]);
        for line in [split(9), split(len), split(len - 1), line.clone()] {
            let file = parse(format!("{line}\r\nbob:{B}\n"));
            assert_eq!(
                (basic(&file, "ann"), basic(&file, "bob")),
                (expected, Some(B)),
                "{len}"
            );
            assert_eq!(
                by_line(file.findings()) == [(1, Problem::TooLong)],
                expected.is_none()
            );
        }
    }
}

#[test]
fn broken_utf_16_costs_only_its_line() {
    let bytes = [
        utf16le("\u{feff}ann:{PLAIN}a"),
        vec![0, 0xd8],
        utf16le(&format!("\nbob:{B}\n")),
    ];
    let file = parse(bytes.concat());
    assert_eq!(
        file.basic(b"ann").unwrap().problem,
        Some(Problem::BrokenUtf16)
    );
    assert_eq!(basic(&file, "bob"), Some(B));
    assert_eq!(by_line(file.findings()), [(1, Problem::BrokenUtf16)]);
}

#[test]
fn utf_16_appended_to_ascii_costs_only_the_new_lines() {
    let file = parse(
        [
            format!("ann:{B}\n").into_bytes(),
            utf16le(&format!("bob:{A}\r\n")),
        ]
        .concat(),
    );
    assert_eq!((basic(&file, "ann"), basic(&file, "bob")), (Some(B), None));
    assert_eq!(by_line(file.findings())[0], (2, Problem::Nul));
}

#[test]
fn the_decoy_has_the_commonest_cost_of_the_lines_that_decide() {
    let file = parse(format!(
        "a:{B}\nb:{A}\nc:{A}\na:{B}\na:{B}\nd:!{B}\ne:!{B}\nf:R:{HA1}\n"
    ));
    assert_eq!(file.decoy(), Some(A.as_bytes()));
    assert_eq!(parse("").decoy(), None);
}

#[test]
fn findings_beyond_the_first_hundred_are_only_counted() {
    let file = parse(format!("ann:{A}\n").repeat(50_000));
    assert_eq!((file.findings().len(), file.finding_count()), (100, 49_999));
    assert_eq!(file.findings()[99].line, 101);
}

#[test]
fn short_lines_and_many_realms_stay_within_the_memory_bound() {
    let text: String = (0..20_000).map(|n| format!("{n:x}:{{PLAIN}}a\n")).collect();
    let file = parse(text.as_str());
    assert!(
        file.memory() * 2 <= text.len() * 3,
        "{} for {}",
        file.memory(),
        text.len()
    );
    let realms = parse(
        (0..20_000)
            .map(|n| format!("ann:{n}:{HA1}\n"))
            .collect::<String>(),
    );
    for n in 0..20_000 {
        assert_eq!(
            file.line_of(&file.basic(format!("{n:x}").as_bytes()).unwrap()),
            n + 1
        );
        assert_eq!(
            realms.line_of(&realms.digest(b"ann", n.to_string().as_bytes()).unwrap()),
            n + 1
        );
    }
}

#[test]
fn reading_stops_at_the_size_or_at_the_end() {
    let read = |size| {
        Contents::read(&mut b"ab".chain(&b"cd"[..]), size)
            .unwrap()
            .to_vec()
    };
    assert_eq!(
        [read(0), read(3), read(1 << 20)],
        [&b""[..], b"abc", b"abcd"]
    );
}

#[test]
fn memory_that_cannot_be_had_is_an_error() {
    assert!(Contents::read(&mut io::empty(), 1 << 60).is_err());
}
