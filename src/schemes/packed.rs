//! PBKDF2 in one base64 text: a header with the parameters, if there is one, the salt and the key.

use subtle::ConstantTimeEq;

use super::fields::{Encoding, Fields, Reader, Work, require};
use super::limits::MAX_FIELD;
use super::pbkdf2::{self, SHA1, SHA256, SHA512};
use super::{Damage, HashError, Limit, Unusable};

const ENCODING: Encoding = Encoding::Base64;
/// The longest key, which is that of 389-DS.
const MAX_KEY: usize = 256;
/// The longest whole, also that of 389-DS.
const MAX_PACKED: usize = 4 + 64 + MAX_KEY;

/// The byte 1; the digest, the rounds and the salt's length in 32 bits each; the salt; the key.
pub fn read_aspnet_v3(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    const HEADER: usize = 13;
    const MIN_SALT: usize = 16;
    const USUAL_KEY: usize = 32;

    let [digest, rounds, salt_length] = integers(reader.text, 1)?;
    let digest = [SHA1, SHA256, SHA512].get(digest as usize);
    let (digest, salt_length) = (*digest.ok_or(Damage::Malformed)?, salt_length as usize);
    if salt_length > MAX_FIELD || reader.text.len() > ENCODING.length_of(MAX_PACKED) {
        return Err(Limit::Length.into());
    }
    require(rounds > 0 && salt_length >= MIN_SALT)?;
    let key_length = match ENCODING.decode(reader.text, &mut [0; MAX_PACKED]) {
        Some(all) => pbkdf2::key_length(all.len().saturating_sub(HEADER + salt_length) as u32)?,
        // The text is damaged, and the usual length lets `finish` tell how.
        None => USUAL_KEY,
    };
    let work = pbkdf2::work(digest, rounds, key_length)?;
    finish(reader, work, [HEADER, salt_length, key_length])
}

/// The byte 0, the salt and the key. With no prefix to go by, only the exact form is taken for one.
pub fn read_aspnet_v2(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    match reader.text {
        [b'A', b'A'..=b'P', ..] => finish(reader, pbkdf2::work(SHA1, 1000, 32)?, [1, 16, 32]).ok(),
        _ => None,
    }
    .ok_or(Damage::Unlabelled.into())
}

/// The rounds in 32 bits, the salt and the key.
pub fn read_389(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let [rounds] = integers(reader.text, 0)?;
    require(rounds > 0)?;
    let work = pbkdf2::work(SHA256, rounds, MAX_KEY)?;
    finish(reader, work, [4, 64, MAX_KEY])
}

pub fn read_atlassian(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    finish(reader, pbkdf2::work(SHA1, 10_000, 32)?, [0, 16, 32])
}

/// The big-endian integers of a header, which start at the decoded byte `offset`.
fn integers<const N: usize>(text: &[u8], offset: usize) -> Result<[u32; N], Damage> {
    let digits = text.get(..ENCODING.length_of(offset + 4 * N));
    let mut buffer = [0; 15];
    let header = ENCODING.decode(digits.ok_or(Damage::Truncated)?, &mut buffer);
    let integers = header.and_then(|header| header[offset..].as_chunks().0.first_chunk());
    Ok(integers.ok_or(Damage::Malformed)?.map(u32::from_be_bytes))
}

/// Checks that the text holds parts of these lengths, and notes the salt's length for `verify`.
fn finish(
    reader: Reader<'_>,
    mut work: Work,
    [header, salt, key]: [usize; 3],
) -> Result<Fields<'_>, Unusable> {
    let length = header + salt + key;
    let mut reader = Reader::new(reader.text, 0, None);
    let text = reader.take(ENCODING.length_of(length))?;
    let mut buffer = [0; MAX_PACKED];
    reader.finish(ENCODING.decode(text, &mut buffer).map(<[u8]>::len) == Some(length))?;
    work[3] = salt as u32;
    Ok(Fields {
        // The digits that hold no bit of the header.
        output: &text[Encoding::Base64Unpadded.length_of(header)..],
        encoding: ENCODING,
        ..Fields::opaque(text, work)
    })
}

pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let [_, _, key_length, salt_length, _] = fields.work.map(|number| number as usize);
    let (mut stored, mut computed) = ([0; MAX_PACKED], [0; MAX_KEY]);
    let stored = ENCODING
        .decode(fields.text, &mut stored)
        .ok_or(HashError::Unsupported)?;
    let (salt, key) = stored[stored.len() - salt_length - key_length..].split_at(salt_length);
    let computed = pbkdf2::derive(fields.work, password, salt, &mut computed);
    Ok(computed.ct_eq(key).into())
}
