use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::invariants::check_header;
use super::seeded;
use crate::digest::syntax::push_quoted;
use crate::digest::{Credentials, Malformed, Qop};

const GOOD: &str = "Digest username=\"ann\", realm=\"R\", nonce=\"N\", uri=\"/page\", qop=auth, \
    nc=0000001f, cnonce=\"C\", response=\"0123456789abcdef0123456789abcdef\"";

fn changed(old: &str, new: &str) -> Vec<u8> {
    assert!(GOOD.contains(old), "{old}");
    GOOD.replacen(old, new, 1).into()
}

#[test]
fn every_spelling_that_the_grammar_allows_reads_alike() {
    let plain = Credentials::parse(GOOD.as_bytes()).unwrap();
    assert_eq!((&*plain.user, plain.count), (&b"ann"[..], 31));
    for (old, new) in [
        ("Digest ", "dIGEST  ,, "),
        ("username=\"ann\"", "USERNAME\t= ann "),
        ("\"ann\"", r#""\a\nn""#),
        ("username=\"ann\"", "username*=utf-8'en'a%6En"),
        (
            "qop=auth, ",
            "qop=\"auth\",algorithm=\"md5\",userhash=FALSE,",
        ),
        ("nc=0000001f", "nc=\"0000001f\""),
        ("qop=", r#"opaque="", x="\", username=eve", qop="#),
    ] {
        let header = changed(old, new);
        assert!(Credentials::parse(&header).as_ref() == Ok(&plain), "{new}");
    }
}

#[test]
fn a_malformed_header_is_refused_with_its_cause() {
    for (old, new, cause) in [
        ("Digest ", "Digest,", "not Digest"),
        ("username=\"ann\", ", "", "username is missing"),
        ("realm=", "x=", "realm is missing"),
        (" nonce=", " x=", "nonce is missing"),
        ("uri=", "x=", "uri is missing"),
        ("response=", "x=", "response is missing"),
        ("nc=", "x=", "nc is missing"),
        ("\"C\"", "\"\"", "cnonce is missing"),
        (
            "qop=auth, nc=0000001f, cnonce",
            "algorithm=MD5-sess, x",
            "cnonce is missing",
        ),
        ("qop=", "Realm=R, qop=", "realm is given twice"),
        ("qop=", "username*=UTF-8''ann, qop=", "both given"),
        ("qop=", "userhash=true, qop=", "userhash must be"),
        ("qop=", "algorithm=SHA-1, qop=", "algorithm is unknown"),
        ("qop=", "algorithm=SHA-256, qop=", "response must be"),
        ("qop=", "flag, qop=", "name=value"),
        ("qop=", "=x, qop=", "name=value"),
        ("=auth", "=", "is empty"),
        ("=auth", "=none", "qop must be"),
        ("=auth", "=\"auth,auth-int\"", "qop must be"),
        ("0000001f", "1f", "nc must be"),
        ("0000001f", "+000001f", "nc must be"),
        ("0000001f", "00000001f", "nc must be"),
        ("abcdef\"", "ABCDEF\"", "response must be"),
        ("abcdef\"", "abcdef", "not closed"),
        ("abcdef\"", "abcdef\\", "not closed"),
        ("\"ann\",", "\"ann\"", "comma"),
        ("\"/page\"", "/page", "needs quotes"),
        ("ann", "a\0nn", "control character"),
        ("ann", "a\\\nnn", "control character"),
    ] {
        let error = Credentials::parse(&changed(old, new)).err().expect(new);
        assert!(error.to_string().contains(cause), "{new}: {error}");
    }
}

#[test]
fn an_extended_name_is_whole_utf8_without_control_characters() {
    for value in [
        "ann",
        "UTF-8'ann",
        "ISO-8859-1''ann",
        "UTF-8''%E4",
        "UTF-8''a%0",
        "UTF-8''a%zz",
        "UTF-8''ann%00x",
        "UTF-8''a%0An",
        "UTF-8''a'n",
        "\"UTF-8''a n\"",
    ] {
        let header = changed("username=\"ann\"", &format!("username*={value}"));
        let error = Credentials::parse(&header).err();
        assert!(
            matches!(error, Some(Malformed::Invalid("username*", _))),
            "{value}"
        );
    }
}

#[test]
fn a_count_that_the_response_does_not_cover_is_ignored() {
    let header = changed("qop=auth, ", "");
    let credentials = Credentials::parse(&header).unwrap();
    assert_eq!((credentials.qop, credentials.count), (Qop::None, 0));
}

#[test]
fn only_a_known_scheme_is_named() {
    for (header, name) in [("basic YTpi", Some("Basic")), ("s3cret", None), ("", None)] {
        let error = Credentials::parse(header.as_bytes()).err();
        assert_eq!(error, Some(Malformed::OtherScheme(name)));
    }
}

/// Mostly bytes that mean something to the parser.
fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![3 => select(&b"\"\"\\,= \t*'%a0"[..]), 1 => any::<u8>()]
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn any_name_survives_quoting_and_percent_encoding(name in "[ -~äø€\"\\\\,=]{0,12}") {
        let mut quoted = b"username=".to_vec();
        push_quoted(&mut quoted, name.as_bytes());
        let encoded: String = name.bytes().map(|byte| format!("%{byte:02X}")).collect();
        for parameter in [String::from_utf8(quoted).unwrap(), format!("username*=UTF-8''{encoded}")] {
            let header = changed("username=\"ann\"", &parameter);
            let credentials = Credentials::parse(&header).unwrap();
            prop_assert_eq!((&*credentials.user, &*credentials.realm), (name.as_bytes(), &b"R"[..]));
        }
    }

    #[test]
    fn a_damaged_header_is_refused_or_keeps_the_invariants(
        edits in vec((any::<Index>(), 0..3usize, vec(byte(), 0..3)), 1..3),
    ) {
        let mut header = GOOD.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(header.len() + 1);
            header.splice(start..header.len().min(start + removed), inserted);
        }
        check_header(&header);
    }
}
