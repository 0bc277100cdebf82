//! The schemes of one round or none: labelled digests, those of applications, plain text.

use sha1::Sha1;
use sha2::digest::{Digest, Output};
use sha2::{Sha256, Sha512};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::fields::{Encoding, Fields, Reader, Salt, Work};
use super::limits::MAX_FIELD;
use super::{Damage, HashError, Limit, Unusable};

/// The longest digest and the longest salt.
const MAX_SALTED: usize = 64 + MAX_FIELD;
/// What Dovecot and OpenLDAP write.
const USUAL_SALT: usize = 4;

/// As in Dovecot, hex is told from base64 where the label does not say.
pub fn read<D: Digest>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let size = <D as Digest>::output_size();
    let start = reader.rest.get(..Encoding::Base64.length_of(size));
    let encoding = match reader.suffix {
        Some(encoding) => encoding,
        None if start.is_some_and(|start| start.iter().all(u8::is_ascii_hexdigit)) => Encoding::Hex,
        None => Encoding::Base64,
    };
    reader.finish_encoded(encoding, size, Work::default())
}

/// The digest of password and salt, then the salt, encoded together.
pub fn read_salted<D: Digest>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let size = <D as Digest>::output_size();
    let encoding = reader.suffix.unwrap_or(Encoding::Base64);
    let output = reader.rest;
    let usual_length = encoding.length_of(size + USUAL_SALT);
    match encoding
        .decode(output, &mut [0; MAX_SALTED])
        .map(|bytes| bytes.len().saturating_sub(size))
    {
        Some(1..=MAX_FIELD) => Ok(Fields {
            output,
            encoding,
            ..Fields::opaque(reader.text, Work::default())
        }),
        _ if output.len() < usual_length => Err(Damage::Truncated.into()),
        None if output.len() == usual_length => Err(Damage::Malformed.into()),
        None if output.len() <= encoding.length_of(size + MAX_FIELD) => Err(Damage::Fused.into()),
        _ => Err(Limit::Length.into()),
    }
}

/// For the salted and the unsalted: the latter's salt is empty.
pub fn verify<D: Digest>(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mut buffer = [0; MAX_SALTED];
    let (expected, salt) = fields
        .encoding
        .decode(fields.output, &mut buffer)
        .and_then(|bytes| bytes.split_at_checked(<D as Digest>::output_size()))
        .ok_or(HashError::Unsupported)?;
    Ok(digest_of::<D>(password, salt)
        .as_slice()
        .ct_eq(expected)
        .into())
}

/// `salt$hex`. The salt may be empty.
pub fn read_salt_and_hex<D: Digest>(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = Salt::text(reader.salt()?);
    let size = <D as Digest>::output_size();
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Hex, size, Work::default())?
    })
}

pub fn verify_django<D: Digest>(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    Ok(fields.output_is(&digest_of::<D>(fields.salt.text, password)))
}

pub fn verify_redmine(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    verify_django::<Sha1>(fields, &*hex_digest::<Sha1, 40>(password))
}

/// `base64$base64`. It shares `$6$` with sha512crypt, whose 86 digits no padding follows.
pub fn read_mosquitto(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = match reader.field(b'$') {
        Ok(salt) if reader.rest.get(86) == Some(&b'=') => Salt::encoded(salt, Encoding::Base64)?,
        _ => return Err(Damage::Unlabelled.into()),
    };
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Base64, 64, Work::default())?
    })
}

pub fn verify_mosquitto(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mut buffer = [0; MAX_FIELD];
    let salt = fields.salt.decode(&mut buffer)?;
    Ok(fields.output_is(&digest_of::<Sha512>(password, salt)))
}

/// Anything else that starts with `*` is a lock.
pub fn read_mysql(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    reader
        .finish_encoded(Encoding::Hex, 20, Work::default())
        .map_err(|_| Unusable::Locked)
}

pub fn verify_mysql(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    Ok(fields.output_is(&Sha1::digest(Sha1::digest(password))))
}

pub fn read_plain(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    if reader.text.is_empty() {
        return Err(Damage::EmptyPlain.into());
    }
    Ok(Fields::opaque(reader.text, Work::default()))
}

/// Compares digests, since comparing the texts would be quicker where their lengths differ.
pub fn verify_plain(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    Ok(Sha256::digest(fields.text)
        .as_slice()
        .ct_eq(&Sha256::digest(password))
        .into())
}

/// A password's digest in `DIGITS` lower-case hex digits, which some schemes hash in its place.
pub fn hex_digest<D: Digest, const DIGITS: usize>(password: &[u8]) -> Zeroizing<[u8; DIGITS]> {
    let mut text = Zeroizing::new([0; DIGITS]);
    hex::encode_to_slice(D::digest(password), &mut *text).expect("two digits for each byte");
    text
}

/// The digest of two parts.
pub fn digest_of<D: Digest>(first: &[u8], second: &[u8]) -> Output<D> {
    let mut digest = D::new();
    digest.update(first);
    digest.update(second);
    digest.finalize()
}
