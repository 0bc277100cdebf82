//! What the fuzz targets share with the unit tests: the naive reader and the assertions.

use mod_rust_auth::formats::text::{Encoding, Text};
use mod_rust_auth::{command, formats};

#[path = "../../src/formats/tests/agreement.rs"]
pub mod agreement;
#[path = "../../src/command/edit/invariants.rs"]
pub mod invariants;
#[path = "../../src/formats/tests/reference.rs"]
mod reference;

/// The input and some words from it, if it is UTF-8 that the naive reader can take.
pub fn plain_text(bytes: &[u8]) -> Option<(&str, Vec<&str>)> {
    let text = str::from_utf8(bytes).ok()?;
    let is_plain = Text::decode(bytes.to_vec().into()).ok()?.encoding() == Encoding::Bytes
        && !text.contains('\u{feff}')
        && text.len() <= formats::MAX_USER_LINE;
    is_plain.then(|| (text, text.split([':', ' ', '"', '\n']).take(8).collect()))
}
