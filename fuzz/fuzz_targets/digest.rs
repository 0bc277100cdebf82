//! Any bytes as an `Authorization` header: no panic, no login, and no value that breaks a line.
#![no_main]

use mod_rust_auth::{digest, schemes};

#[path = "../../src/digest/tests/invariants.rs"]
mod invariants;

libfuzzer_sys::fuzz_target!(|header: &[u8]| invariants::check_header(header));
