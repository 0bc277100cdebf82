use super::*;

/// Those whose length their form fixes, and that start with a prefix or a label.
fn of_fixed_length() -> impl Iterator<Item = Vector> {
    vectors().filter(|vector| {
        let hash = vector.hash();
        let free = [
            "salted", "Argon2", "plain", "DES", "MySQL", "LDAP", "ASP.NET",
        ];
        hash.wrapping.is_none() && !free.iter().any(|name| hash.scheme_name().contains(name))
    })
}

#[test]
fn a_hash_cut_short_is_truncated() {
    for Vector { writer, stored, .. } in of_fixed_length() {
        let cut = &stored[..stored.len() - 1];
        assert_eq!(refusal(cut), Some(Damage::Truncated.into()), "{writer}");
    }
}

#[test]
fn a_hash_with_the_next_name_behind_it_is_fused() {
    let others = [
        "doveadm SSHA",
        "doveadm SSHA256",
        "doveadm SMD5",
        "doveadm ARGON2ID",
    ]
    .map(written_by);
    for Vector { writer, stored, .. } in of_fixed_length().chain(others) {
        assert_eq!(
            refusal(&format!("{stored}bob")),
            Some(Damage::Fused.into()),
            "{writer}"
        );
    }
}

#[test]
fn a_stray_character_in_the_output_is_malformed() {
    for Vector { writer, stored, .. } in of_fixed_length() {
        let mut damaged = stored.to_owned();
        damaged.replace_range(stored.len() - 5..stored.len() - 4, "?");
        assert_eq!(
            refusal(&damaged),
            Some(Damage::Malformed.into()),
            "{writer}"
        );
    }
}

#[test]
fn doubled_dollars_are_named_in_every_scheme_that_has_several() {
    for Vector { writer, stored, .. } in
        vectors().filter(|vector| vector.stored.replace("$$", "$").matches('$').count() > 1)
    {
        assert_eq!(
            refusal(&stored.replace('$', "$$")),
            Some(Damage::DollarsDoubled.into()),
            "{writer}"
        );
    }
}

#[test]
fn damage_is_given_its_likely_cause() {
    for (stored, damage) in [
        ("", Damage::Empty),
        ("{CRYPT}", Damage::Empty),
        ("{PLAIN}", Damage::EmptyPlain),
        ("{PLAIN.B64}", Damage::EmptyPlain),
        ("$2y$05", Damage::Truncated),
        ("$2y$05.Ubv.IUODNC6Bc5mw8NKyCnufYrGNfUe", Damage::Truncated),
        ("$6./C/CP0", Damage::Truncated),
        ("$apr1", Damage::Truncated),
        ("pbkdf2", Damage::Truncated),
        ("{SSHA}W8r/fyL/UzygmbNAjq2HbA67qac=", Damage::Truncated),
        (
            "$argon2id$v=19$m=65536,t=4,p=1$eUtFbDJBYVJ1MXBUTy9QcA$sNmutS",
            Damage::Truncated,
        ),
        (
            "ybash5/MpDdKhiqW1FeZFPb5llqvGWFutNdMgcbRKTiH/xmhVm",
            Damage::DollarsExpanded,
        ),
        (".hNVC/CP0", Damage::DollarsExpanded),
        (
            "=19=65536,t=4,p=1+GHRvFHZAC/onNkrKNR59NnhhPyTw",
            Damage::DollarsExpanded,
        ),
        ("secret", Damage::Unlabelled),
        ("thirteenchars1", Damage::Unlabelled),
        ("thirteen.char", Damage::Unlabelled),
        ("_private", Damage::Unlabelled),
        ("correct horse battery staple", Damage::Unlabelled),
        ("5d2e19393cc5ef67", Damage::Unrecognised),
        ("jV6WX6ZbwxauF", Damage::Unrecognised),
        ("sha256$salt$00", Damage::Unrecognised),
        (":B:salt:0123", Damage::Unrecognised),
        ("W8r/fyL/UzygmbNAjq2HbA67qac=", Damage::Unrecognised),
        ("SCRAM-SHA-256$4096", Damage::Truncated),
        (
            ":pbkdf2:whirlpool:10000:64:AAAA:AAAA",
            Damage::UnknownScheme,
        ),
        ("{PBKDF2}50$AAAA$AAAA", Damage::Truncated),
        ("3|$1$XHMEHyDa$7khl1TXVx.MC2g1REWSCe0", Damage::WrongLabel),
        ("$9$salt$output", Damage::UnknownScheme),
        ("{ROT13}frperg", Damage::UnknownLabel),
        ("{SHA.ROT13}frperg", Damage::UnknownLabel),
        ("{CRYPT}secret", Damage::WrongLabel),
        ("{CRYPT}{PLAIN}secret", Damage::WrongLabel),
        (
            "{BLF-CRYPT}$1$XHMEHyDa$7khl1TXVx.MC2g1REWSCe0",
            Damage::WrongLabel,
        ),
        ("{PLAIN.HEX}secret", Damage::Malformed),
    ] {
        assert_eq!(refusal(stored), Some(damage.into()), "{stored}");
    }
}

#[test]
fn a_bare_digest_is_refused_with_the_label_that_makes_it_work() {
    for writer in [
        "doveadm PLAIN-MD5",
        "doveadm SHA1.HEX",
        "doveadm SHA256.HEX",
    ] {
        let vector = written_by(writer);
        let (_, bare) = vector.stored.split_once('}').unwrap();
        let unusable = refusal(bare).unwrap();
        let label = unusable
            .remedy()
            .split(' ')
            .find(|word| word.starts_with('{'))
            .unwrap();
        assert!(unusable.to_string().contains(label));
        assert!(matches(&format!("{label}{bare}"), vector.password));
    }
    assert_eq!(refusal(&"a".repeat(128)), Some(Damage::BareSha512.into()));
}

#[test]
fn plain_text_is_never_advised_for_a_hash_that_has_lost_an_end() {
    let is_hash = |vector: &Vector| vector.hash().scheme().class != Class::Plain;
    for Vector { stored, .. } in vectors().filter(is_hash) {
        let unlabelled = stored.rsplit('}').next().unwrap();
        for damaged in [&stored[1..], &stored[..stored.len() - 1], unlabelled] {
            let advice = refusal(damaged).map(|it| format!("{it} {}", it.remedy()));
            assert!(!advice.unwrap_or_default().contains("{PLAIN}"), "{damaged}");
        }
    }
}

/// `header` and then `length` bytes, as ASP.NET Identity 3 stores them.
fn identity(header: [u32; 3], length: usize) -> Option<Unusable> {
    use base64::Engine;
    let header = header.map(u32::to_be_bytes);
    let bytes = [&[1], header.as_flattened(), &vec![0xfb; length]].concat();
    refusal(&base64::prelude::BASE64_STANDARD.encode(bytes))
}

#[test]
fn a_packed_header_is_checked_like_any_other() {
    assert_eq!(identity([1, 10_000_000, 16], 16 + 32), None);
    assert_eq!(identity([2, 1, 128], 128 + 128), None);
    for (header, length, unusable) in [
        ([1, 10_000_001, 16], 16 + 32, Limit::Rounds.into()),
        ([1, 5_000_001, 16], 16 + 33, Limit::Rounds.into()),
        ([1, 1, 129], 129 + 32, Limit::Length.into()),
        ([1, 1, u32::MAX], 48, Limit::Length.into()),
        ([1, 1, 16], 16 + 129, Limit::Length.into()),
        ([3, 1, 16], 16 + 32, Damage::Malformed.into()),
        ([1, 0, 16], 16 + 32, Damage::Malformed.into()),
        ([1, 1, 15], 15 + 32, Damage::Malformed.into()),
        ([1, 1, 16], 16 + 15, Damage::Malformed.into()),
        ([1, 1, 64], 48, Damage::Malformed.into()),
    ] {
        assert_eq!(identity(header, length), Some(unusable), "{header:?}");
    }
}

#[test]
fn locks_are_not_damage() {
    let bcrypt = written_by("htpasswd -B").stored;
    let (shadow, star) = (format!("!{bcrypt}"), format!("*{bcrypt}"));
    let django = "!Xk3mQ9vLp2Rt7Yw4Zb8Nc1Hd5Jf6Gs0AeUiOxVyT";
    for stored in [
        "!", "!!", "*", "*LK*", "{CRYPT}!", "{crypt}*", django, &shadow, &star,
    ] {
        assert_eq!(refusal(stored), Some(Unusable::Locked), "{stored}");
    }
}

/// The vector of `writer` with `old` replaced.
fn altered(writer: &str, old: &str, new: &str) -> Option<Unusable> {
    let stored = written_by(writer).stored;
    assert!(stored.contains(old), "{writer}");
    refusal(&stored.replacen(old, new, 1))
}

#[test]
fn parameters_that_no_implementation_takes_are_malformed() {
    for (writer, old, new) in [
        ("htpasswd -B", "$05$", "$03$"),
        ("htpasswd -B", "$05$", "$5$"),
        ("htpasswd -m", "$Yt", "$toolongYt"),
        ("mkpasswd md5crypt", "XH", "X;"),
        ("htpasswd -5 -r 20000", "20000", "999"),
        ("htpasswd -5 -r 20000", "20000", "020000"),
        ("libxcrypt sha1crypt", "480", "-1"),
        ("mkpasswd yescrypt", "j9T", "i9T"),
        ("mkpasswd yescrypt", "Jl5/$", "Jl5z$"),
        ("mkpasswd scrypt", "U..../", "...../"),
        ("doveadm ARGON2ID", "v=19", "v=20"),
        ("doveadm ARGON2ID", "t=3", "t=0"),
        ("doveadm ARGON2ID", "p=1", "p=9000"),
        ("passlib phpass H (phpBB)", "$H$9", "$H$4"),
        ("Werkzeug 3.1.9 pbkdf2", "1000000", "0"),
        ("Werkzeug 3.1.9 scrypt", "32768", "32767"),
        ("MediaWiki 1.39", ":64:", ":15:"),
        ("Gitea, by its formula", "$50$", "$1$"),
        ("Gitea, by its formula", "$6450", "$645x"),
        ("Gitea argon2, by argon2-cffi", "0123456789", "01234567"),
        ("389-DS 2.3 pwdhash PBKDF2_SHA256", "AAAgAM", "AAAAAM"),
    ] {
        assert_eq!(
            altered(writer, old, new),
            Some(Damage::Malformed.into()),
            "{writer}: {new}"
        );
    }
}

#[test]
fn each_limit_allows_its_figure_and_refuses_the_next() {
    use Limit::*;
    let (salt, longer_salt) = ("s".repeat(128), "s".repeat(129));
    let (ten_million, more) = ("10000000", "10000001");
    for (writer, old, at, over, limit) in [
        ("htpasswd -B", "$05$", "$17$", "$18$", BcryptCost),
        ("doveadm CRYPT", "$05$", "$17$", "$31$", BcryptCost),
        (
            "WordPress 6.8, by its formula in PHP",
            "$10$",
            "$17$",
            "$18$",
            BcryptCost,
        ),
        (
            "Django 5.2.20 bcrypt_sha256",
            "$12$",
            "$17$",
            "$99$",
            BcryptCost,
        ),
        ("htpasswd -5 -r 20000", "20000", ten_million, more, Rounds),
        (
            "htpasswd -5 -r 20000",
            "20000",
            "1000",
            "18446744073709552616",
            Rounds,
        ),
        ("libxcrypt sha1crypt", "480", ten_million, more, Rounds),
        (
            "libxcrypt SunMD5 with rounds",
            "904",
            ten_million,
            more,
            Rounds,
        ),
        ("libxcrypt BSDi", "J9..", ".O7a", "/O7a", Rounds),
        ("passlib phpass H (phpBB)", "$H$9", "$H$L", "$H$M", Rounds),
        ("Drupal 7, by its formula", "$S$D", "$S$L", "$S$z", Rounds),
        (
            "Django 5.2.20 pbkdf2_sha256",
            "1000000",
            ten_million,
            more,
            Rounds,
        ),
        (
            "Werkzeug 3.1.9 pbkdf2",
            "1000000",
            ten_million,
            more,
            Rounds,
        ),
        (
            "Dovecot PBKDF2, by its formula",
            "5000",
            ten_million,
            more,
            Rounds,
        ),
        ("passlib 1.7.4 pbkdf2", "25000", ten_million, more, Rounds),
        ("MediaWiki 1.39", "30000", ten_million, more, Rounds),
        ("MediaWiki 1.39", ":64:", ":64:", ":129:", Length),
        (
            "389-DS 2.3 pwdhash PBKDF2",
            "10000",
            ten_million,
            more,
            Rounds,
        ),
        (
            "389-DS 2.3 pwdhash PBKDF2_SHA256",
            "AAAgAM",
            "ABMS0M",
            "ABMS0c",
            Rounds,
        ),
        ("mosquitto_passwd 2.0.11", "101", ten_million, more, Rounds),
        ("libpq 15 SCRAM", "4096", ten_million, more, Rounds),
        ("doveadm SCRAM-SHA-256", "4096", ten_million, more, Rounds),
        (
            "Gitea, by its formula",
            "50000",
            "5000000",
            "5000001",
            Rounds,
        ),
        (
            "Gitea scrypt, by its formula",
            "$64$",
            "$4194304$",
            "$8388608$",
            Memory,
        ),
        (
            "Gitea argon2, by argon2-cffi",
            "$64$",
            "$1048576$",
            "$1048577$",
            Memory,
        ),
        (
            "Gitea bcrypt, by libxcrypt",
            "$04$",
            "$17$",
            "$18$",
            BcryptCost,
        ),
        ("Spring Security bcrypt", "$10$", "$17$", "$18$", BcryptCost),
        (
            "Nextcloud, by its formula in PHP",
            "t=4",
            "t=256",
            "t=257",
            Work,
        ),
        ("doveadm ARGON2ID", "65536", "1048576", "1048577", Memory),
        ("doveadm ARGON2ID", "t=3", "t=256", "t=257", Work),
        ("mkpasswd yescrypt", "j9T", "jFT", "jGT", Memory),
        ("mkpasswd yescrypt", "j9T", "jFT/B", "jFT/C", Work),
        ("mkpasswd yescrypt", "j9T", "j9T", "j9zzzzzz", Memory),
        ("libxcrypt gost-yescrypt", "j75", "jH5", "jz.....5", Memory),
        ("mkpasswd scrypt", "$7$C", "$7$G", "$7$H", Memory),
        (
            "mkpasswd scrypt",
            "U..../....",
            "U...../...",
            "U...../../",
            Memory,
        ),
        ("Django 5.2.20 scrypt", "$8$5$", "$8$512$", "$8$513$", Work),
        (
            "Werkzeug 3.1.9 scrypt",
            "32768",
            "1048576",
            "2097152",
            Memory,
        ),
        (
            "Werkzeug 3.1.9 scrypt",
            "32768:8:1",
            "2:1024:1024",
            "2:1024:4096",
            Work,
        ),
        (
            "Werkzeug 3.1.9 scrypt",
            ":8:1",
            ":8:1",
            ":4294967295:4294967295",
            Memory,
        ),
        (
            "Werkzeug 3.1.9 pbkdf2",
            "NS8JHKceJIbntHFa",
            &salt,
            &longer_salt,
            Length,
        ),
        (
            "doveadm ARGON2ID",
            "cFo4sBuChOZfMci3xngKXA",
            &salt,
            &salt.repeat(2),
            Length,
        ),
    ] {
        assert_eq!(altered(writer, old, at), None, "{writer}: {at}");
        assert_eq!(
            altered(writer, old, over),
            Some(limit.into()),
            "{writer}: {over}"
        );
    }
}

#[test]
fn an_encoding_does_not_hide_a_cost() {
    let hidden = hex::encode(written_by("htpasswd -B").stored.replace("$05$", "$31$"));
    assert_eq!(
        refusal(&format!("{{CRYPT.HEX}}{hidden}")),
        Some(Limit::BcryptCost.into())
    );
}
