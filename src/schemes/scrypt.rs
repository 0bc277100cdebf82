//! scrypt (RFC 7914) as Django and Werkzeug store it.
//!
//! libcrypt gives only half of their output, and the `scrypt` crate aborts the process when it
//! cannot allocate, so the two primitives are put together here, over memory that we own.

use pbkdf2::pbkdf2_hmac;
use salsa20::SalsaCore;
use salsa20::cipher::StreamCipherCore;
use salsa20::cipher::consts::U4;
use sha2::Sha256;

use super::fields::{Encoding, Fields, Reader, Salt, Work, require};
use super::limits::{MAX_FIELD, check_scrypt};
use super::scratch::Scratch;
use super::{HashError, Unusable};

const OUTPUT: usize = 64;

/// What Salsa20 works on. A block of scrypt is `2 * r` of them.
type Words = [u32; 16];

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
    Ok(Fields {
        salt: Salt::text(salt),
        ..reader.finish_encoded(encoding, OUTPUT, work(n, r, p, OUTPUT)?)?
    })
}

/// Checks the parameters against the limits.
pub fn work(n: u32, r: u32, p: u32, key_length: usize) -> Result<Work, Unusable> {
    check_scrypt(n.into(), r, p, 2 * u128::from(p))?;
    require(n > 1 && n.is_power_of_two())?;
    Ok([n, r, p, key_length as u32, 0])
}

pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let [n, r, p, key_length, _] = fields.work.map(|parameter| parameter as usize);
    let mut memory = Scratch::new(2 * r * (n + 1 + p) * size_of::<Words>())?;
    let (table, rest) = memory.as_items::<Words>().split_at_mut(2 * r * n);
    let (spare, lanes) = rest.split_at_mut(2 * r);
    let mut buffer = [0; MAX_FIELD];
    let salt = fields.salt.decode(&mut buffer)?;

    pbkdf2_hmac::<Sha256>(password, salt, 1, bytemuck::cast_slice_mut(lanes));
    swap_if_big_endian(lanes);
    for lane in lanes.chunks_exact_mut(2 * r) {
        ro_mix(lane, table, spare);
    }
    swap_if_big_endian(lanes);
    let output = &mut [0; MAX_FIELD][..key_length];
    pbkdf2_hmac::<Sha256>(password, bytemuck::cast_slice(lanes), 1, output);
    Ok(fields.output_is(output))
}

fn swap_if_big_endian(lanes: &mut [Words]) {
    for word in lanes.as_flattened_mut() {
        *word = word.to_le();
    }
}

fn ro_mix(block: &mut [Words], table: &mut [Words], spare: &mut [Words]) {
    let size = block.len();
    let entries = table.len() / size;
    for entry in table.chunks_exact_mut(size) {
        entry.copy_from_slice(block);
        block_mix(entry, block);
    }
    for _ in 0..entries {
        let chosen = block[size - 1][0] as usize & (entries - 1);
        for ((sum, own), stored) in spare.iter_mut().zip(&*block).zip(&table[chosen * size..]) {
            *sum = xor(own, stored);
        }
        block_mix(spare, block);
    }
}

fn block_mix(input: &[Words], output: &mut [Words]) {
    let mut state = input[input.len() - 1];
    for (index, words) in input.iter().enumerate() {
        let mut bytes = [0; 64];
        SalsaCore::<U4>::from_raw_state(xor(&state, words))
            .write_keystream_block((&mut bytes).into());
        state = bytemuck::cast::<_, Words>(bytes).map(u32::from_le);
        // The even results come first, then the odd ones.
        output[index / 2 + index % 2 * (input.len() / 2)] = state;
    }
}

fn xor(left: &Words, right: &Words) -> Words {
    std::array::from_fn(|index| left[index] ^ right[index])
}
