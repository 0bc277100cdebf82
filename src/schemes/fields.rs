//! The parts of a stored hash, and the reader that takes them apart.

use base64::Engine;
use base64::alphabet::{self, Alphabet};
use base64::engine::DecodePaddingMode;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, STANDARD, STANDARD_NO_PAD};
use subtle::ConstantTimeEq;

use super::limits::MAX_FIELD;
use super::{Damage, HashError, Limit, Unusable};

/// The alphabet of `crypt`, in the order of the digits' values.
pub const CRYPT64: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// passlib's and OpenLDAP's base64, which has `.` for `+`.
const AB64: Alphabet =
    match Alphabet::new("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789./") {
        Ok(alphabet) => alphabet,
        Err(_) => panic!("these are 64 different digits"),
    };
static LENIENT: [GeneralPurpose; 2] = [lenient(&AB64), lenient(&alphabet::STANDARD)];

const fn lenient(alphabet: &Alphabet) -> GeneralPurpose {
    let config = NO_PAD
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent);
    GeneralPurpose::new(alphabet, config)
}

/// The parameters that decide how long a hash takes. Their meaning is the scheme's own.
pub type Work = [u32; 5];

#[derive(Clone, Copy)]
pub struct Fields<'a> {
    /// The whole hash, without a label.
    pub text: &'a [u8],
    pub salt: Salt<'a>,
    /// The expected result, in `encoding`. In a slow hash it is the end of `text`, and `blank`
    /// relies on that nothing before it was computed from the password.
    pub output: &'a [u8],
    pub encoding: Encoding,
    pub work: Work,
}

#[derive(Clone, Copy)]
pub struct Salt<'a> {
    pub text: &'a [u8],
    pub encoding: Encoding,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    /// Compared as it stands.
    Text,
    Hex,
    Base64,
    Base64Unpadded,
    /// With `+` or `.`, with or without padding, and with any bits left over, as 389-DS reads it.
    AnyBase64,
}

/// A place in a stored hash. What ends too early is truncated; what goes on too long is fused.
pub struct Reader<'a> {
    pub text: &'a [u8],
    pub rest: &'a [u8],
    /// The encoding that the label named.
    pub suffix: Option<Encoding>,
}

impl<'a> Fields<'a> {
    /// For a hash that its implementation takes apart by itself.
    pub fn opaque(text: &'a [u8], work: Work) -> Self {
        Self {
            text,
            salt: Salt::text(&[]),
            output: &[],
            encoding: Encoding::Text,
            work,
        }
    }

    /// Compares a computed hash with the expected one, in constant time.
    pub fn output_is(&self, computed: &[u8]) -> bool {
        let mut buffer = [0; MAX_FIELD];
        let expected = self.encoding.decode(self.output, &mut buffer);
        expected.is_some_and(|expected| expected.ct_eq(computed).into())
    }
}

impl<'a> Salt<'a> {
    /// A salt that is hashed as it stands.
    pub fn text(text: &'a [u8]) -> Self {
        let encoding = Encoding::Text;
        Self { text, encoding }
    }

    pub fn encoded(text: &'a [u8], encoding: Encoding) -> Result<Self, Unusable> {
        require(encoding.decoded_length(text)?.is_some())?;
        Ok(Self { text, encoding })
    }

    pub fn decode<'b>(&'b self, buffer: &'b mut [u8; MAX_FIELD]) -> Result<&'b [u8], HashError> {
        let salt = self.encoding.decode(self.text, buffer);
        salt.ok_or(HashError::Unsupported)
    }
}

impl Encoding {
    /// The encoding for a label's suffix.
    pub fn named(suffix: &[u8]) -> Option<Self> {
        [
            ("HEX", Self::Hex),
            ("B64", Self::Base64),
            ("BASE64", Self::Base64),
        ]
        .into_iter()
        .find_map(|(name, encoding)| {
            suffix
                .eq_ignore_ascii_case(name.as_bytes())
                .then_some(encoding)
        })
    }

    /// The length of `bytes` bytes in this encoding.
    pub fn length_of(self, bytes: usize) -> usize {
        match self {
            Self::Text => bytes,
            Self::Hex => bytes * 2,
            Self::Base64 => bytes.div_ceil(3) * 4,
            Self::Base64Unpadded | Self::AnyBase64 => (bytes * 4).div_ceil(3),
        }
    }

    /// `None` if `text` is not in this encoding, or does not fit.
    pub fn decode<'b>(self, text: &'b [u8], buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        let length = match self {
            Self::Text => return Some(text),
            Self::Hex => {
                hex::decode_to_slice(text, buffer.get_mut(..text.len() / 2)?).ok()?;
                text.len() / 2
            }
            Self::Base64 => STANDARD.decode_slice(text, buffer).ok()?,
            Self::Base64Unpadded => STANDARD_NO_PAD.decode_slice(text, buffer).ok()?,
            Self::AnyBase64 => {
                (LENIENT.iter()).find_map(|engine| engine.decode_slice(text, buffer).ok())?
            }
        };
        Some(&buffer[..length])
    }

    /// For a salt or an output. `None` if `text` is not in this encoding.
    pub fn decoded_length(self, text: &[u8]) -> Result<Option<usize>, Limit> {
        let padding = usize::from(self == Self::AnyBase64 && text.ends_with(b"="));
        if text.len() > self.length_of(MAX_FIELD) + padding {
            return Err(Limit::Length);
        }
        Ok(self.decode(text, &mut [0; MAX_FIELD]).map(<[u8]>::len))
    }
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a [u8], prefix_length: usize, suffix: Option<Encoding>) -> Self {
        Self {
            text,
            rest: &text[prefix_length..],
            suffix,
        }
    }

    /// What has been passed over. At the start, that is the row's prefix.
    pub fn prefix(&self) -> &'a [u8] {
        &self.text[..self.text.len() - self.rest.len()]
    }

    /// How many fields `$` parts the rest into.
    pub fn fields_left(&self) -> usize {
        self.rest.split(|&byte| byte == b'$').count()
    }

    /// Passes over `word` if it comes next.
    pub fn skip(&mut self, word: &str) -> bool {
        let behind = self.rest.strip_prefix(word.as_bytes());
        self.rest = behind.unwrap_or(self.rest);
        behind.is_some()
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Damage> {
        self.rest.split_off(..length).ok_or(Damage::Truncated)
    }

    /// What stands before the next `end`, which is passed over.
    pub fn field(&mut self, end: u8) -> Result<&'a [u8], Damage> {
        let length = self
            .rest
            .iter()
            .position(|&byte| byte == end)
            .ok_or(Damage::Truncated)?;
        Ok(&self.take(length + 1)?[..length])
    }

    /// A salt of any bytes, up to the next `$`.
    pub fn salt(&mut self) -> Result<&'a [u8], Unusable> {
        let salt = self.field(b'$')?;
        if salt.len() > MAX_FIELD {
            return Err(Limit::Length.into());
        }
        Ok(salt)
    }

    pub fn encoded_salt(&mut self, encoding: Encoding, end: u8) -> Result<Salt<'a>, Unusable> {
        Salt::encoded(self.field(end)?, encoding)
    }

    /// A positive decimal number after `name`. One too large for the type is over every limit.
    pub fn number(&mut self, name: &str, end: u8) -> Result<u32, Damage> {
        match self.field(end)?.strip_prefix(name.as_bytes()) {
            Some(digits @ [b'1'..=b'9', ..]) if digits.iter().all(u8::is_ascii_digit) => {
                Ok(digits.iter().fold(0, |number: u32, digit| {
                    number
                        .saturating_mul(10)
                        .saturating_add(u32::from(digit - b'0'))
                }))
            }
            _ => Err(Damage::Malformed),
        }
    }

    /// A number of up to five digits in `crypt`'s alphabet, the lowest first.
    pub fn crypt64_number(&mut self, digits: usize) -> Result<u32, Damage> {
        self.take(digits)?
            .iter()
            .rev()
            .try_fold(0, |number, &digit| {
                Ok(number << 6 | crypt64_value(digit).ok_or(Damage::Malformed)?)
            })
    }

    /// The end of the hash: exactly `length` digits of `crypt`'s alphabet.
    pub fn finish_crypt64(mut self, length: usize, work: Work) -> Result<Fields<'a>, Unusable> {
        let output = self.take(length)?;
        self.finish(is_crypt64(output))?;
        Ok(Fields {
            output,
            ..Fields::opaque(self.text, work)
        })
    }

    /// The end of the hash: exactly `bytes` bytes in `encoding`.
    pub fn finish_encoded(
        mut self,
        encoding: Encoding,
        bytes: usize,
        work: Work,
    ) -> Result<Fields<'a>, Unusable> {
        let output = self.take(encoding.length_of(bytes))?;
        self.finish(
            encoding
                .decode(output, &mut [0; MAX_FIELD])
                .map(<[u8]>::len)
                == Some(bytes),
        )?;
        Ok(Fields {
            output,
            encoding,
            ..Fields::opaque(self.text, work)
        })
    }

    /// The end of the hash, once its output has been taken.
    pub fn finish(&self, output_is_valid: bool) -> Result<(), Damage> {
        match (output_is_valid, self.rest) {
            (true, []) => Ok(()),
            (true, _) => Err(Damage::Fused),
            (false, _) => Err(Damage::Malformed),
        }
    }
}

pub fn require(well_formed: bool) -> Result<(), Damage> {
    if well_formed {
        Ok(())
    } else {
        Err(Damage::Malformed)
    }
}

/// The work of a scheme that has only one parameter.
pub fn rounds(count: u32) -> Work {
    [count, 0, 0, 0, 0]
}

pub fn crypt64_value(digit: u8) -> Option<u32> {
    let value = match digit {
        b'.'..=b'9' => digit - b'.',
        b'A'..=b'Z' => digit - b'A' + 12,
        b'a'..=b'z' => digit - b'a' + 38,
        _ => return None,
    };
    Some(value.into())
}

/// Has no early exit, so that it is vectorised and does not branch on random digits.
pub fn is_crypt64(text: &[u8]) -> bool {
    text.iter().fold(true, |valid, &byte| {
        valid & ((byte.wrapping_sub(b'.') < 12) | ((byte | 0x20).wrapping_sub(b'a') < 26))
    })
}

/// Writes `bytes` in `crypt`'s alphabet, the lowest bits first, until `text` is full.
pub fn encode_crypt64(bytes: &[u8], text: &mut [u8]) {
    for (group, digits) in bytes.chunks(3).zip(text.chunks_mut(4)) {
        let bits = group
            .iter()
            .rev()
            .fold(0, |bits, &byte| bits << 8 | usize::from(byte));
        for (place, digit) in digits.iter_mut().enumerate() {
            *digit = CRYPT64[bits >> (6 * place) & 63];
        }
    }
}
