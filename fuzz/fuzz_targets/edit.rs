//! Any bytes as a file that the command edits: only the named login or member changes.
#![no_main]

use mod_rust_auth::command::edit::Key;
use mod_rust_auth_fuzz::invariants::{check_edits, check_group_edits};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_group_edits(bytes);
    for name in ["a", "é"].map(str::as_bytes) {
        for realm in [None, Some(&b"R"[..])] {
            check_edits(bytes, Key { name, realm });
        }
    }
});
