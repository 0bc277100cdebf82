//! Makes a name without a usable hash cost as much as a wrong password.
//!
//! An attacker who saw unknown names refused at once would learn who has an account. So a store
//! that finds no hash defers a decoy, which runs only when the front end has refused the request:
//! users of a later provider wait for nothing.

use super::verify;
use crate::auth::{Attempt, Credentials, Decoy, cache};
use crate::cache::{CachePolicy, Moment, Tag};
use crate::httpd::Request;
use crate::schemes::{self, Hash, MAX_PASSWORD};

/// The hash that a decoy should imitate.
#[derive(Clone, Copy)]
pub enum Model<'r> {
    Like(Option<&'r [u8]>),
    /// The last one checked in the store with this name.
    LastSeenIn(&'r [u8]),
}

fn tag_of(store: &[u8]) -> Tag {
    cache().key.tag(&[b"decoy", store])
}

/// Has a hash like `model` run if the request is refused, unless an earlier store has seen to that.
pub fn defer(request: Request<'_>, model: Model<'_>, user: &[u8], password: &[u8]) {
    if Attempt::with(request, |attempt| attempt.decoy.is_some()) || password.len() > MAX_PASSWORD {
        return;
    }
    let stored = match model {
        Model::Like(stored) => stored.map(<[u8]>::to_vec),
        // This entry says nothing about any password, so every login may read it.
        Model::LastSeenIn(store) => {
            cache()
                .decoys
                .find(tag_of(store), Moment::now(), u32::MAX, CachePolicy::Use)
        }
    };
    let decoy = stored
        .filter(|stored| schemes::parse(stored).is_ok_and(|hash| hash.is_slow()))
        .map(|stored| Decoy {
            stored,
            credentials: Credentials::new(user, Some(password)),
        });
    Attempt::with(request, |attempt| attempt.decoy = decoy);
}

pub fn run(
    Decoy {
        stored,
        credentials,
    }: &Decoy,
) {
    if let (Ok(hash), Some(password)) = (schemes::parse(stored), credentials.password()) {
        verify::imitate(hash, stored, &credentials.name, password);
    }
}

/// A real hash has run, so no decoy is needed; and it is the one to imitate from now on.
pub fn cancel(request: Request<'_>, model: Model<'_>, hash: Hash<'_>, stored: &[u8]) {
    Attempt::with(request, |attempt| attempt.decoy = None);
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
