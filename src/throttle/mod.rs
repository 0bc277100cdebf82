//! Limits on password guessing, counted across all children and optionally across a fleet.
//!
//! A guess takes a [`Permit`] before it is checked and hands it back with its [`Outcome`]. Either
//! step can refuse it. The second step is what keeps parallel guesses within the limit: once the
//! limit is reached, right and wrong guesses that were already under way get the same answer.
//!
//! All that decides is in words of shared memory, each complete in itself and changed by one
//! atomic operation, so a process can die at any point and nothing ever waits.
#![forbid(unsafe_code)]

mod blocks;
mod counts;
mod expiring_set;
mod fleet;
mod identity;
mod lifts;
mod limiter;
mod names;
mod permit;
mod reservations;
mod store;
#[cfg(test)]
mod tests;
mod time;

pub use blocks::{Block, Blocks, Selection};
pub use fleet::{Fleet, FleetEvent};
pub use identity::{Client, Site};
pub use limiter::{LAYOUTS, Memory, Throttle};
pub use permit::{Guess, Outcome, Permit, Refusal, Scope};
pub use store::{Store, check_store_url};
pub use time::Time;

/// An address may fail this many times as often as one name from it.
const ADDRESS_FACTOR: u32 = 10;

/// The value of `RustAuthThrottle`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    failures: u32,
    seconds: u32,
}

impl Limit {
    pub const MAX_FAILURES: u32 = 1000;
    pub const MAX_SECONDS: u32 = 30 * 24 * 3600;

    pub fn new(failures: u32, seconds: u32) -> Result<Self, String> {
        const { assert!(Self::MAX_FAILURES * ADDRESS_FACTOR < counts::MAX_COUNT) };
        for (name, value, most) in [
            ("FAILURES", failures, Self::MAX_FAILURES),
            ("SECONDS", seconds, Self::MAX_SECONDS),
        ] {
            if !(1..=most).contains(&value) {
                return Err(format!("{name} must be from 1 to {most}, not {value}"));
            }
        }
        Ok(Self { failures, seconds })
    }

    /// How many failures start a block.
    pub fn failures(self, scope: Scope) -> u32 {
        match scope {
            Scope::Pair => self.failures,
            Scope::Address => self.failures * ADDRESS_FACTOR,
        }
    }
}
