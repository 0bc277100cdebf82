//! Argon2 in the PHC string format.

use argon2::{Algorithm, Argon2, Block, Params, Version};

use super::fields::{Encoding, Fields, Reader, Salt, Work, require};
use super::limits::{MAX_FIELD, check_memory};
use super::scratch::Scratch;
use super::{Damage, HashError, Unusable};

const ENCODING: Encoding = Encoding::Base64Unpadded;
/// The PHC format's least. A shorter output would match wrong passwords too often.
const MIN_OUTPUT: usize = 12;
const USUAL_OUTPUT: usize = 32;

/// `[v=19$]m=KIB,t=PASSES,p=LANES$salt$output`.
pub fn read(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let version = if reader.skip("v=") {
        Version::try_from(reader.number("", b'$')?).map_err(|_| Damage::Malformed)?
    } else {
        Version::V0x10
    };
    let [kib, passes, lanes] = parameters(&mut reader)?;
    let work = work(kib, passes, lanes, version)?;

    let salt = reader.field(b'$')?;
    let output = reader.rest;
    require(ENCODING.decoded_length(salt)? >= Some(argon2::MIN_SALT_LEN))?;
    match ENCODING.decoded_length(output)? {
        Some(MIN_OUTPUT..) => {}
        _ if output.len() < ENCODING.length_of(USUAL_OUTPUT) => {
            return Err(Damage::Truncated.into());
        }
        _ if output.len() > ENCODING.length_of(USUAL_OUTPUT) => return Err(Damage::Fused.into()),
        _ => return Err(Damage::Malformed.into()),
    }
    Ok(Fields {
        text: reader.text,
        salt: Salt {
            text: salt,
            encoding: ENCODING,
        },
        output,
        encoding: ENCODING,
        work,
    })
}

fn parameters(reader: &mut Reader) -> Result<[u32; 3], Damage> {
    let kib = reader.number("m=", b',')?;
    // Some libraries sort the parameters by name.
    if reader.skip("p=") {
        let lanes = reader.number("", b',')?;
        return Ok([kib, reader.number("t=", b'$')?, lanes]);
    }
    Ok([kib, reader.number("t=", b',')?, reader.number("p=", b'$')?])
}

/// Checks the parameters against the limits.
pub fn work(kib: u32, passes: u32, lanes: u32, version: Version) -> Result<Work, Unusable> {
    check_memory(u128::from(kib) * 1024, passes.into())?;
    require(kib / 8 >= lanes)?;
    Ok([kib, passes, lanes, version.into(), 0])
}

pub fn verify_id(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    verify(Algorithm::Argon2id, fields, password)
}

pub fn verify_i(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    verify(Algorithm::Argon2i, fields, password)
}

pub fn verify_d(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    verify(Algorithm::Argon2d, fields, password)
}

fn verify(algorithm: Algorithm, fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mut buffer = [0; MAX_FIELD];
    let salt = fields.salt.decode(&mut buffer)?;
    let Ok(Some(length)) = fields.encoding.decoded_length(fields.output) else {
        return Err(HashError::Unsupported);
    };
    let output = &mut [0; MAX_FIELD][..length];
    compute(algorithm, fields.work, password, salt, output)?;
    Ok(fields.output_is(output))
}

pub fn compute(
    algorithm: Algorithm,
    [kib, passes, lanes, version, _]: Work,
    password: &[u8],
    salt: &[u8],
    output: &mut [u8],
) -> Result<(), HashError> {
    let unsupported = |_| HashError::Unsupported;
    let params = Params::new(kib, passes, lanes, Some(output.len())).map_err(unsupported)?;
    let mut memory = Scratch::new(params.block_count() * Block::SIZE)?;
    Argon2::new(algorithm, version.try_into().map_err(unsupported)?, params)
        .hash_password_into_with_memory(password, salt, output, memory.as_argon2_blocks())
        .map_err(unsupported)
}
