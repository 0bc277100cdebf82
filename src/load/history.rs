//! Who has logged in lately, and which addresses have failed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cache::{CachePolicy, Moment, Table, Tag, split};

const ENTRIES: usize = 65_536;
/// A week spans a weekend and a few days off.
const FAMILIAR_SECONDS: u32 = 7 * 24 * 3600;
const RENEWED_AFTER_SECONDS: u32 = 3600;
const FAILED_SECONDS: u32 = 300;

/// One name from one address at one host.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Visitor(pub Tag);

impl Visitor {
    pub(super) fn label(&self) -> u16 {
        self.0.label()
    }
}

pub struct History<'m> {
    familiar: Table<'m>,
    failed: Table<'m>,
    /// By the visitor's label, the label of the password that it has sent last during this flood.
    last_tries: &'m [AtomicU64],
}

fn holds(table: &Table<'_>, tag: Tag, now: Moment, seconds: u32) -> bool {
    // No entry says anything about a password, so every login may read them.
    table.find(tag, now, seconds, CachePolicy::Use).is_some()
}

impl<'m> History<'m> {
    const SIZES: [usize; 3] = [Table::words(ENTRIES), Table::words(ENTRIES), 1 << u16::BITS];
    pub(super) const WORDS: usize = Self::SIZES[0] + Self::SIZES[1] + Self::SIZES[2];

    pub(super) fn new(memory: &'m [AtomicU64]) -> Self {
        let [familiar, failed, last_tries] = split(memory, Self::SIZES);
        Self {
            familiar: Table::new(familiar),
            failed: Table::new(failed),
            last_tries,
        }
    }

    pub(super) fn is_familiar(&self, visitor: &Visitor, now: Moment) -> bool {
        holds(&self.familiar, visitor.0, now, FAMILIAR_SECONDS)
    }

    pub fn note_login(&self, visitor: &Visitor, now: Moment) {
        if !holds(&self.familiar, visitor.0, now, RENEWED_AFTER_SECONDS) {
            self.familiar.insert(visitor.0, now, FAMILIAR_SECONDS);
        }
    }

    pub fn note_failure(&self, address: Tag, now: Moment) {
        self.failed.insert(address, now, FAILED_SECONDS);
    }

    /// From 0 to 3: addresses without a recent failure go first, and among equals those who send
    /// the same credentials again, as people do after a 503. A botnet has more fresh addresses
    /// than could ever be checked, but each of its guesses is new.
    ///
    /// Every try replaces the last. So someone at the visitor's address who wants to learn by his
    /// priority what the visitor has sent, has one guess.
    pub fn priority(&self, visitor: &Visitor, address: Tag, credentials: Tag, now: Moment) -> u8 {
        let this_try = u64::from(credentials.label()) + 1;
        let last_try = self.last_tries[usize::from(visitor.label())].swap(this_try, Relaxed);
        let has_failed = holds(&self.failed, address, now, FAILED_SECONDS);
        2 * u8::from(!has_failed) + u8::from(last_try == this_try)
    }

    pub fn forget_tries(&self) {
        let used = self
            .last_tries
            .iter()
            .filter(|word| word.load(Relaxed) != 0);
        used.for_each(|word| word.store(0, Relaxed));
    }

    pub(super) fn erase_expired(&self, now: Moment) {
        self.familiar.erase_expired(now);
        self.failed.erase_expired(now);
    }
}
