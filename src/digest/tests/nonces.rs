use std::time::Duration;

use crate::digest::{Lifetime, NonceKey, Stale};

const NOW: Duration = Duration::from_micros(1_800_000_000_999_999);

fn key(byte: u8) -> NonceKey {
    NonceKey::from_secret(&[byte; 32]).unwrap()
}

#[test]
fn a_nonce_is_good_for_one_secret_and_one_realm() {
    let text = key(1).issue(b"R", NOW).unwrap();
    assert_eq!(key(1).verify(&text, b"R").unwrap().issued, NOW);
    assert_eq!(key(2).verify(&text, b"R"), Err(Stale::Foreign));
    assert_eq!(key(1).verify(&text, b"R2"), Err(Stale::Foreign));
    assert!(NonceKey::from_secret(&[1; 31]).is_none());
}

#[test]
fn nonces_of_one_moment_differ() {
    let [first, second] = [(); 2].map(|()| key(1).issue(b"R", NOW).unwrap());
    assert_ne!(key(1).verify(&first, b"R"), key(1).verify(&second, b"R"));
}

#[test]
fn a_nonce_has_one_spelling() {
    let key = key(1);
    let text = key.issue(b"R", NOW).unwrap();
    for index in 0..text.len() {
        assert!(key.verify(&text[..index], b"R").is_err());
        for byte in 0..=u8::MAX {
            let mut changed = text;
            changed[index] = byte;
            assert_eq!(key.verify(&changed, b"R").is_ok(), changed == text);
        }
    }
    for suffix in ["=", "A", "AAAA", " "] {
        let longer = [&text, suffix.as_bytes()].concat();
        assert!(key.verify(&longer, b"R").is_err());
    }
}

#[test]
fn a_nonce_lasts_its_whole_lifetime_and_allows_for_a_little_drift() {
    let nonce = key(1).verify(&key(1).issue(b"R", NOW).unwrap(), b"R");
    for (lifetime, age_in_millis, expected) in [
        (1, 1000, Ok(())),
        (1, 1001, Err(Stale::Expired)),
        (1, -5000, Ok(())),
        (1, -5001, Err(Stale::FromTheFuture)),
        (0, 300_000, Ok(())),
        (0, 300_001, Err(Stale::Expired)),
        (-1, 1 << 40, Ok(())),
    ] {
        let now = (NOW.as_micros() as u64).strict_add_signed(age_in_millis * 1000);
        let (now, lifetime) = (Duration::from_micros(now), Lifetime::from_seconds(lifetime));
        assert_eq!(nonce.unwrap().check_age(now, lifetime), expected);
    }
}
