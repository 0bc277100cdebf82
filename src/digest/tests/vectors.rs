use crate::digest::{Challenge, Credentials, DigestAlgorithm, Qop, names_target};
use crate::schemes::{Algorithm, Ha1};

const RFC_2617: &str = r#"Digest username="Mufasa", realm="testrealm@host.com",
 nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", uri="/dir/index.html""#;
const RFC_7616: &str = r#"Digest username="Mufasa", realm="http-auth@example.org",
 uri="/dir/index.html", nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", nc=00000001,
 cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ""#;
const JASON: &str = r#"Digest username*=UTF-8''J%C3%A4s%C3%B8n%20Doe, realm="api@example.org",
 uri="/doe.json", nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", nc=00000001,
 cnonce="NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v", userhash=false"#;

fn header(start: &str, more: &str, response: &str) -> Vec<u8> {
    format!("{start}, {more}, response=\"{response}\"")
        .replace('\n', "")
        .into()
}

/// Asserts that the response is right for this password, method and body, and for no other.
fn check(header: &[u8], password: &str, body: &[u8]) {
    let it = Credentials::parse(header).unwrap();
    let ha1 = |hash, password: &str| Ha1::new(hash, &it.user, &it.realm, password.as_bytes());
    let right = ha1(it.algorithm.hash, password);
    assert!(it.is_right(&right, b"GET", body));
    assert!(!it.is_right(&right, b"PUT", body));
    assert!(!it.is_right(&ha1(it.algorithm.hash, "other"), b"GET", body));
    assert_eq!(it.is_right(&right, b"GET", b""), it.qop != Qop::AuthInt);
    for hash in Algorithm::ALL {
        let is_right = it.is_right(&ha1(hash, password), b"GET", body);
        assert_eq!(is_right, hash == it.algorithm.hash);
    }
}

#[test]
fn the_examples_of_the_rfcs_are_right() {
    for (start, more, password, response) in [
        // RFC 2069 with erratum 749.
        (
            RFC_2617,
            "opaque=x",
            "CircleOfLife",
            "1949323746fe6a43ef61f9606e7febea",
        ),
        (
            RFC_2617,
            "qop=auth, nc=00000001, cnonce=\"0a4f113b\"",
            "Circle Of Life",
            "6629fae49393a05397450978507c4ef1",
        ),
        (
            RFC_7616,
            "qop=auth, algorithm=MD5",
            "Circle of Life",
            "8ca523f5e9506fed4657c9700eebdbec",
        ),
        (
            RFC_7616,
            "qop=auth, algorithm=SHA-256",
            "Circle of Life",
            "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
        ),
        // With erratum 4897.
        (
            JASON,
            "qop=auth, algorithm=SHA-512-256",
            "Secret, or not?",
            "3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5",
        ),
    ] {
        check(&header(start, more, response), password, b"");
    }
}

/// The RFCs have no examples of these. The values are from Python's hashlib.
#[test]
fn sessions_and_bodies_are_hashed_in() {
    for (more, response) in [
        (
            "qop=auth, algorithm=MD5-sess",
            "e783283f46242139c486a698fec7211d",
        ),
        (
            "qop=auth-int, algorithm=SHA-256",
            "65956955a699be7e20ff40dc02f09429edb2009a4434dcfaced6d7b3fa4aa91e",
        ),
        (
            "qop=auth-int, algorithm=SHA-512-256-sess",
            "b6268c549b0755bac0ae2f170b5816fb64080dd7a8a08b740aa2dd53db346677",
        ),
    ] {
        check(&header(RFC_7616, more, response), "Circle of Life", b"a:b");
    }
}

#[test]
fn the_server_proves_itself_under_auth_alone() {
    let ha1 = Ha1::compute(b"Mufasa", b"testrealm@host.com", b"Circle Of Life");
    let info = |qop: &str| {
        let more = format!("{qop}, nc=00000001, cnonce=\"0a4f113b\"");
        let header = header(RFC_2617, &more, &"0".repeat(32));
        let info = Credentials::parse(&header)
            .unwrap()
            .authentication_info(&ha1);
        info.map(|info| String::from_utf8(info).unwrap())
    };
    let expected =
        r#"rspauth="376602cfd2f4e8e5e78b948a85263e85", cnonce="0a4f113b", nc=00000001, qop=auth"#;
    assert_eq!(info("qop=auth").as_deref(), Some(expected));
    assert_eq!([info("qop=auth-int"), info("")], [None, None]);
}

#[test]
fn a_challenge_quotes_its_values_and_names_only_real_qops() {
    let mut challenge = Challenge {
        realm: br#"a", b\"#,
        nonce: b"N",
        qops: &[Qop::Auth, Qop::None, Qop::AuthInt],
        domain: b"/a /b",
        stale: true,
    };
    let algorithm = DigestAlgorithm::from_name(b"sha-256-SESS").unwrap();
    assert_eq!(
        String::from_utf8(challenge.header(algorithm)).unwrap(),
        r#"Digest realm="a\", b\\", nonce="N", algorithm=SHA-256-sess, domain="/a /b", stale=true, qop="auth,auth-int", charset=UTF-8"#
    );
    (challenge.realm, challenge.domain) = (b"R", b"");
    (challenge.qops, challenge.stale) = (&[Qop::None], false);
    assert_eq!(
        challenge.header(DigestAlgorithm::MD5),
        br#"Digest realm="R", nonce="N", algorithm=MD5, charset=UTF-8"#
    );
}

#[test]
fn a_uri_names_its_target_and_no_other() {
    for (uri, target, expected) in [
        ("/a?b", "/a?b", true),
        ("*", "*", true),
        ("other:443", "other:443", true),
        ("http://HOST/a?b", "/a?b", true),
        ("https://host:443/a", "/a", true),
        ("http://host", "/", true),
        ("/a?b", "http://other/a?b", true),
        ("/?b", "http://other?b", true),
        ("HTTP://other:80/", "http://other", true),
        ("/a", "/a?b", false),
        ("/a", "/A", false),
        ("/a?b=%26", "/a?b=&", false),
        ("/a/../b", "/b", false),
        ("", "/", false),
        ("", "http://other", false),
        ("/", "other:443", false),
        ("//host/a", "/a", false),
        ("/x://host/a", "/a", false),
        ("http://other/a", "/a", false),
        ("http://host:443/a", "/a", false),
        ("http://host@other/a", "/a", false),
        ("http://host//a", "/a", false),
        ("http://host/a", "http://other/a", false),
        ("https://other/a", "http://other/a", false),
        ("http://other/a", "http://other//a", false),
    ] {
        let named = names_target(uri.as_bytes(), target.as_bytes(), b"host");
        assert_eq!(named, expected, "{uri} for {target}");
    }
}
