//! The byte strings that may have been hashed, when a user typed what the client has now sent.
//!
//! Clients differ in encoding and in Unicode form, and some applications change a password before
//! they hash it. The spellings depend on nothing but the password and the hash's [`Cost`], so a
//! decoy of the same cost takes as many hashes as a real user's wrong password.
//!
//! [`Cost`]: super::Cost

use encoding_rs::WINDOWS_1252;
use icu_normalizer::ComposingNormalizerBorrowed;
use zeroize::Zeroizing;

use super::{Hash, MAX_PASSWORD};
use crate::wiping::on_wiped_stack;

/// What the program that wrote a hash did to the password first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Preparation {
    None,
    /// WordPress: PHP's `addslashes`.
    Slashes,
    /// phpBB: PHP's `htmlspecialchars`, which leaves apostrophes there.
    Html,
    /// PostgreSQL: RFC 4013.
    SaslPrep,
}

impl Preparation {
    /// Both WordPress and phpBB also write plain bcrypt. Stock httpd reads that, and would refuse
    /// `a&b` for a user whose password is `a&amp;b`, so there only a label turns escapes on.
    pub(super) fn of(label: Option<&[u8]>, text: &[u8]) -> Self {
        match (label, text) {
            (Some(label), _) if label.eq_ignore_ascii_case(b"WORDPRESS") => Self::Slashes,
            (Some(label), _) if label.eq_ignore_ascii_case(b"PHPBB") => Self::Html,
            (Some(_), _) => Self::None,
            (None, [b'$', b'P', b'$', ..] | [b'$', b'w', b'p', ..]) => Self::Slashes,
            (None, [b'$', b'H', b'$', ..]) => Self::Html,
            _ if text.starts_with(b"$argon2i") => Self::Html,
            _ if text.starts_with(b"SCRAM-") => Self::SaslPrep,
            _ => Self::None,
        }
    }

    /// `None` where the result is sure to be `text` again, or is too long.
    fn apply(self, text: &str) -> Option<Text> {
        match self {
            Self::None => None,
            Self::Slashes => escape(text, |character| match character {
                '\'' => Some(r"\'"),
                '"' => Some(r#"\""#),
                '\\' => Some(r"\\"),
                _ => None,
            }),
            Self::Html => escape(text, |character| match character {
                '&' => Some("&amp;"),
                '<' => Some("&lt;"),
                '>' => Some("&gt;"),
                '"' => Some("&quot;"),
                _ => None,
            }),
            Self::SaslPrep => sasl_prep(text),
        }
    }
}

type Text = Zeroizing<String>;

/// A password as it was sent, and its other spellings: at most three, and no two alike.
pub struct Spellings<'p> {
    sent: &'p [u8],
    others: Vec<Text>,
}

/// The spellings of `password` to try against `hash`, or without one against a Digest hash.
/// Together they are one attempt to log in.
pub fn spellings<'p>(hash: Option<&Hash>, password: &'p [u8]) -> Spellings<'p> {
    let preparation = hash.map_or(Preparation::None, |hash| hash.preparation);
    let mut spellings = Spellings {
        sent: password,
        others: Vec::new(),
    };
    if password.len() <= MAX_PASSWORD && !(password.is_ascii() && preparation == Preparation::None)
    {
        on_wiped_stack::<8192, _>(|| spellings.add_all(preparation));
    }
    spellings
}

impl Spellings<'_> {
    /// The password as it was sent comes first.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(self.sent).chain(self.others.iter().map(|text| text.as_bytes()))
    }

    /// Tries each in turn, until one matches or fails.
    pub fn any<E>(&self, mut matches: impl FnMut(&[u8]) -> Result<bool, E>) -> Result<bool, E> {
        for spelling in self.iter() {
            if matches(spelling)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn add_all(&mut self, preparation: Preparation) {
        let text = str::from_utf8(self.sent).ok();
        let (usual, rare) = match text {
            Some(text) => (
                collect(ComposingNormalizerBorrowed::new_nfc().normalize_iter(text.chars())),
                // Not NFD as well: that would double the cost of every wrong password with an accent.
                None,
            ),
            None => (
                from_windows_1252(self.sent),
                collect(self.sent.iter().map(|&latin_1| char::from(latin_1))),
            ),
        };
        let prepared = [text, usual.as_deref().map(String::as_str)]
            .map(|text| text.and_then(|text| preparation.apply(text)));
        for other in prepared.into_iter().chain([usual, rare]).flatten() {
            if self.iter().all(|known| known != other.as_bytes()) {
                self.others.push(other);
            }
        }
    }
}

/// `None` if the text is too long to be hashed. It never grows, which would leave a copy unwiped.
fn collect(characters: impl Iterator<Item = char>) -> Option<Text> {
    let mut text = Zeroizing::new(String::with_capacity(MAX_PASSWORD));
    for character in characters {
        if text.len() + character.len_utf8() > MAX_PASSWORD {
            return None;
        }
        text.push(character);
    }
    Some(text)
}

fn from_windows_1252(bytes: &[u8]) -> Option<Text> {
    // No byte takes more than three in UTF-8, and the decoder wants room for one more character.
    let mut text = Zeroizing::new(String::with_capacity(3 * (bytes.len() + 1)));
    let mut decoder = WINDOWS_1252.new_decoder_without_bom_handling();
    let (_, read, _) = decoder.decode_to_string(bytes, &mut text, true);
    (read == bytes.len() && text.len() <= MAX_PASSWORD).then_some(text)
}

fn escape(text: &str, escaped: impl Fn(char) -> Option<&'static str>) -> Option<Text> {
    text.chars().find_map(&escaped)?;
    collect(text.chars().flat_map(|character| {
        let escaped = escaped(character);
        let plain = escaped.is_none().then_some(character);
        escaped.unwrap_or_default().chars().chain(plain)
    }))
}

/// Maps by RFC 3454's tables C.1.2 and B.1, and normalises. PostgreSQL hashes a password as it is
/// if the result is empty or has a forbidden character, and that spelling is always tried.
fn sasl_prep(text: &str) -> Option<Text> {
    let mapped = text.chars().filter_map(|character| match character.into() {
        0xa0u32 | 0x1680 | 0x2000..=0x200b | 0x202f | 0x205f | 0x3000 => Some(' '),
        0xad | 0x34f | 0x1806 | 0x180b..=0x180d | 0x200c | 0x200d | 0x2060 => None,
        0xfe00..=0xfe0f | 0xfeff => None,
        _ => Some(character),
    });
    collect(ComposingNormalizerBorrowed::new_nfkc().normalize_iter(mapped))
        .filter(|prepared| !prepared.is_empty())
}
