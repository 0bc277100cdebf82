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

/// How one piece of shared memory is divided.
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

    fn sizes(self) -> [usize; 7] {
        [
            Key::WORDS,
            Table::words(self.passwords),
            Table::words(self.passwords),
            Sealed::words(self.results),
            LEASES,
            Sealed::words(DECOYS),
            LOGGED_WORDS,
        ]
    }

    pub fn words(self) -> usize {
        self.sizes().iter().sum()
    }

    pub fn divide(self, mut memory: &[AtomicU64]) -> Cache<'_> {
        let [
            key,
            passwords,
            shortcuts,
            results,
            leases,
            decoys,
            logged_once,
        ] = self.sizes().map(|size| {
            memory
                .split_off(..size)
                .expect("the memory has this layout")
        });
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
        self.passwords.erase_expired(now, |_| {});
        self.shortcuts.erase_expired(now, |_| {});
        self.results.erase_expired(now);
    }
}

#[cfg(test)]
fn zeroed(words: usize) -> Vec<AtomicU64> {
    (0..words).map(|_| AtomicU64::new(0)).collect()
}
