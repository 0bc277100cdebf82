use super::*;

fn slow() -> impl Iterator<Item = Vector> {
    vectors().filter(|vector| vector.hash().is_slow())
}

#[test]
fn every_slow_hash_has_a_blank_of_the_same_cost() {
    for vector in slow() {
        let blank = blank(vector.stored.as_bytes()).expect(vector.writer);
        let cost = parse(&blank).expect(vector.writer).cost();
        assert_eq!(cost, vector.hash().cost(), "{}", vector.writer);
    }
}

#[test]
fn a_blank_can_be_computed_and_does_not_match() {
    for vector in rows(RARE).filter(|vector| vector.hash().is_slow()) {
        let blank = String::from_utf8(blank(vector.stored.as_bytes()).unwrap()).unwrap();
        assert!(!matches(&blank, vector.password), "{}", vector.writer);
    }
}

/// What is left must not depend on the password: so changing any digit of the hash's end, where
/// every scheme has its result, must give the same blank.
#[test]
fn a_blank_keeps_nothing_of_the_result() {
    for vector in slow().filter(|vector| vector.hash().wrapping.is_none()) {
        let (stored, name) = (vector.stored.as_bytes(), vector.hash().scheme_name());
        let last_field = vector.stored.rsplit(['$', ':', '}']).next().unwrap().len();
        let result = match name {
            "BSDi DES" => 11,
            "phpass" => 22,
            "Drupal 7" => 43,
            "ASP.NET Identity 2" | "ASP.NET Identity 3" | "389-DS PBKDF2_SHA256" => last_field - 18,
            "Dovecot SCRAM-SHA-1" => 2 * 28 + 1,
            "Dovecot SCRAM-SHA-256" | "PostgreSQL SCRAM-SHA-256" => 2 * 44 + 1,
            _ => last_field,
        };
        for at in stored.len() - result..stored.len() {
            let mut changed = stored.to_vec();
            changed[at] = if changed[at] == b'c' { b'E' } else { b'c' };
            if stored[at].is_ascii_alphanumeric() && parse(&changed).is_ok() {
                assert_eq!(blank(&changed), blank(stored), "{}: {at}", vector.writer);
            }
        }
    }
}

#[test]
fn an_encoded_hash_is_blanked_inside_its_encoding() {
    let stored = written_by("mkpasswd md5crypt").stored;
    let encoded = |text: &[u8]| format!("{{CRYPT.HEX}}{}", hex::encode(text)).into_bytes();
    let expected = format!("$1$XHMEHyDa${}", ".".repeat(22));
    assert_eq!(
        blank(&encoded(stored.as_bytes())),
        Some(encoded(expected.as_bytes()))
    );
}

#[test]
fn a_quick_or_unusable_value_has_no_blank() {
    for stored in ["{PLAIN}secret", written_by("htpasswd -s").stored, "!", ""] {
        assert_eq!(blank(stored.as_bytes()), None, "{stored}");
    }
}
