use std::collections::BTreeSet;

use super::*;

fn check_right_and_wrong(vectors: impl Iterator<Item = Vector>) {
    for Vector {
        writer,
        password,
        stored,
    } in vectors
    {
        assert!(matches(stored, password), "{writer}");
        assert!(!matches(stored, format!("X{}", &password[1..])), "{writer}");
    }
}

/// PBKDF2 and scrypt at their real costs take minutes without optimisation, so those rows are left
/// to the integration tests. Cheap ones are among the rare.
#[test]
fn common_hashes_match_only_their_password() {
    let quick = |vector: &Vector| {
        !["pbkdf2", "scrypt"]
            .iter()
            .any(|name| vector.stored.starts_with(name))
    };
    check_right_and_wrong(rows(COMMON).filter(quick));
}

#[test]
fn rare_hashes_match_only_their_password() {
    check_right_and_wrong(rows(RARE));
}

#[test]
fn every_scheme_has_a_vector_and_is_documented() {
    let covered: BTreeSet<_> = vectors()
        .map(|vector| vector.hash().scheme_name())
        .collect();
    assert_eq!(covered, SCHEMES.iter().map(|scheme| scheme.name).collect());

    // The published crate has no docs.
    let Ok(page) = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/schemes.md"))
    else {
        return;
    };
    let page = page.to_uppercase().replace("\\|", "|");
    let (strong, rest) = page.split_once("| WEAK |").unwrap();
    let (weak, _) = rest.split_once("\n\n").unwrap();
    for scheme in SCHEMES {
        let table = if scheme.class == Class::Iterated {
            strong
        } else {
            weak
        };
        let starts = table.split('`').skip(1).step_by(2);
        // Without a label, these two are known by their length.
        let has_prefix = !["DES", "ASP.NET Identity 2"].contains(&scheme.name);
        let label_place = match scheme.labels {
            table::Labels::Optional(_) => &page,
            _ => table,
        };
        for label in scheme.labels.names() {
            let written = [format!("`{{{label}}}`"), format!("`{label}`")];
            assert!(written.iter().any(|it| label_place.contains(it)), "{label}");
        }
        if has_prefix && matches!(scheme.labels, table::Labels::Optional(_)) {
            for prefix in scheme.prefixes.iter().map(|prefix| prefix.to_uppercase()) {
                assert!(starts.clone().any(|it| prefix.starts_with(it)), "{prefix}");
            }
        }
    }
}

#[test]
fn a_shared_prefix_goes_to_the_scheme_whose_form_the_value_has() {
    let name = |stored: &str| parse(stored.as_bytes()).unwrap().scheme_name();
    for (writer, scheme) in [
        ("mkpasswd scrypt", "scrypt"),
        ("mosquitto_passwd 2.0.11", "Mosquitto PBKDF2"),
        ("htpasswd -5", "sha512crypt"),
        (
            "Mosquitto SHA-512 with 12 bytes of salt, by its formula",
            "Mosquitto SHA-512",
        ),
        ("Dovecot PBKDF2, by its formula", "Dovecot PBKDF2"),
        ("passlib ldap_pbkdf2_sha1", "LDAP PBKDF2-SHA1"),
    ] {
        assert_eq!(name(written_by(writer).stored), scheme);
    }
    assert_eq!(name("AQAAAAIAAYagA"), "DES");
}

#[test]
fn no_password_matches_by_being_cut_short_or_padded() {
    for Vector {
        writer,
        password,
        stored,
    } in vectors()
    {
        assert!(!matches(stored, format!("{password}\0")), "{writer}");
        assert!(!matches(stored, format!("{password}\0more")), "{writer}");
        assert!(
            !matches(stored, format!("{password:MAX_PASSWORD$}x")),
            "{writer}"
        );
    }
}

#[test]
fn neither_the_stored_value_nor_nothing_is_the_password() {
    for Vector { writer, stored, .. } in rows(RARE) {
        assert!(!matches(stored, stored), "{writer}");
        assert!(!matches(stored, ""), "{writer}");
    }
}

#[test]
fn the_longest_password_matches() {
    let longest = "p".repeat(MAX_PASSWORD);
    assert!(matches(&format!("{{PLAIN}}{longest}"), &longest));
    assert!(!matches(
        &format!("{{PLAIN}}{longest}p"),
        format!("{longest}p")
    ));
}

#[test]
fn a_very_long_bcrypt_password_is_treated_as_stock_httpd_treats_it() {
    let rest = "$04$/OK.fbVrR/bpIqNJ5ianF.wcOjEhznCWbkOE9NR/Yc4AkZgdWcoLu";
    for (variant, takes_any_length) in [("$2y", true), ("$2a", true), ("$2b", false)] {
        let stored = format!("{variant}{rest}");
        assert!(!matches(&stored, "é".repeat(35)));
        assert!(matches(&stored, "é".repeat(255)));
        assert_eq!(matches(&stored, "é".repeat(256)), takes_any_length);
    }
}

/// `$2a$` alters the hash of this password, which an old bug made equal to that of `\xa3`.
/// `apr_password_validate` accepts both values.
#[test]
fn bcrypt_variants_differ_on_eight_bit_passwords_as_in_apr() {
    let salt = "$04$/OK.fbVrR/bpIqNJ5ianF.";
    let password = b"\xff\xff\xa3";
    assert!(matches(
        &format!("$2a{salt}Ias9ej8rVP83dbQWecz/ebYDer7Sfq6"),
        password
    ));
    assert!(matches(
        &format!("$2y{salt}79F7iyfPXU.AMPgYp2WOmvgKQ4Ez/5."),
        password
    ));
    assert!(!matches(
        &format!("$2a{salt}79F7iyfPXU.AMPgYp2WOmvgKQ4Ez/5."),
        password
    ));
}

#[test]
fn labels_take_any_case_and_an_encoding() {
    let hex = "5bcaff7f22ff533ca099b3408ead876c0ebba9a7";
    let base64 = "W8r/fyL/UzygmbNAjq2HbA67qac=";
    let md5crypt = written_by("mkpasswd md5crypt").stored;
    for stored in [
        format!("{{sha}}{base64}"),
        format!("{{Sha1.b64}}{base64}"),
        format!("{{SHA.BASE64}}{base64}"),
        format!("{{sha.hex}}{}", hex.to_uppercase()),
        format!("{{SHA1}}{hex}"),
        format!("{{crypt}}{md5crypt}"),
        format!("{{CRYPT}}{{MD5-CRYPT}}{md5crypt}"),
        format!("{{APR1}}{}", written_by("htpasswd -m").stored),
        "{MD5.HEX}54ef36ec71201fdf9d1423fd26f97f6b".into(),
        "{PLAIN-MD5}VO827HEgH9+dFCP9Jvl/aw==".into(),
        "{PLAIN.HEX}6f70656e20736573616d65".into(),
        "{cleartext}open sesame".into(),
    ] {
        assert!(matches(&stored, "open sesame"), "{stored}");
    }
}

#[test]
fn weak_and_slow_are_told_apart() {
    for (writer, weak, slow) in [
        ("htpasswd -m", false, true),
        ("mkpasswd md5crypt", false, true),
        ("htpasswd -B", false, true),
        ("htpasswd -s", true, false),
        ("htpasswd -d", true, false),
        ("doveadm SSHA512", true, false),
        ("doveadm PLAIN", true, false),
        ("libxcrypt NT", true, false),
        ("libxcrypt BSDi", true, true),
    ] {
        let hash = written_by(writer).hash();
        assert_eq!((hash.is_weak(), hash.is_slow()), (weak, slow), "{writer}");
    }
}

#[test]
fn only_unencoded_plain_text_is_given_out() {
    for vector in vectors() {
        let expected = vector
            .stored
            .starts_with("{PLAIN}")
            .then_some(vector.password.as_bytes());
        assert_eq!(vector.hash().plain_text(), expected, "{}", vector.writer);
    }
}

#[test]
fn cost_follows_scheme_and_parameters_but_not_salt_or_label() {
    let cost = |writer| written_by(writer).hash().cost();
    assert_eq!(cost("htpasswd -B"), cost("mkpasswd bcrypt"));
    assert_eq!(cost("htpasswd -5"), cost("doveadm SHA512-CRYPT"));
    assert!(cost("htpasswd -B") < cost("htpasswd -B -C 10"));
    assert!(cost("htpasswd -5") < cost("htpasswd -5 -r 20000"));
    assert_ne!(cost("htpasswd -5"), cost("htpasswd -2"));
    assert_ne!(cost("doveadm ARGON2ID"), cost("PHP password_hash ARGON2ID"));
}

#[test]
fn ha1_is_that_of_rfc_2617() {
    let hex = b"939e7578ed9e3c518a452acee763bce9";
    let (user, realm) = (b"Mufasa", b"testrealm@host.com");
    assert_eq!(&Ha1::compute(user, realm, b"Circle Of Life").hex(), hex);

    let stored = Ha1::parse(&hex.to_ascii_uppercase()).unwrap();
    assert_eq!(&stored.hex(), hex);
    assert!(stored.matches(user, realm, b"Circle Of Life"));
    assert!(!stored.matches(user, realm, b"Circle of Life"));
    assert!(!stored.matches(user, b"other", b"Circle Of Life"));
}

#[test]
fn ha1_needs_exactly_32_hex_digits() {
    for text in [
        String::new(),
        "a".repeat(31),
        "a".repeat(34),
        "g".repeat(32),
    ] {
        assert!(Ha1::parse(text.as_bytes()).is_none(), "{text}");
    }
}
