//! Makes a name without a usable hash cost as much as a wrong password.
//!
//! The decoy is paid only when the front end has refused the request, so users of a later provider
//! pay nothing.

use zeroize::Zeroizing;

use super::shared::cache;
use super::verify;
use crate::cache::{Moment, Tag};
use crate::httpd::Request;
use crate::module::settings::state_of;
use crate::schemes::{self, Hash, MAX_PASSWORD};
use crate::stores::Model;

pub(super) struct Decoy {
    stored: Vec<u8>,
    user: Vec<u8>,
    password: Zeroizing<Vec<u8>>,
}

impl Decoy {
    pub(super) fn pay(&self) {
        if let Ok(hash) = schemes::parse(&self.stored) {
            verify::imitate(hash, &self.stored, &self.user, &self.password);
        }
    }
}

fn tag_of(store: &[u8]) -> Tag {
    cache().key.tag(&[b"decoy", store])
}

/// Notes that the request owes a hash like `model`, unless an earlier store has.
pub(super) fn owe(request: Request<'_>, model: Model<'_>, user: &[u8], password: &[u8]) {
    let mut owed = state_of(request).decoy.borrow_mut();
    if owed.is_some() || password.len() > MAX_PASSWORD {
        return;
    }
    let stored = match model {
        Model::Like(stored) => stored.map(<[u8]>::to_vec),
        Model::LastSeenIn(store) => cache().decoys.find(tag_of(store), Moment::now(), u32::MAX),
    };
    *owed = stored
        .filter(|stored| schemes::parse(stored).is_ok_and(|hash| hash.is_slow()))
        .map(|stored| Decoy {
            stored,
            user: user.to_vec(),
            password: Zeroizing::new(password.to_vec()),
        });
}

/// A real hash has been paid, so none is owed; and it is the one to imitate from now on.
pub(super) fn settle(request: Request<'_>, model: Model<'_>, hash: Hash<'_>, stored: &[u8]) {
    state_of(request).decoy.take();
    if let (Model::LastSeenIn(store), Some(blank)) = (model, blank(hash, stored)) {
        cache()
            .decoys
            .insert(tag_of(store), Moment::now(), u32::MAX, blank);
    }
}

/// A hash of the same cost that belongs to no password, and so is safe in shared memory.
fn blank(hash: Hash<'_>, stored: &[u8]) -> Option<Vec<u8>> {
    // Every slow scheme ends in its checksum; phpass and BSDi crypt begin that field with their cost.
    let last_field = stored
        .iter()
        .rposition(|&byte| byte == b'$')
        .map_or(0, |dollar| dollar + 1);
    [(0, b'A'), (0, b'.'), (1, b'.'), (5, b'.')]
        .into_iter()
        .find_map(|(kept, filler)| {
            let mut blank = stored.to_vec();
            let checksum = blank.get_mut(last_field + kept..)?;
            checksum
                .iter_mut()
                .filter(|byte| **byte != b'=')
                .for_each(|byte| *byte = filler);
            schemes::parse(&blank)
                .is_ok_and(|other| other.cost() == hash.cost())
                .then_some(blank)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slow_hash_has_a_blank_without_its_checksum() {
        let rows = include_str!("../../tests/data/hashes.tsv").lines().skip(1);
        for stored in rows.map(|row| row.rsplit('\t').next().unwrap().as_bytes()) {
            let hash = schemes::parse(stored).unwrap();
            if hash.is_slow() {
                let blank = blank(hash, stored).unwrap_or_else(|| panic!("{}", hash.scheme_name()));
                let checksum = &blank[blank.len() - 20..];
                assert!(
                    checksum.iter().all(|byte| b"A.=".contains(byte)),
                    "{}",
                    hash.scheme_name()
                );
            }
        }
    }
}
