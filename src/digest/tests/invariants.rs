//! What holds for any bytes as a header. The fuzz target checks the same.

use super::digest::{Credentials, NonceKey, Qop, names_target};
use super::schemes::Ha1;

pub fn check_header(header: &[u8]) {
    let Ok(credentials) = Credentials::parse(header) else {
        return;
    };
    let Credentials {
        user, realm, uri, ..
    } = &credentials;
    let is_one_line = |text: &[u8]| !text.iter().any(|byte| b"\0\r\n".contains(byte));
    assert!(is_one_line(user) && is_one_line(realm) && is_one_line(uri));
    assert!(credentials.qop != Qop::None || credentials.count == 0);

    // The header ends outside any value, so nothing that a proxy appends can change its meaning.
    let with = |more: &[u8]| [header, more].concat();
    assert!(Credentials::parse(&with(b", other=\"x\"")).as_ref() == Ok(&credentials));
    assert!(Credentials::parse(&with(b", username=eve")).is_err());

    let password = b"no seed was made from this";
    let ha1 = Ha1::new(credentials.algorithm.hash, user, realm, password);
    assert!(!credentials.is_right(&ha1, b"GET", b""));
    assert!(is_one_line(
        &credentials.authentication_info(&ha1).unwrap_or_default()
    ));
    let key = NonceKey::from_secret(&[7; 32]).unwrap();
    assert!(key.verify(&credentials.nonce, realm).is_err());
    assert!(!names_target(uri, b"/page", b"host") || uri.ends_with(b"/page"));
}
