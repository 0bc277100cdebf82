use crate::formats::Login::{Digest, Password};
use crate::formats::Reliance::{Absence, NoOtherLine, Presence};
use crate::formats::{Entry, Problem, UserFile, UserLine};

fn expand(text: &str) -> String {
    text.replace("HASH", "$1$XHMEHyDa$7khl1TXVx.MC2g1REWSCe0")
        .replace("HA1", "54ef36ec71201fdf9d1423fd26f97f6b")
}

#[test]
fn each_login_is_decided_by_one_line() {
    // The file, the login in realm R, and the line, whether it is the realm's, and the reliance.
    for (text, login, expected) in [
        ("a:R:HA1\na:HASH\n", Password, Some((2, false, Presence))),
        ("a:R:HA1\na:junk\n", Password, Some((2, false, Presence))),
        ("a:R:HA1\n", Password, Some((1, true, NoOtherLine))),
        ("a:Q:HA1\n", Password, None),
        ("a:HASH", Password, Some((1, false, Absence))),
        ("a:HASH\na:R:HA1\n", Digest, Some((2, true, Presence))),
        ("a:R:HA1\na:HASH", Digest, Some((1, true, NoOtherLine))),
        ("a:R:HA1\na:!HASH\n", Digest, Some((2, false, Presence))),
        ("a:{PLAIN}x\n", Digest, Some((1, false, NoOtherLine))),
        ("a:{PLAIN}\n", Digest, Some((1, false, Absence))),
        ("a:HASH\n", Digest, Some((1, false, Absence))),
        ("a:!R:HA1\n", Password, Some((1, false, Absence))),
        ("a:Q:xyz\n", Digest, None),
        (
            "a:* Q *:HA1\na:R:HA1\n",
            Digest,
            Some((2, true, NoOtherLine)),
        ),
        ("a:*:HA1\na:R:HA1\n", Digest, Some((1, false, Presence))),
    ] {
        let file = UserFile::parse(expand(text).into_bytes().into()).unwrap();
        let decision = file.decide(b"a", login, || Some(b"R"));
        let found = decision.map(|it| (file.line_of(&it.entry), it.is_for_realm, it.reliance));
        assert_eq!(found, expected, "{text:?} {login:?}");
    }
}

#[test]
fn a_realm_may_start_as_a_lock_or_a_hash_does() {
    let mysql = format!("!*{}", "A".repeat(40));
    let realms = [
        "*** Members only ***",
        "!Private",
        "*.example.org",
        "$hop",
        "$$$ x",
        "{a} b",
    ];
    let others = [
        "!",
        "***",
        "!HASH",
        "*HASH",
        "$2y$05",
        "{PLAIN}",
        "!{SHA}x",
        &mysql,
        &mysql[1..],
    ];
    for field in realms.iter().chain(&others) {
        let text = expand(&format!("a:{field}:HA1"));
        let line = UserLine::parse(text.as_bytes());
        assert_eq!(line.is_digest(), realms.contains(field), "{field}");
        // In a realm of that very name, each of them is a Digest line, as it is for stock httpd.
        let file = UserFile::parse(text.clone().into_bytes().into()).unwrap();
        let decision = file.decide(b"a", Digest, || Some(line.second)).unwrap();
        assert!(
            decision.is_for_realm && decision.entry.problem.is_none(),
            "{field}"
        );
    }
}

#[test]
fn a_dbm_value_has_fields_up_to_its_first_nul() {
    for (stored, value, rest, problem) in [
        ("h:a:b\0c", "h", "a:b", None),
        ("{PLAIN}p\0:a", "{PLAIN}p", "", None),
        (
            "{PLAIN}p:",
            "{PLAIN}p",
            "",
            Some(Problem::FieldAfterPlainText),
        ),
    ] {
        let entry = Entry::from_dbm(b"a", stored.as_bytes());
        let expected = (value.as_bytes(), rest.as_bytes(), problem);
        assert_eq!((entry.value, entry.rest, entry.problem), expected);
    }
}
