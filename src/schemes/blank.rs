//! Hashes that cost as much as a user's, but belong to no password.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::fields::{Encoding, Fields};
use super::{parse, recognise};

/// `stored` with zeros in place of all that was computed from the password, so that whoever reads
/// it, in shared memory say, cannot test guesses against it. It has the same
/// [`cost`](super::Hash::cost). `None` unless `stored` is a usable, slow hash.
pub fn blank(stored: &[u8]) -> Option<Vec<u8>> {
    let hash = parse(stored).ok().filter(|hash| hash.is_slow())?;
    let text = hash.fields.text;
    let blank = match hash.wrapping {
        None => without_output(text, &hash.fields),
        Some(encoding) => {
            let inner = recognise::read_wrapped(hash.scheme(), text, encoding, without_output);
            match encoding {
                Encoding::Hex => hex::encode(inner.ok()?).into(),
                _ => STANDARD.encode(inner.ok()?).into(),
            }
        }
    };
    Some([stored.strip_suffix(text)?, &blank].concat())
}

/// `text` ends in the output of `fields`.
fn without_output(text: &[u8], fields: &Fields) -> Vec<u8> {
    let zero = match fields.encoding {
        Encoding::Text => b'.',
        Encoding::Hex => b'0',
        Encoding::Base64 | Encoding::Base64Unpadded | Encoding::AnyBase64 => b'A',
    };
    let mut blank = text.to_vec();
    for digit in &mut blank[text.len() - fields.output.len()..] {
        // Padding stays, and so does what parts the two keys of SCRAM.
        if !matches!(digit, b'=' | b':' | b',') {
            *digit = zero;
        }
    }
    blank
}
