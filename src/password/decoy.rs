//! Makes a name without a usable hash cost as much as a wrong password.
//!
//! An attacker who saw unknown names refused at once would learn who has an account. So a store
//! that finds no hash defers a decoy, which runs only when the front end has refused the request:
//! users of a later provider wait for nothing.

use super::verify;
use crate::auth::{Attempt, Credentials, Decoy, cache};
use crate::cache::{CachePolicy, Moment, Tag};
use crate::httpd::Request;
use crate::schemes::{self, MAX_PASSWORD};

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
    request: Request<'_>,
    Decoy {
        stored,
        credentials,
    }: &Decoy,
) {
    if let (Ok(hash), Some(password)) = (schemes::parse(stored), credentials.password()) {
        verify::imitate(request, hash, stored, &credentials.name, password);
    }
}

/// A real hash has run, so no decoy is needed; and it is the one to imitate from now on.
pub fn cancel(request: Request<'_>, model: Model<'_>, stored: &[u8]) {
    Attempt::with(request, |attempt| attempt.decoy = None);
    if let Model::LastSeenIn(store) = model
        && let Some(blank) = schemes::blank(stored)
    {
        cache()
            .decoys
            .insert(tag_of(store), Moment::now(), u32::MAX, blank);
    }
}
