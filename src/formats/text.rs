//! Character encodings: of a whole file, of a name in a file, and of a name that a client sent.

use std::borrow::Cow;
use std::io;
use std::ops::Deref;

use encoding_rs::WINDOWS_1252;

use super::buffer::Buffer;
use super::{Contents, ImageReader, ImageWriter, MAX_FILE, invalid_data};

pub(super) const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();

/// Stands for a broken UTF-16 unit. No UTF-8 text holds this byte.
const BROKEN: u8 = 0xff;

/// Credentials as text: as they are when valid UTF-8, else read as Latin-1.
pub fn as_utf8(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed)
}

/// A name, realm or group in UTF-8: as it is when valid, else read as Windows-1252.
#[inline]
pub fn canonical(bytes: &[u8]) -> Cow<'_, [u8]> {
    if is_utf8(bytes) {
        Cow::Borrowed(bytes)
    } else {
        Cow::Owned(from_windows_1252(bytes))
    }
}

#[cold]
fn from_windows_1252(bytes: &[u8]) -> Vec<u8> {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    text.into_owned().into_bytes()
}

/// Whether the bytes are valid UTF-8; quick for the short ASCII that most names are.
#[inline]
pub fn is_utf8(bytes: &[u8]) -> bool {
    bytes.is_ascii() || str::from_utf8(bytes).is_ok()
}

/// Looks for a name that a client sent under each UTF-8 form that it can have in an index: that
/// of the same bytes in a file, and then their Latin-1 reading.
pub(super) fn find_sent<T>(sent: &[u8], find: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
    match canonical(sent) {
        Cow::Borrowed(name) => find(name),
        Cow::Owned(name) => find(&name).or_else(|| find(as_utf8(sent).as_bytes())),
    }
}

/// How a file is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8 or Windows-1252, which is decided name by name.
    Bytes,
    /// UTF-16, the low byte first.
    Utf16Le,
    /// UTF-16, the high byte first.
    Utf16Be,
}

impl Encoding {
    fn detect(bytes: &[u8]) -> io::Result<Self> {
        match bytes {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                Err(invalid_data("the file is in UTF-32; save it as UTF-8"))
            }
            [0xff, 0xfe, ..] => Ok(Self::Utf16Le),
            [0xfe, 0xff, ..] => Ok(Self::Utf16Be),
            _ => Ok(Self::detect_unmarked(&bytes[..bytes.len().min(512)])),
        }
    }

    /// In UTF-16 the high half of every ASCII character is zero, and hashes and colons are ASCII.
    fn detect_unmarked(start: &[u8]) -> Self {
        let units = start.as_chunks::<2>().0;
        let count = |is_ascii: fn(&&[u8; 2]) -> bool| units.iter().filter(is_ascii).count();
        // In an ASCII file with UTF-16 appended, the first line is still ASCII.
        let first_line = start
            .split(|byte| *byte == b'\n')
            .next()
            .unwrap_or_default();
        if units.len() < 3 || (first_line.len() > 1 && !first_line.contains(&0)) {
            Self::Bytes
        } else if count(|unit| matches!(unit, [1..=127, 0])) * 2 > units.len() {
            Self::Utf16Le
        } else if count(|unit| matches!(unit, [0, 1..=127])) * 2 > units.len() {
            Self::Utf16Be
        } else {
            Self::Bytes
        }
    }

    /// The reverse of [`Text::decode`], for an intact text.
    pub fn encode(self, text: Vec<u8>) -> Vec<u8> {
        let unit_bytes = match self {
            Self::Bytes => return text,
            Self::Utf16Le => u16::to_le_bytes,
            Self::Utf16Be => u16::to_be_bytes,
        };
        as_utf8(&text).encode_utf16().flat_map(unit_bytes).collect()
    }
}

/// A file in an encoding that contains ASCII, with its byte-order mark if it has one.
pub struct Text {
    contents: Contents,
    encoding: Encoding,
    intact: bool,
}

impl Text {
    /// Turns UTF-16 into UTF-8, and leaves other files as they are.
    pub fn decode(contents: Contents) -> io::Result<Self> {
        if contents.len() as u64 > MAX_FILE {
            return Err(invalid_data("the file is larger than the limit of 1 GiB"));
        }
        let encoding = Encoding::detect(&contents)?;
        let unit = match encoding {
            Encoding::Bytes => {
                return Ok(Self {
                    contents,
                    encoding,
                    intact: true,
                });
            }
            Encoding::Utf16Le => u16::from_le_bytes,
            Encoding::Utf16Be => u16::from_be_bytes,
        };
        let (units, odd_byte) = contents.as_chunks::<2>();
        let characters = || {
            char::decode_utf16(units.iter().copied().map(unit))
                .map(Result::ok)
                .chain(odd_byte.iter().map(|_| None))
        };
        let mut decoded = Buffer::zeroed(characters().map(|c| c.map_or(1, char::len_utf8)).sum())?;
        let (mut at, mut intact) = (0, true);
        for character in characters() {
            at += match character {
                Some(character) => character.encode_utf8(&mut decoded[at..]).len(),
                None => {
                    (decoded[at], intact) = (BROKEN, false);
                    1
                }
            };
        }
        Ok(Self {
            contents: decoded.into(),
            encoding,
            intact,
        })
    }

    /// How the file was stored.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Whether every character could be decoded.
    pub fn is_intact(&self) -> bool {
        self.intact
    }

    /// Whether this part of the text holds a character that could not be decoded.
    pub(super) fn is_broken_in(&self, part: &[u8]) -> bool {
        !self.intact && part.contains(&BROKEN)
    }

    pub(super) fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        image.numbers(&[self.encoding as u64, self.intact.into()]);
        image.slice(&self.contents);
    }

    pub(super) fn read(image: &mut ImageReader) -> Self {
        let [encoding, intact] = image.numbers();
        Self {
            contents: image.slice().into(),
            encoding: [Encoding::Bytes, Encoding::Utf16Le, Encoding::Utf16Be][encoding as usize],
            intact: intact == 1,
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.contents.memory()
    }
}

impl Deref for Text {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.contents
    }
}
