//! md5crypt (`$1$`), and the same under the prefix `$apr1$`, which is the default of `htpasswd`.
//!
//! libcrypt lacks the second, and is slower at the first.

use md5::{Digest, Md5};

use super::fields::{Fields, Reader, Work, encode_crypt64, require};
use super::scratch::{Scratch, wipe};
use super::{HashError, Unusable, libcrypt};

const MAX_SALT: usize = 8;
const OUTPUT_DIGITS: usize = 22;
const ROUNDS: usize = 1000;
const MD5_START: [u32; 4] = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
/// The order in which the digest's bytes are written out.
const SHUFFLE: [usize; 16] = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];

pub fn read(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let salt = reader.field(b'$')?;
    require(salt.len() <= MAX_SALT)?;
    Ok(Fields {
        salt,
        ..reader.finish_crypt64(OUTPUT_DIGITS, Work::default())?
    })
}

pub fn verify_apr1(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    matches(b"$apr1$", fields, password)
}

/// Stock httpd gives this one to libcrypt, so the same passwords are too long.
pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    Ok(password.len() <= libcrypt::MAX_PASSWORD && matches(b"$1$", fields, password)?)
}

fn matches(prefix: &[u8], fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let mut messages = (0..8)
        .map(|shape| Message::new(shape, fields.salt, password))
        .collect::<Result<Vec<_>, _>>()?;
    let mut digest = first_digest(prefix, fields.salt, password);
    for round in 0..ROUNDS {
        let shape = round % 2 + 2 * usize::from(round % 3 != 0) + 4 * usize::from(round % 7 != 0);
        digest = messages[shape].digest_with(digest);
    }
    let mut text = [0; OUTPUT_DIGITS];
    encode_crypt64(&SHUFFLE.map(|index| digest[index]), &mut text);
    Ok(fields.output_is(&text))
}

/// What a round hashes, already padded. Rounds have eight shapes, and those of one shape differ
/// only in the previous digest; building each anew would be no quicker than libcrypt.
struct Message {
    blocks: Scratch<u8>,
    digest_at: usize,
}

impl Message {
    /// The bits of `shape`, lowest first: the digest comes last; with the salt; with the password twice.
    fn new(shape: usize, salt: &[u8], password: &[u8]) -> Result<Self, HashError> {
        let part = |bit: usize, bytes| {
            if (shape >> bit) & 1 == 1 {
                bytes
            } else {
                &[][..]
            }
        };
        let mut parts = [&[0; 16][..], part(1, salt), part(2, password), password];
        let length: usize = parts.iter().map(|part| part.len()).sum();
        let mut digest_at = 0;
        if shape & 1 == 1 {
            parts.swap(0, 3);
            digest_at = length - 16;
        }
        let mut blocks = Scratch::new((length + 9).next_multiple_of(64))?;
        let (body, bits) = blocks
            .as_mut()
            .split_last_chunk_mut()
            .expect("there is a block");
        for (to, from) in body
            .iter_mut()
            .zip(parts.into_iter().flatten().chain(&[0x80]))
        {
            *to = *from;
        }
        *bits = (8 * length as u64).to_le_bytes();
        Ok(Self { blocks, digest_at })
    }

    fn digest_with(&mut self, previous: [u8; 16]) -> [u8; 16] {
        let blocks = self.blocks.as_mut();
        blocks[self.digest_at..][..16].copy_from_slice(&previous);
        let mut state = MD5_START;
        md5::block_api::compress(&mut state, blocks.as_chunks().0);
        bytemuck::cast(state.map(u32::to_le_bytes))
    }
}

fn first_digest(prefix: &[u8], salt: &[u8], password: &[u8]) -> [u8; 16] {
    let mut md5 = Md5::new();
    for part in [password, salt, password] {
        md5.update(part);
    }
    let mut alternate = md5.finalize_reset();
    for part in [password, prefix, salt] {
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
