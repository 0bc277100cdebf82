use super::*;

/// The spellings behind the first, which is the password as it was sent.
fn others(stored: &str, password: impl AsRef<[u8]>) -> Vec<String> {
    let hash = parse(stored.as_bytes()).expect(stored);
    let all = spellings(Some(&hash), password.as_ref());
    assert_eq!(all.iter().next(), Some(password.as_ref()));
    let text = |spelling| str::from_utf8(spelling).unwrap().to_owned();
    all.iter().skip(1).map(text).collect()
}

fn stored(writer: &str) -> &'static str {
    written_by(writer).stored
}

#[test]
fn a_password_of_letters_and_digits_has_one_spelling() {
    for vector in vectors() {
        assert!(others(vector.stored, "open sesame 1").is_empty());
    }
}

#[test]
fn other_encodings_and_forms_are_tried_where_they_differ() {
    let bcrypt = stored("htpasswd -B");
    assert_eq!(others(bcrypt, b"p\xe4"), ["pä"]);
    assert_eq!(others(bcrypt, b"5\x80"), ["5€", "5\u{80}"]);
    assert_eq!(others(bcrypt, "pa\u{308}"), ["pä"]);
    assert!(others(bcrypt, "pä 5€ 密码 Ⅸ").is_empty());
    assert_eq!(spellings(None, b"it's \xe4").iter().count(), 2);
}

#[test]
fn escapes_are_for_the_hashes_that_the_application_writes() {
    let (typed, slashes, html) = (r#"'"\&<>"#, r#"\'\"\\&<>"#, r"'&quot;\&amp;&lt;&gt;");
    for vector in vectors() {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|it| vector.stored.starts_with(it));
        let expected: &[&str] = match () {
            () if starts(&["$P$", "$wp$"]) => &[slashes],
            () if starts(&["$H$", "$argon2i$", "$argon2id$"]) => &[html],
            () => &[],
        };
        assert_eq!(others(vector.stored, typed), expected, "{}", vector.writer);
    }
    let bcrypt = stored("htpasswd -B");
    assert_eq!(others(&format!("{{WordPress}}{bcrypt}"), typed), [slashes]);
    assert_eq!(others(&format!("{{phpBB}}{bcrypt}"), typed), [html]);
}

#[test]
fn an_escape_combines_with_an_encoding() {
    let wordpress = stored("WordPress 6.8, by its formula in PHP");
    assert_eq!(others(wordpress, b"l'\xe9"), [r"l\'é", "l'é"]);
    assert!(others(wordpress, "l'e\u{301}").contains(&r"l\'é".into()));
    assert_eq!(others(wordpress, "é'e\u{301}").len(), 3);
}

#[test]
fn only_postgresql_gets_saslprep() {
    let postgresql = stored("libpq 15 SCRAM");
    assert_eq!(others(postgresql, "Ⅸ\u{ad}\u{1680}"), ["IX "]);
    assert!(others(postgresql, "\u{ad}").is_empty());
    assert!(others(stored("doveadm SCRAM-SHA-256"), "Ⅸ").is_empty());
}

#[test]
fn a_spelling_that_is_too_long_is_left_out_and_not_cut_short() {
    let wordpress = stored("WordPress 6.8, by its formula in PHP");
    for byte in [b'\'', 0xe4] {
        assert_eq!(others(wordpress, [byte; 512]).len(), 1);
        assert!(others(wordpress, [byte; 513]).is_empty());
    }
}

#[test]
fn hashes_with_other_spellings_differ_in_cost() {
    let wordpress = stored("passlib phpass H (phpBB)").replace("$H$", "$P$");
    let cost = |stored: &str| parse(stored.as_bytes()).unwrap().cost();
    assert_ne!(cost(&wordpress), cost(stored("passlib phpass H (phpBB)")));
}
