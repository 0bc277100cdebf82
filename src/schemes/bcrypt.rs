//! bcrypt, and the forms of WordPress and Django that digest the password first.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha384};
use zeroize::Zeroizing;

use super::fields::{Fields, Reader, require, rounds};
use super::limits::MAX_BCRYPT_COST;
use super::{Damage, HashError, Limit, Unusable, digests, libcrypt};

pub const MIN_COST: u32 = 4;
/// bcrypt ignores the rest of a password.
pub const KEY_LENGTH: usize = 72;
/// `$2y$`, the cost, `$`, the salt and the output.
const LENGTH: usize = 60;
const SALT_AND_OUTPUT: usize = 53;

pub fn read(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let cost = match *reader.field(b'$')? {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => u32::from((tens - b'0') * 10 + (ones - b'0')),
        _ => return Err(Damage::Malformed.into()),
    };
    require(cost >= MIN_COST)?;
    if cost > MAX_BCRYPT_COST {
        return Err(Limit::BcryptCost.into());
    }
    let fields = reader.finish_crypt64(SALT_AND_OUTPUT, rounds(cost))?;
    // Leaves out what WordPress or Django put before it.
    Ok(Fields {
        text: &fields.text[fields.text.len() - LENGTH..],
        ..fields
    })
}

/// Stock httpd gives `$2y$` and `$2a$` to APR, which takes a password of any length, and the
/// other variants to libcrypt, which refuses a very long one.
pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let key = match fields.text {
        [b'$', b'2', b'y' | b'a', ..] => password.get(..KEY_LENGTH).unwrap_or(password),
        _ => password,
    };
    libcrypt::verify(fields, key)
}

pub fn verify_wordpress(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mac = Hmac::<Sha384>::new_from_slice(b"wp-sha384").expect("HMAC takes any key");
    let mut key = Zeroizing::new([0; 64]);
    STANDARD
        .encode_slice(mac.chain_update(password).finalize().as_bytes(), &mut *key)
        .expect("48 bytes make 64 digits");
    verify(fields, &*key)
}

pub fn verify_django_sha256(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    verify(fields, &*digests::hex_digest::<Sha256, 64>(password))
}
