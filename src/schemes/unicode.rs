//! Unicode's normal forms, in which `é` is one character (NFC) or an `e` and an accent (NFD).

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;

/// `name` in NFC. It is borrowed exactly if that changes nothing, or if it is not UTF-8.
pub fn nfc(name: &[u8]) -> Cow<'_, [u8]> {
    if name.is_ascii() {
        return Cow::Borrowed(name);
    }
    match str::from_utf8(name).map(|text| ComposingNormalizerBorrowed::new_nfc().normalize(text)) {
        Ok(Cow::Owned(composed)) if composed.as_bytes() != name => Cow::Owned(composed.into()),
        _ => Cow::Borrowed(name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_that_is_not_in_nfc_is_copied() {
        assert_eq!(nfc("jo\u{308}rg".as_bytes()), "jörg".as_bytes());
        for name in [&b"ann"[..], "jörg".as_bytes(), "Ⅸ".as_bytes(), b"j\xf6rg"] {
            assert!(matches!(nfc(name), Cow::Borrowed(same) if same == name));
        }
    }
}
