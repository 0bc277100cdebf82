//! md5crypt (`$1$`), and the same under the prefix `$apr1$`, which is the default of `htpasswd`.
//!
//! libcrypt computes the first, and lacks the second.

use md5::{Digest, Md5};

use super::fields::{Fields, Reader, Salt, Work, encode_crypt64, require};
use super::scratch::wipe;
use super::{HashError, Unusable};

const MAX_SALT: usize = 8;
const OUTPUT_DIGITS: usize = 22;
const ROUNDS: usize = 1000;
/// The order in which the digest's bytes are written out.
const SHUFFLE: [usize; 16] = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];

pub fn read(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = reader.field(b'$')?;
    require(salt.len() <= MAX_SALT)?;
    Ok(Fields {
        salt: Salt::text(salt),
        ..reader.finish_crypt64(OUTPUT_DIGITS, Work::default())?
    })
}

pub fn verify_apr1(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mut digest = first_digest(fields.salt.text, password);
    let mut md5 = Md5::new();
    for round in 0..ROUNDS {
        let (first, last) = if round % 2 == 0 {
            (&digest[..], password)
        } else {
            (password, &digest[..])
        };
        md5.update(first);
        if round % 3 != 0 {
            md5.update(fields.salt.text);
        }
        if round % 7 != 0 {
            md5.update(password);
        }
        md5.update(last);
        digest = md5.finalize_reset().into();
    }
    let mut text = [0; OUTPUT_DIGITS];
    encode_crypt64(&SHUFFLE.map(|index| digest[index]), &mut text);
    Ok(fields.output_is(&text))
}

fn first_digest(salt: &[u8], password: &[u8]) -> [u8; 16] {
    let mut md5 = Md5::new();
    for part in [password, salt, password] {
        md5.update(part);
    }
    let mut alternate = md5.finalize_reset();
    for part in [password, b"$apr1$", salt] {
        md5.update(part);
    }
    for chunk in password.chunks(alternate.len()) {
        md5.update(&alternate[..chunk.len()]);
    }
    wipe(&mut alternate);
    let mut length = password.len();
    while length > 0 {
        md5.update(if length % 2 == 1 {
            &[0]
        } else {
            &password[..1]
        });
        length /= 2;
    }
    md5.finalize_reset().into()
}
