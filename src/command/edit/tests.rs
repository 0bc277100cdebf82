use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::invariants::{check_edits, check_group_edits};
use super::{Key, add_member, lock, remove, remove_member, set, unlock};

const HA1: &str = "0123456789abcdef0123456789abcdef";
const NEW_HA1: &str = "9e75b658b2c8994085729d8653958795";

fn key(realm: Option<&str>) -> Key<'_> {
    Key {
        name: b"ann",
        realm: realm.map(str::as_bytes),
    }
}

fn expand(text: &str) -> String {
    text.replace("NEW", NEW_HA1).replace("HA1", HA1)
}

fn assert_set(realm: Option<&str>, cases: &[(&str, &str)]) {
    let value = if realm.is_some() { NEW_HA1 } else { "$new" };
    for (old, new) in cases {
        let edited = set(expand(old).as_bytes(), key(realm), value.as_bytes()).expect(old);
        assert_eq!(
            String::from_utf8(edited.bytes).unwrap(),
            expand(new),
            "{old:?}"
        );
    }
}

fn assert_removed(realm: Option<&str>, cases: &[(&str, &str)]) {
    for (old, new) in cases {
        let edited = remove(expand(old).as_bytes(), key(realm)).expect(old);
        assert_eq!(edited.found, old != new, "{old:?}");
        assert_eq!(
            String::from_utf8(edited.bytes).unwrap(),
            expand(new),
            "{old:?}"
        );
    }
}

#[test]
fn a_change_touches_only_the_hash() {
    assert_set(
        None,
        &[
            (
                "# ann:$a\n  ann:: $a :Ann:x \r\nbob:$b",
                "# ann:$a\n  ann:: $new :Ann:x \r\nbob:$b",
            ),
            ("\u{feff}ann:$a", "\u{feff}ann:$new"),
            ("ann:$a\0junk\n", "ann:$new\0junk\n"),
            ("ann: :Ann\n", "ann:$new :Ann\n"),
            ("ann\n", "ann:$new\n"),
            ("ann:\n", "ann:$new\n"),
            ("an\\\nn:$a:x\nbob:$b\n", "ann:$new:x\nbob:$b\n"),
        ],
    );
    assert_set(
        Some("R"),
        &[
            (
                "ann:$a\nann:Q:HA1\nann:R:HA1:x\n",
                "ann:$a\nann:Q:HA1\nann:R:NEW:x\n",
            ),
            ("ann:R:xyz\n", "ann:R:NEW\n"),
            ("ann:R\n", "ann:R:NEW\n"),
        ],
    );
}

#[test]
fn no_further_hash_outlasts_its_password() {
    let misspelled = format!("ann:R:HA1:SHA256={HA1}{HA1}:shared=yes\n");
    assert_set(
        Some("R"),
        &[
            (
                "ann:R:HA1:SHA-256=a:Ann: sha-512-256=b\r\n",
                "ann:R:NEW:Ann\r\n",
            ),
            ("ann:R:xyz:SHA-256=a:SHA-256=b", "ann:R:NEW"),
            ("ann:R::SHA-256=a:SHA-512-256=b", "ann:R::NEW"),
            (&misspelled, "ann:R:NEW:shared=yes\n"),
        ],
    );
}

#[test]
fn fields_after_a_plain_password_are_kept_with_a_warning() {
    let edited = set(b"ann:{PLAIN}a:b\n", key(None), b"$new").unwrap();
    assert_eq!(edited.bytes, b"ann:$new:b\n");
    assert!(edited.notes[0].contains("part of the old password"));
}

#[test]
fn a_new_line_stands_alone_and_ends_as_the_others_do() {
    assert_set(
        None,
        &[
            ("", "ann:$new\n"),
            ("\u{feff}", "\u{feff}ann:$new\n"),
            ("bob:$b", "bob:$b\nann:$new\n"),
            ("#\r\nbob:$b", "#\r\nbob:$b\r\nann:$new\r\n"),
            ("bob:$b\r", "bob:$b\rann:$new\r"),
            ("bob:$b:\\", "bob:$b:\\ \nann:$new\n"),
            ("bob:$b\\\n", "bob:$b\\\n\nann:$new\n"),
            ("# \\\\\n", "# \\\\\n \nann:$new\n"),
        ],
    );
}

#[test]
fn a_new_htpasswd_line_precedes_the_digest_lines() {
    assert_set(
        None,
        &[("bob:$b\nann:R:HA1\n", "bob:$b\nann:$new\nann:R:HA1\n")],
    );
    assert_set(
        Some("R"),
        &[("ann:$a\nbob:$b\n", "ann:$a\nbob:$b\nann:R:NEW\n")],
    );
}

#[test]
fn no_ignored_line_comes_back_to_life() {
    assert_set(
        None,
        &[
            ("ann:$a\nbob:$b\nann:$old\n", "ann:$new\nbob:$b\n"),
            (
                "ann:R:xyz\nann:R:HA1\nann:Q:HA1\nann:Q:HA1\n",
                "ann:$new:xyz\nann:Q:HA1\nann:Q:HA1\n",
            ),
        ],
    );
    assert_set(
        Some("R"),
        &[("ann:R:xyz\nann:$old\nann:R:HA1\n", "ann:R:NEW\n")],
    );
    assert_removed(
        None,
        &[("ann:$a\nbob:$b\nann:R:HA1\na\\\nnn:$old", "bob:$b\n")],
    );
    assert_removed(
        Some("R"),
        &[
            (
                "ann:R:HA1\nann:$a\nann:R:HA1\nann:Q:HA1\n",
                "ann:$a\nann:Q:HA1\n",
            ),
            ("ann:R:xyz\nann:$old\nann:$older\n", ""),
        ],
    );
}

#[test]
fn removing_what_is_not_there_changes_nothing() {
    assert_removed(
        None,
        &[("#ann:$a\nanna:$b\nann :$c\n", "#ann:$a\nanna:$b\nann :$c\n")],
    );
    assert_removed(Some("!"), &[("ann:!\n", "ann:!\n")]);
}

#[test]
fn a_name_follows_the_encoding_of_the_file() {
    let set = |old: &[u8], name: &str| {
        set(
            old,
            Key {
                name: name.as_bytes(),
                realm: None,
            },
            b"$n",
        )
        .unwrap()
        .bytes
    };
    assert_eq!(
        set(b"jos\xe9:$a\njos\xc3\xa9:$b\n", "josé"),
        b"jos\xe9:$n\n"
    );
    assert_eq!(set(b"jos\xe9:$a\n", "zoë"), b"jos\xe9:$a\nzo\xeb:$n\n");
    // Windows-1252 lacks the first name, and its bytes for the second are the UTF-8 of another.
    assert!(set(b"jos\xe9:$a\n", "łucja").ends_with("łucja:$n\n".as_bytes()));
    assert!(set(b"jos\xe9:$a\n", "Ã©").ends_with("Ã©:$n\n".as_bytes()));
}

#[test]
fn an_edit_that_would_change_another_user_is_refused() {
    for old in [
        "ann:$a\n\u{feff}admin:$b\n",
        "ann:$a\nx\radmin:$b",
        "ann:$a\rbob:$b\n",
        &expand("ann:R:HA1:SHA-256=HA1HA1bob:R:HA1\n"),
        "ann:$a\n\0a\0n\0n\0:\0R\0\n",
    ] {
        let error = remove(old.as_bytes(), key(None)).err().expect(old);
        assert!(error.to_string().contains("another user"), "{error}");
    }
}

#[test]
fn unlock_undoes_lock_byte_for_byte() {
    let mysql = format!("ann:*{}\n", "A".repeat(40));
    for (old, locked) in [
        (
            "#\r\n ann: {PLAIN}a \r\nann:{PLAIN}b",
            "#\r\n ann: !{PLAIN}a \r\nann:{PLAIN}b",
        ),
        ("ann:R:HA1\nann:{PLAIN}a", "ann:R:HA1\nann:!{PLAIN}a"),
        (
            "bob:$b\nann:R:HA1\nann:Q:HA1",
            "bob:$b\nann:!\nann:R:HA1\nann:Q:HA1",
        ),
        ("ann:***:HA1\n", "ann:!\nann:***:HA1\n"),
        (&mysql, &mysql.replace('*', "!*")),
    ] {
        let (old, locked) = (expand(old).into_bytes(), expand(locked).into_bytes());
        assert_eq!(lock(&old, b"ann").unwrap().bytes, locked);
        assert_eq!(lock(&locked, b"ann").unwrap().bytes, locked);
        assert_eq!(unlock(&locked, b"ann").unwrap().bytes, old);
    }
}

#[test]
fn unlock_refuses_where_no_password_or_an_ignored_one_would_come_back() {
    for old in [
        "ann:!\n",
        "ann:*LK*\nann:R:HA1\n",
        "ann:!\nann:R:HA1\nann:{PLAIN}old\n",
    ] {
        let error = unlock(expand(old).as_bytes(), b"ann").err().expect(old);
        assert!(error.to_string().contains("no password behind"), "{error}");
    }
}

#[test]
fn a_member_joins_the_last_line_of_the_group_or_a_new_one() {
    for (old, new) in [
        ("", "g: ann\n"),
        ("g: a\nG : b \r\nh: c", "g: a\nG : b ann \r\nh: c"),
        ("g:", "g: ann"),
        ("g: a \\\n  b\n", "g: a \\\n  b ann\n"),
        ("g: 'ann'\ng: b\n", "g: 'ann'\ng: b\n"),
        ("g: \"b\n", "g: \"b\ng: ann\n"),
        ("#g: b\r\nh: ann", "#g: b\r\nh: ann\r\ng: ann\r\n"),
    ] {
        let edited = add_member(old.as_bytes(), b"g", b"ann").unwrap();
        assert_eq!(str::from_utf8(&edited.bytes), Ok(new));
        assert_eq!(edited.found, old == new);
    }
}

#[test]
fn a_member_leaves_every_line_of_the_group() {
    for (old, new) in [
        ("g: ann a 'ann'\nh: ann\nG:ann\n", "g: a\nh: ann\nG:\n"),
        (
            "g: a \\\r\n  ann \\\r\n  b\r\n",
            "g: a \\\r\n  \\\r\n  b\r\n",
        ),
        ("g: a an\\\nn b\n", "g: a\\\n b\n"),
        ("g: a\\ ann\nh: b\n", "g: a\\ \nh: b\n"),
        ("g: a \"ann\"b\n", "g: a b\n"),
        ("g: Ann anna ann,\n", "g: Ann anna ann,\n"),
    ] {
        let edited = remove_member(old.as_bytes(), b"g", b"ann").unwrap();
        assert_eq!(str::from_utf8(&edited.bytes), Ok(new));
        assert_eq!(edited.found, old != new);
    }
}

fn group_file() -> impl Strategy<Value = String> {
    let tokens = vec![
        "\ng:", "\nh: ", " ", " ", "a", "é", "\\", "\\\n", "\"", "\r", "\0", "#",
    ];
    prop::collection::vec(select(tokens), 0..16).prop_map(|tokens| tokens.concat())
}

fn file() -> impl Strategy<Value = Vec<u8>> {
    let name = select(vec![
        &b"jos\xe9"[..],
        b"jos\xc3\xa9",
        b"jos\xc3\xa9",
        b"bob",
        b"#",
    ]);
    let rest = select(vec![
        "",
        ":",
        ":$a",
        ":$b:x",
        ":!",
        ":{PLAIN}a",
        ":R:x",
        ":R:HA1",
        ":Q:HA1",
        ":R",
    ]);
    let end = select(vec!["\n", "\n", "\n", "\r\n", "\\\n", "\0\n", "\r", ""]);
    let line = (name, rest, end)
        .prop_map(|(name, rest, end)| [name, expand(rest).as_bytes(), end.as_bytes()].concat());
    prop::collection::vec(line, 0..8).prop_map(|lines| lines.concat())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn group_edits_keep_their_promises(old in group_file()) {
        check_group_edits(old.as_bytes());
    }

    #[test]
    fn edits_keep_their_promises(old in file(), realm in select(vec![None, Some("R")])) {
        check_edits(&old, Key { name: "josé".as_bytes(), ..key(realm) });
    }
}

#[test]
fn a_stray_nul_in_utf_16_is_no_binary_data_after_an_edit_either() {
    let key = Key {
        name: b"a",
        realm: None,
    };
    for old in [&b"\xfe\xff\xff\0\0\0"[..], b"\xff\xfea\0:\0\0\n\0\0\0e"] {
        assert!(set(old, key, b"$new").is_ok());
        check_edits(old, key);
    }
    assert!(set(b"\xff\xfea\0:\0\0\0\0\0", key, b"$new").is_err());
}
