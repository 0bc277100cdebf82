//! The forms of the older `crypt` schemes.
//!
//! Each reader accepts only what libcrypt can give back, so that a bad value is reported as damage
//! and does not become a fault at each login.

use super::fields::{Encoding, Fields, Reader, Work, crypt64_value, is_crypt64, require, rounds};
use super::limits::check_rounds;
use super::{Damage, Unusable, md5crypt};

/// The digits of one DES block.
const DES_BLOCK: usize = 11;

pub fn read_md5crypt(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let fields = md5crypt::read(reader)?;
    require(is_free_salt(fields.salt.text))?;
    Ok(fields)
}

/// `$5$` and `$6$`: `[rounds=N$]salt$output`.
pub fn read_sha_crypt<const DIGITS: usize>(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let count = optional_rounds(&mut reader)?.unwrap_or(5000);
    let salt = reader.field(b'$')?;
    require(count >= 1000 && salt.len() <= 16 && is_free_salt(salt))?;
    reader.finish_crypt64(DIGITS, rounds(count))
}

/// `$sha1$rounds$salt$output`.
pub fn read_sha1crypt(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let count = check_rounds(reader.number("", b'$')?)?;
    let salt = reader.field(b'$')?;
    require((1..=64).contains(&salt.len()) && is_crypt64(salt))?;
    reader.finish_crypt64(28, rounds(count))
}

/// `$md5[,rounds=N]$salt$[$]output`. The rounds come on top of a fixed 4096.
pub fn read_sun_md5(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let count = optional_rounds(&mut reader)?.unwrap_or(0);
    require(is_crypt64(reader.salt()?))?;
    reader.skip("$");
    reader.finish_crypt64(22, rounds(count))
}

pub fn read_nt(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    reader.finish_encoded(Encoding::Hex, 16, Work::default())
}

/// `_`, then four digits each of count and salt, and a block.
pub fn read_bsdi(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    if des_blocks(reader.rest, 8) != Some(1) {
        return Err(Damage::Unlabelled.into());
    }
    let count = check_rounds(reader.crypt64_number(4)?)?;
    reader.take(4)?;
    reader.finish_crypt64(DES_BLOCK, rounds(count))
}

/// Two digits of salt and one block; bigcrypt has a block for each eight bytes of the password.
pub fn read_des(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    match des_blocks(reader.rest, 2) {
        Some(1..=16) => Ok(Fields::opaque(reader.text, Work::default())),
        _ => Err(Damage::Unlabelled.into()),
    }
}

/// Counts the blocks after `setting` digits. With no prefix to go by, the two unused bits at the
/// end of each block are what tells it from most plain text of that length.
fn des_blocks(text: &[u8], setting: usize) -> Option<usize> {
    let (blocks, []) = text.get(setting..)?.as_chunks::<DES_BLOCK>() else {
        return None;
    };
    let ends_well =
        |[.., last]: &[u8; DES_BLOCK]| crypt64_value(*last).is_some_and(|value| value % 4 == 0);
    (is_crypt64(text) && blocks.iter().all(ends_well)).then_some(blocks.len())
}

fn optional_rounds(reader: &mut Reader) -> Result<Option<u32>, Unusable> {
    if !reader.skip("rounds=") {
        return Ok(None);
    }
    Ok(Some(check_rounds(reader.number("", b'$')?)?))
}

/// What libcrypt allows in a salt that it does not decode.
fn is_free_salt(salt: &[u8]) -> bool {
    salt.iter()
        .all(|byte| byte.is_ascii_graphic() && !matches!(byte, b'!' | b'*' | b':' | b';' | b'\\'))
}
