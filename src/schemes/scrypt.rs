//! scrypt (RFC 7914) as Django and Werkzeug store it.

use super::fields::{Encoding, Fields, Reader, require};
use super::limits::check_scrypt;
use super::{HashError, Unusable};

const OUTPUT: usize = 64;

/// `N$salt$r$p$base64`.
pub fn read_django(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let n = reader.number("", b'$')?;
    let salt = reader.salt()?;
    let (r, p) = (reader.number("", b'$')?, reader.number("", b'$')?);
    finish(reader, Encoding::Base64, salt, [n, r, p])
}

/// `N:r:p$salt$hex`.
pub fn read_werkzeug(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let n = reader.number("", b':')?;
    let (r, p) = (reader.number("", b':')?, reader.number("", b'$')?);
    let salt = reader.salt()?;
    finish(reader, Encoding::Hex, salt, [n, r, p])
}

fn finish<'a>(
    reader: Reader<'a>,
    encoding: Encoding,
    salt: &'a [u8],
    [n, r, p]: [u32; 3],
) -> Result<Fields<'a>, Unusable> {
    check_scrypt(n.into(), r, p, 2 * u128::from(p))?;
    require(n > 1 && n.is_power_of_two())?;
    Ok(Fields {
        salt,
        ..reader.finish_encoded(encoding, OUTPUT, [n, r, p, 0, 0])?
    })
}

pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let [n, r, p, ..] = fields.work;
    let params = scrypt::Params::new(n.ilog2() as u8, r, p).map_err(|_| HashError::Unsupported)?;
    let mut output = [0; OUTPUT];
    scrypt::scrypt(password, fields.salt, &params, &mut output)
        .map_err(|_| HashError::Unsupported)?;
    Ok(fields.output_is(&output))
}
