//! Limits on password guessing, counted across all children and optionally across a fleet.
//!
//! A guess takes a [`Ticket`] before it is checked and hands it back with its [`Ending`]. Either
//! step can refuse it. The second step is what keeps parallel guesses within the limit: once the
//! limit is reached, right and wrong guesses that were already under way get the same answer.
//!
//! All state is in words of shared memory, each complete in itself and changed by one atomic
//! operation, so a process can die at any point and nothing ever waits.
#![forbid(unsafe_code)]

mod counts;
mod fleet;
mod flights;
mod identity;
mod judge;
mod marks;
#[cfg(test)]
mod tests;
mod ticket;
mod time;

use std::cell::Cell;
use std::marker::PhantomData;

pub use fleet::{Fleet, FleetEvent, check_store_url};
pub use identity::{Client, Site};
pub use judge::{LAYOUT, Throttle, WORDS};
pub use ticket::{Ending, Guess, Refusal, Scope, Settled, Ticket};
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

    pub fn seconds(self) -> u32 {
        self.seconds
    }

    /// How many failures start a block.
    pub fn failures(self, scope: Scope) -> u32 {
        match scope {
            Scope::Pair => self.failures,
            Scope::Address => self.failures * ADDRESS_FACTOR,
        }
    }
}

thread_local! {
    static CACHE_BANS: Cell<u32> = const { Cell::new(0) };
}

/// Whether the login that this thread is checking may be answered from a cache. It may not if the
/// throttle can only judge it afterwards: the speed of a hit would tell what the answer withholds.
pub fn cache_allowed() -> bool {
    CACHE_BANS.get() == 0
}

/// Turns this thread's caches off for as long as it lives, and so must stay on this thread.
struct CacheBan(PhantomData<*const ()>);

impl CacheBan {
    fn begin() -> Self {
        CACHE_BANS.set(CACHE_BANS.get() + 1);
        Self(PhantomData)
    }
}

impl Drop for CacheBan {
    fn drop(&mut self) {
        CACHE_BANS.set(CACHE_BANS.get() - 1);
    }
}
