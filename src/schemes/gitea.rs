//! Gitea's three columns, joined by a query: `gitea$ALGORITHM$SALT$KEY`.
//!
//! The algorithm is a name and its parameters, each behind a `$`. A bare name, as in old rows, has
//! the parameters that Gitea used then.

use ::argon2::{MIN_SALT_LEN, Version};

use super::fields::{Encoding, Fields, Reader, Salt, Work, require};
use super::pbkdf2::{SHA256, key_length};
use super::{Damage, Unusable, argon2, bcrypt, pbkdf2, scrypt};

/// A salt of this length is from before Gitea wrote them in hex.
const TEXT_SALT: usize = 10;

pub fn read_pbkdf2(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let [rounds, length] = parameters(&mut reader, [10_000, 50])?;
    let length = key_length(length)?;
    finish(reader, pbkdf2::work(SHA256, rounds, length)?, length)
}

pub fn read_scrypt(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let [n, r, p, length] = parameters(&mut reader, [65536, 16, 2, 50])?;
    let length = key_length(length)?;
    finish(reader, scrypt::work(n, r, p, length)?, length)
}

pub fn read_argon2(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let [passes, kib, lanes, length] = parameters(&mut reader, [2, 65536, 8, 50])?;
    let work = argon2::work(kib, passes, lanes, Version::V0x13)?;
    let fields = finish(reader, work, key_length(length)?)?;
    require(fields.salt.text.len() >= fields.salt.encoding.length_of(MIN_SALT_LEN))?;
    Ok(fields)
}

/// The key is a whole bcrypt hash, with a cost and a salt of its own.
pub fn read_bcrypt(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let key_at = memchr::memmem::find(reader.rest, b"$$2").ok_or(Damage::Truncated)?;
    reader.take(key_at + 1)?;
    require(["$2a$", "$2b$", "$2y$"].iter().any(|it| reader.skip(it)))?;
    bcrypt::read(reader)
}

fn parameters<const N: usize>(reader: &mut Reader, bare: [u32; N]) -> Result<[u32; N], Damage> {
    let mut numbers = bare;
    if reader.fields_left() > 2 {
        for number in &mut numbers {
            *number = reader.number("", b'$')?;
        }
    }
    Ok(numbers)
}

fn finish(mut reader: Reader<'_>, work: Work, key_length: usize) -> Result<Fields<'_>, Unusable> {
    let salt = match reader.field(b'$')? {
        text if text.len() == TEXT_SALT => Salt::text(text),
        text => Salt::encoded(text, Encoding::Hex)?,
    };
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Hex, key_length, work)?
    })
}
