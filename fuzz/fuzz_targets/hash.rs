//! Any bytes as a stored hash: no panic, and only plain text matches an unrelated password.
#![no_main]

use mod_rust_auth::schemes;

const PASSWORD: &[u8] = b"no seed was made from this";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(hash) = schemes::parse(bytes) else {
        return;
    };
    assert_eq!(
        schemes::parse(bytes).map(|again| again.cost()),
        Ok(hash.cost())
    );
    // A slow hash within the limits can still take minutes.
    if !hash.is_slow() && hash.plain_text().is_none() {
        assert_ne!(hash.verify(PASSWORD), Ok(true));
    }
});
