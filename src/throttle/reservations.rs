//! The guesses that are being checked right now.
//!
//! A guess writes its word first and counts the others afterwards, so of two that start together
//! at least one sees the other. The word names its process: it is void once that has died.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::identity::{Fingerprint, Key};
use super::time::Time;
use crate::liveness::{PID_BITS, has_died};

const WAYS: usize = 32;
const TAG_BITS: u32 = 15;
const CONFIRMED: u64 = 1 << 8;
/// In steps of eight seconds. Only a dead process whose number was reused needs this bound.
const MAX_AGE: u8 = 16;

/// One word: tag, fingerprint, process, whether it was confirmed, start.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    fn new(key: Key, fingerprint: Fingerprint, pid: u32, now: Time) -> Self {
        let guess = key.tag(TAG_BITS) << Fingerprint::BITS | fingerprint.0;
        let pid = u64::from(pid) % (1 << PID_BITS);
        Self((guess << PID_BITS | pid) << 9 | u64::from(Self::step(now)))
    }

    fn step(time: Time) -> u8 {
        (time.bits() >> 5) as u8
    }

    /// The tag and the fingerprint.
    fn guess(self) -> u64 {
        self.0 >> (PID_BITS + 9)
    }

    fn tag(self) -> u64 {
        self.guess() >> Fingerprint::BITS
    }

    fn is_void(self, now: Time) -> bool {
        // The entry's thread may have read the clock a moment after this one.
        let age = Self::step(now).wrapping_add(1).wrapping_sub(self.0 as u8);
        age > MAX_AGE || has_died(self.0 >> 9)
    }
}

#[derive(Clone, Copy)]
pub struct Reservations<'m> {
    pub table: &'m [AtomicU64],
    pub pid: u32,
}

impl<'m> Reservations<'m> {
    /// Whether the same guess is under way and was confirmed. Asking it again reveals nothing more.
    pub fn is_confirmed(self, key: Key, fingerprint: Fingerprint, now: Time) -> bool {
        let guess = Entry::new(key, fingerprint, self.pid, now).guess();
        key.bucket::<WAYS>(self.table).iter().any(|word| {
            let entry = Entry(word.load(SeqCst));
            // An entry of this process needs no system call to show that it is alive.
            let is_ours = || entry.0 >> 9 == Entry::new(key, fingerprint, self.pid, now).0 >> 9;
            entry.guess() == guess && entry.0 & CONFIRMED != 0 && (is_ours() || !entry.is_void(now))
        })
    }

    /// Announces a guess, unless its bucket is full.
    pub fn enter(self, key: Key, fingerprint: Fingerprint, now: Time) -> Option<Reservation<'m>> {
        let bucket = key.bucket::<WAYS>(self.table);
        let entry = Entry::new(key, fingerprint, self.pid, now);
        let take = |word: &&AtomicU64| {
            word.load(SeqCst) == 0 && word.compare_exchange(0, entry.0, SeqCst, SeqCst).is_ok()
        };
        let word = bucket.iter().find(take).or_else(|| {
            Self::clear_void(bucket, now);
            bucket.iter().find(take)
        })?;
        Some(Reservation { word, entry })
    }

    /// How many different guesses other than `fingerprint` are under way. The count is exact if it
    /// is `enough` or more; below that it may include those of dead processes.
    pub fn others(self, key: Key, fingerprint: Fingerprint, enough: u32, now: Time) -> u32 {
        let bucket = key.bucket::<WAYS>(self.table);
        let own = Entry::new(key, fingerprint, self.pid, now);
        let count = || {
            let (mut guesses, mut found) = ([0; WAYS], 0);
            for entry in bucket.iter().map(|word| Entry(word.load(SeqCst))) {
                let is_other =
                    entry.0 != 0 && entry.tag() == own.tag() && entry.guess() != own.guess();
                if is_other && !guesses[..found].contains(&entry.guess()) {
                    guesses[found] = entry.guess();
                    found += 1;
                }
            }
            found as u32
        };
        match count() {
            few if few < enough => few,
            _ => {
                Self::clear_void(bucket, now);
                count()
            }
        }
    }

    fn clear_void(bucket: &[AtomicU64; WAYS], now: Time) {
        for word in bucket {
            let entry = Entry(word.load(SeqCst));
            if entry.0 != 0 && entry.is_void(now) {
                let _ = word.compare_exchange(entry.0, 0, SeqCst, SeqCst);
            }
        }
    }
}

/// A guess's place in the table, which it leaves on drop.
pub struct Reservation<'m> {
    word: &'m AtomicU64,
    entry: Entry,
}

impl Reservation<'_> {
    /// Lets the same guess from other requests pass on this one's reservation.
    pub fn confirm(&mut self) {
        self.replace(self.entry.0 | CONFIRMED);
    }

    fn replace(&mut self, new: u64) {
        // The place may have been cleared for its age, and be another's by now.
        let _ = self
            .word
            .compare_exchange(self.entry.0, new, SeqCst, SeqCst);
        self.entry = Entry(new);
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.replace(0);
    }
}
