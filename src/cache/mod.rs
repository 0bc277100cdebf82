//! What the children of one server remember together, and how a child shares its hashing.
//!
//! The shared part is a slice of atomic words without locks, so no child's death can block or
//! corrupt it: the worst that a half-finished write causes is a miss.
#![forbid(unsafe_code)]

mod key;
mod leases;
mod logged_once;
mod sealed;
mod semaphore;
mod single_flight;
mod table;

use std::ffi::CStr;
use std::sync::atomic::AtomicU64;

pub use key::{Key, Subject, Tag, mac};
pub use leases::Leases;
pub use logged_once::LoggedOnce;
pub use sealed::Sealed;
pub use semaphore::Semaphore;
pub use single_flight::SingleFlight;
pub use table::{CachePolicy, Moment, Table};

const LEASES: usize = 8192;
const DECOYS: usize = 256;
const MOST_RESULTS: usize = 16_384;
const LOGGED_WORDS: usize = 32_768;

/// Names the layout of the memory that outlasts a reload. Change it when that layout changes.
pub const LAYOUT: &CStr = c"rust_auth.cache.1";

/// Cuts `memory` into consecutive parts of these sizes.
pub fn split<const N: usize>(mut memory: &[AtomicU64], sizes: [usize; N]) -> [&[AtomicU64]; N] {
    sizes.map(|size| {
        memory
            .split_off(..size)
            .expect("the memory has this layout")
    })
}

/// How two pieces of shared memory are divided. The lasting one holds what is true under any
/// configuration, and outlasts a reload. The other is new for each configuration.
#[derive(Clone, Copy)]
pub struct Layout {
    passwords: usize,
    results: usize,
}

impl Layout {
    pub fn new(entries: usize, with_results: bool) -> Self {
        Self {
            passwords: entries,
            results: if with_results {
                entries.min(MOST_RESULTS)
            } else {
                0
            },
        }
    }

    fn lasting_sizes(self) -> [usize; 4] {
        [
            Key::WORDS,
            Table::words(self.passwords),
            Table::words(self.passwords),
            Sealed::words(DECOYS),
        ]
    }

    fn fresh_sizes(self) -> [usize; 3] {
        [Sealed::words(self.results), LEASES, LOGGED_WORDS]
    }

    pub fn lasting_words(self) -> usize {
        self.lasting_sizes().iter().sum()
    }

    pub fn fresh_words(self) -> usize {
        self.fresh_sizes().iter().sum()
    }

    pub fn divide<'m>(self, lasting: &'m [AtomicU64], fresh: &'m [AtomicU64]) -> Cache<'m> {
        let [key, passwords, shortcuts, decoys] = split(lasting, self.lasting_sizes());
        let [results, leases, logged_once] = split(fresh, self.fresh_sizes());
        Cache {
            key: Key(key),
            passwords: Table::new(passwords),
            shortcuts: Table::new(shortcuts),
            results: Sealed::new(results),
            leases: Leases(leases),
            decoys: Sealed::new(decoys),
            logged_once: LoggedOnce(logged_once),
        }
    }
}

pub struct Cache<'m> {
    pub key: Key<'m>,
    /// "This password matched this stored hash."
    pub passwords: Table<'m>,
    /// "It matched in this version of this file." Apart, so that edits push no password out.
    pub shortcuts: Table<'m>,
    /// Grants of sources whose hashes we cannot see, with what the source set.
    pub results: Sealed<'m>,
    /// The questions that some child is putting to such a source right now.
    pub leases: Leases<'m>,
    /// For each SQL query and DBM file, a blank hash of the cost last seen there.
    pub decoys: Sealed<'m>,
    /// Warnings that have been given.
    pub logged_once: LoggedOnce<'m>,
}

impl Cache<'_> {
    pub fn erase_expired(&self, now: Moment) {
        self.passwords.erase_expired(now);
        self.shortcuts.erase_expired(now);
        self.results.erase_expired(now);
    }
}

#[cfg(test)]
pub fn zeroed(words: usize) -> Vec<AtomicU64> {
    (0..words).map(|_| AtomicU64::new(0)).collect()
}
