//! The stored secrets of SCRAM (RFC 5802), as PostgreSQL and Dovecot write them.

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use sha2::Digest;

use super::fields::{Encoding, Fields, Reader, require};
use super::limits::MAX_FIELD;
use super::pbkdf2::{self, SHA256};
use super::{HashError, Unusable};

const ENCODING: Encoding = Encoding::Base64;

/// `rounds:salt$StoredKey:ServerKey`.
pub fn read_postgresql(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read(reader, SHA256, *b":$:")
}

/// `rounds,salt,StoredKey,ServerKey`.
pub fn read_dovecot<const DIGEST: usize>(reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    read(reader, DIGEST, *b",,,")
}

fn read(mut reader: Reader<'_>, digest: usize, ends: [u8; 3]) -> Result<Fields<'_>, Unusable> {
    let work = pbkdf2::work(digest, reader.number("", ends[0])?, digest)?;
    let salt = reader.encoded_salt(ENCODING, ends[1])?;
    // Only the first key is compared, but a guess could be tested against either.
    let both_keys = reader.rest;
    require(ENCODING.decoded_length(reader.field(ends[2])?)? == Some(digest))?;
    let fields = reader.finish_encoded(ENCODING, digest, work)?;
    Ok(Fields {
        salt,
        output: both_keys,
        ..fields
    })
}

pub fn verify<D: EagerHash>(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    let (mut salt, mut salted) = ([0; MAX_FIELD], [0; SHA256]);
    let salt = fields.salt.decode(&mut salt)?;
    let salted = pbkdf2::derive(fields.work, password, salt, &mut salted);
    let mac = Hmac::<D>::new_from_slice(salted).expect("HMAC takes any key");
    let client_key = mac.chain_update(b"Client Key").finalize();
    let stored_key = Fields {
        output: &fields.output[..ENCODING.length_of(salted.len())],
        ..*fields
    };
    Ok(stored_key.output_is(&<D as Digest>::digest(client_key.as_bytes())))
}
