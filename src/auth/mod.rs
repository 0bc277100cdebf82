//! What all parts of a login share: the question, the answer and the attempt. No decisions.
#![forbid(unsafe_code)]

mod attempt;
mod front_end;
mod question;
pub mod server_cache;
pub mod server_load;
mod snapshot;

pub use attempt::{
    Attempt, Decoy, EarlierAnswer, Guess, LoginLoad, cache_policy, digest_algorithm, forbid_caching,
};
pub use front_end::FrontEnd;
pub use question::{Answer, Credentials, Question};
pub use server_cache::{cache, warn_once};
pub use snapshot::{Change, Snapshot, undo_changes};

pub use crate::throttle::Outcome;
