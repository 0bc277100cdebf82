//! PBKDF2, in the forms that spell out their fields. `packed` has those that are one base64 text.

use pbkdf2::pbkdf2_hmac;
use sha1::Sha1;
use sha2::{Sha256, Sha512};

use super::fields::{Encoding, Fields, Reader, Salt, Work, require};
use super::limits::{MAX_FIELD, MIN_KEY, check_rounds};
use super::{Damage, HashError, Limit, Unusable};

// The digests, each known by the length of its output.
pub const SHA1: usize = 20;
pub const SHA256: usize = 32;
pub const SHA512: usize = 64;

/// Each digest's worth of key takes all the rounds again, so the limit is on their product.
pub fn work(digest: usize, rounds: u32, key_length: usize) -> Result<Work, Limit> {
    check_rounds(rounds.saturating_mul(key_length.div_ceil(digest) as u32))?;
    Ok([rounds, digest as u32, key_length as u32, 0, 0])
}

/// `rounds$salt$base64`.
pub fn read_django<const DIGEST: usize>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read(reader, DIGEST, Encoding::Text, Encoding::Base64)
}

/// `rounds$salt$hex`.
pub fn read_werkzeug<const DIGEST: usize>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read(reader, DIGEST, Encoding::Text, Encoding::Hex)
}

/// `rounds$base64$base64`, behind a prefix that names the digest.
pub fn read_passlib(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let digest = match reader.prefix() {
        b"$pbkdf2-sha512$" => SHA512,
        b"$pbkdf2-sha256$" => SHA256,
        _ => SHA1,
    };
    read(reader, digest, Encoding::AnyBase64, Encoding::AnyBase64)
}

/// `rounds$base64$base64`. It shares `$7$` with scrypt, which has one field less.
pub fn read_mosquitto(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    if reader.fields_left() != 3 {
        return Err(Damage::Unlabelled.into());
    }
    read(reader, SHA512, Encoding::Base64, Encoding::Base64)
}

/// `rounds$salt$key`, with one digest's worth of key.
fn read(
    mut reader: Reader<'_>,
    digest: usize,
    salt: Encoding,
    key: Encoding,
) -> Result<Fields<'_>, Unusable> {
    let work = work(digest, reader.number("", b'$')?, digest)?;
    let salt = reader.encoded_salt(salt, b'$')?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(key, digest, work)?
    })
}

/// `salt$rounds$hex`.
pub fn read_dovecot(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = Salt::text(reader.salt()?);
    let work = work(SHA1, reader.number("", b'$')?, SHA1)?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Hex, SHA1, work)?
    })
}

/// `rounds$base64$base64`, from OpenLDAP or 389-DS. The key is as long as it was stored.
pub fn read_ldap<const DIGEST: usize>(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let encoding = Encoding::AnyBase64;
    let rounds = reader.number("", b'$')?;
    let salt = reader.encoded_salt(encoding, b'$')?;
    let output = reader.rest;
    let key_length = match encoding.decoded_length(output)? {
        Some(length @ MIN_KEY..) => length,
        _ if output.len() < encoding.length_of(DIGEST) => return Err(Damage::Truncated.into()),
        _ => return Err(Damage::Malformed.into()),
    };
    Ok(Fields {
        text: reader.text,
        salt,
        output,
        encoding,
        work: work(DIGEST, rounds, key_length)?,
    })
}

/// `digest:rounds:length:base64:base64`.
pub fn read_mediawiki(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let digest = match reader.field(b':')? {
        b"sha512" => SHA512,
        b"sha256" => SHA256,
        b"sha1" => SHA1,
        _ => return Err(Damage::UnknownScheme.into()),
    };
    let rounds = reader.number("", b':')?;
    let key_length = key_length(reader.number("", b':')?)?;
    let work = work(digest, rounds, key_length)?;
    let salt = reader.encoded_salt(Encoding::Base64, b':')?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Base64, key_length, work)?
    })
}

/// Checks a length that the hash states for its own key.
pub fn key_length(stated: u32) -> Result<usize, Unusable> {
    let length = stated as usize;
    if length > MAX_FIELD {
        return Err(Limit::Length.into());
    }
    require(length >= MIN_KEY)?;
    Ok(length)
}

pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let (mut salt, mut key) = ([0; MAX_FIELD], [0; MAX_FIELD]);
    let salt = fields.salt.decode(&mut salt)?;
    Ok(fields.output_is(derive(fields.work, password, salt, &mut key)))
}

/// Gives the start of `buffer`, filled with the key.
pub fn derive<'b>(work: Work, password: &[u8], salt: &[u8], buffer: &'b mut [u8]) -> &'b [u8] {
    let [rounds, digest, key_length, ..] = work;
    let key = &mut buffer[..key_length as usize];
    match digest as usize {
        SHA1 => pbkdf2_hmac::<Sha1>(password, salt, rounds, key),
        SHA256 => pbkdf2_hmac::<Sha256>(password, salt, rounds, key),
        SHA512 => pbkdf2_hmac::<Sha512>(password, salt, rounds, key),
        _ => unreachable!("the readers name no other digest"),
    }
    key
}
