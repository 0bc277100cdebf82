//! Checks one password against one hash: the cache, the queue, the decoy and the rule on weakness.
#![forbid(unsafe_code)]

pub mod decoy;
pub mod verify;
