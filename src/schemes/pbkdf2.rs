//! PBKDF2 as Django, Werkzeug and Dovecot store it.
//!
//! Each of them writes exactly one digest of output. Every further one would cost all the rounds
//! again, so a longer output is refused.

use hmac::EagerHash;
use sha1::Sha1;
use sha2::Digest;

use super::fields::{Encoding, Fields, Reader, rounds};
use super::limits::check_rounds;
use super::{HashError, Unusable};

/// `rounds$salt$base64`.
pub fn read_django<D: Digest>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read::<D>(reader, Encoding::Base64)
}

/// `rounds$salt$hex`.
pub fn read_werkzeug<D: Digest>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read::<D>(reader, Encoding::Hex)
}

fn read<D: Digest>(mut reader: Reader<'_>, encoding: Encoding) -> Result<Fields<'_>, Unusable> {
    let count = check_rounds(reader.number("", b'$')?)?;
    let salt = reader.salt()?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(encoding, <D as Digest>::output_size(), rounds(count))?
    })
}

/// `salt$rounds$hex`.
pub fn read_dovecot(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = reader.salt()?;
    let count = check_rounds(reader.number("", b'$')?)?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(Encoding::Hex, Sha1::output_size(), rounds(count))?
    })
}

pub fn verify<D: EagerHash>(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let output = &mut [0; 64][..<D as Digest>::output_size()];
    pbkdf2::pbkdf2_hmac::<D>(password, fields.salt, fields.work[0], output);
    Ok(fields.output_is(output))
}
