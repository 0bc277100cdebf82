//! Any bytes as a user file: every line can be found, and plain text reads as by the naive reader.
#![no_main]

use mod_rust_auth::formats::{Problem, UserFile};
use mod_rust_auth::schemes;
use mod_rust_auth_fuzz::{agreement, plain_text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = UserFile::parse(bytes.to_vec().into()) else {
        return;
    };
    assert!(
        file.decoy()
            .is_none_or(|decoy| schemes::parse(decoy).is_ok())
    );
    if file.findings().len() == file.finding_count() {
        for (number, line) in file.lines() {
            let is_reported = file.findings().iter().any(|finding| {
                finding.line == number
                    && matches!(finding.problem, Problem::Duplicate | Problem::OtherEncoding)
            });
            assert_ne!(file.decides(number, &line), is_reported);
        }
    }
    if let Some((text, words)) = plain_text(bytes) {
        agreement::check_users(text, bytes.to_vec(), &words);
    }
});
