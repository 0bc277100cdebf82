//! phpass (`$P$`, `$H$`) and Drupal 7's variant with SHA-512 (`$S$`).

use md5::Md5;
use sha2::digest::{Digest, FixedOutputReset};

use super::digests::{digest_of, hex_digest};
use super::fields::{Fields, Reader, Salt, encode_crypt64, require, rounds};
use super::limits::check_rounds;
use super::{HashError, Limit, Unusable};

const SALT_LENGTH: usize = 8;
const MIN_LOG_ROUNDS: u32 = 7;
/// Drupal cuts its output short.
const MAX_DIGITS: usize = 43;

/// One digit for log2 of the rounds, the salt, and the output.
pub fn read<const DIGITS: usize>(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let log_rounds = reader.crypt64_number(1)?;
    let salt = reader.take(SALT_LENGTH)?;
    require(log_rounds >= MIN_LOG_ROUNDS)?;
    let count = check_rounds(1u32.checked_shl(log_rounds).ok_or(Limit::Rounds)?)?;
    Ok(Fields {
        salt: Salt::text(salt),
        ..reader.finish_crypt64(DIGITS, rounds(count))?
    })
}

pub fn verify<D: Digest + FixedOutputReset>(
    fields: &Fields,
    password: &[u8],
) -> Result<bool, HashError> {
    // A leading U marks a hash that Drupal made from an older site's bare MD5.
    let upgraded = fields
        .text
        .starts_with(b"U")
        .then(|| hex_digest::<Md5, 32>(password));
    let password = upgraded.as_ref().map_or(password, |digits| &digits[..]);

    let mut output = digest_of::<D>(fields.salt.text, password);
    let mut digest = D::new();
    for _ in 0..fields.work[0] {
        Digest::update(&mut digest, &output);
        Digest::update(&mut digest, password);
        Digest::finalize_into_reset(&mut digest, &mut output);
    }
    let text = &mut [0; MAX_DIGITS][..fields.output.len()];
    encode_crypt64(&output, text);
    Ok(fields.output_is(text))
}
