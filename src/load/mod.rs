//! Keeps a flood of guesses, or a source that hangs, from taking all cores and workers.
//!
//! All that children share is in words that are complete in themselves and changed by one atomic
//! operation, so a process can die at any point. Nothing here knows a user's hash, or whether a
//! name exists: a login that is shed can tell its sender neither.
#![forbid(unsafe_code)]

mod calls;
mod flood;
mod history;
mod places;
mod strangers;
#[cfg(test)]
mod tests;

use std::ffi::CStr;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use crate::cache::{Moment, split};
pub use calls::Calls;
pub use flood::Flood;
pub use history::{History, Visitor};
pub use places::Place;
use places::Places;
pub use strangers::Strangers;

/// Names the layout of the memory that outlasts a reload. Change it when that layout changes.
pub const LAYOUT: &CStr = c"rust_auth.load.1";
const LASTING_SIZES: [usize; 2] = [1, History::WORDS];
pub const LASTING_WORDS: usize = LASTING_SIZES[0] + LASTING_SIZES[1];

/// What the server has to give.
#[derive(Clone, Copy)]
pub struct Capacity {
    pub cores: usize,
    pub children: usize,
    /// Of each child; 1 under prefork.
    pub threads: usize,
}

impl Capacity {
    fn workers(self) -> usize {
        self.children * self.threads
    }

    /// How many strangers are checked at once during a flood.
    fn strangers_checked(self) -> usize {
        (self.cores / 2).min(self.workers() / 4).max(1)
    }

    /// How many more may wait. The last of them waits for about seven hashes.
    fn strangers_waiting(self) -> usize {
        let checked = self.strangers_checked();
        (self.workers() / 4).clamp(checked, 8 * checked) - checked
    }

    /// The workers that one source must not fill: a child's, or under prefork the server's.
    fn pool(self) -> usize {
        match self.threads {
            1 => self.children,
            threads => threads,
        }
    }

    /// HTTP/2 has threads beyond the workers, and a callback's call can hold a database's.
    fn with_spare(workers: usize) -> usize {
        2 * workers + 16
    }

    fn shared_sizes(self) -> [usize; 6] {
        [
            Self::with_spare(self.workers()),
            Self::with_spare(self.workers()),
            self.strangers_checked(),
            self.strangers_waiting(),
            Self::with_spare(self.pool()),
            Calls::SHED_WORDS,
        ]
    }

    pub fn shared_words(self) -> usize {
        self.shared_sizes().iter().sum()
    }

    pub fn private_words(self) -> usize {
        Self::with_spare(self.pool())
    }
}

/// Zeroed at first, and of the sizes given above.
#[derive(Clone, Copy)]
pub struct Memory<'m> {
    pub lasting: &'m [AtomicU64],
    /// New for each configuration.
    pub shared: &'m [AtomicU64],
    /// Each child has a copy of its own.
    pub private: &'m [AtomicU64],
}

/// The server's load, as one process sees it.
pub struct Load<'m> {
    pub flood: Flood<'m>,
    pub history: History<'m>,
    pub strangers: Strangers<'m>,
    pub calls: Calls<'m>,
    /// The logins that have missed the cache and wait for a slow hash, by name and address.
    checks: Places<'m>,
    /// The slow hashes that are being computed.
    hashes: Places<'m>,
    cores: usize,
}

impl<'m> Load<'m> {
    pub fn new(capacity: Capacity, memory: Memory<'m>, pid: u32) -> Self {
        let [meter, history] = split(memory.lasting, LASTING_SIZES);
        let [checks, hashes, checked, waiting, calls, last_shed] =
            split(memory.shared, capacity.shared_sizes());
        let calls = match capacity.threads {
            1 => calls,
            _ => memory.private,
        };
        let places = |words| Places::new(words, pid);
        Self {
            flood: Flood::new(&meter[0], capacity),
            history: History::new(history),
            strangers: Strangers::new(places(checked), places(waiting)),
            calls: Calls::new(places(calls), last_shed, capacity),
            checks: places(checks),
            hashes: places(hashes),
            cores: capacity.cores,
        }
    }

    /// Whether the visitor needs one of the strangers' places during a flood.
    ///
    /// A hit in the cache is quick, so whoever shares a user's address could try passwords as fast
    /// as they are sent. Hence a miss makes even a familiar visitor a stranger until its hash is done.
    pub fn is_stranger(&self, visitor: &Visitor, now: Moment) -> bool {
        !self.history.is_familiar(visitor, now)
            || self.checks.labelled(visitor.label(), now).next().is_some()
    }

    /// To be held from a miss in the cache until the check has ended.
    pub fn begin_check(&self, visitor: Option<&Visitor>, now: Moment) -> Option<Place<'m>> {
        self.checks.take(visitor.map_or(0, Visitor::label), now)
    }

    /// Runs a slow hash, and gives the time for which it has taken up one core.
    ///
    /// That is not its CPU time: a flood also counts when other work leaves it only a part of the CPU.
    pub fn time_hash<T>(&self, hash: impl FnOnce() -> T) -> (T, Duration) {
        let _place = self.hashes.take(0, Moment::now());
        let running = || self.hashes.holders(Moment::now()).count();
        let (at_start, start) = (running(), Instant::now());
        let result = hash();
        let (took, at_once) = (start.elapsed(), at_start.max(running()).max(self.cores));
        (result, took.mul_f64(self.cores as f64 / at_once as f64))
    }

    /// Whether logins queue for the cores, though few are refused. A source that has our stores
    /// check its passwords is slow then, but does not hang.
    pub fn is_rush(&self, now: Moment) -> bool {
        !self.flood.is_on() && self.checks.holders(now).count() >= self.cores
    }

    /// Frees what dead processes held before their numbers are used again, and forgets old visitors.
    pub fn tidy(&self, now: Moment) {
        for places in [&self.checks, &self.hashes, self.calls.places()] {
            places.sweep(now);
        }
        self.strangers.sweep(now);
        self.history.erase_expired(now);
    }
}
