//! A row of places that threads of any child take and give back.
//!
//! A place is one word that names its holder's process, so a child that dies holds none.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use crate::cache::Moment;
use crate::liveness::{PID_BITS, has_died};

/// Milliseconds, which start again after 18 hours.
const TIME_BITS: u32 = 26;
const TIME_MASK: u64 = (1 << TIME_BITS) - 1;
/// Asking whether a process lives is a system call, which younger holders are spared.
const SUSPECT_MS: u64 = 1000;

/// One word: a label of the caller's choice, when the place was taken, and the process.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder(u64);

impl Holder {
    pub fn label(self) -> u16 {
        (self.0 >> (TIME_BITS + PID_BITS)) as u16
    }

    /// In milliseconds. A place that was taken just after we read the clock has age zero.
    pub fn age(self, now: Moment) -> u64 {
        let age = now.0.wrapping_sub(self.0 >> PID_BITS) & TIME_MASK;
        if age > TIME_MASK - 60_000 { 0 } else { age }
    }
}

/// Given back on drop.
pub struct Place<'m> {
    word: &'m AtomicU64,
    pub(super) holder: Holder,
}

impl Place<'_> {
    /// False once another has taken it over.
    pub(super) fn is_held(&self) -> bool {
        self.word.load(SeqCst) == self.holder.0
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let _ = self.word.compare_exchange(self.holder.0, 0, SeqCst, SeqCst);
    }
}

#[derive(Clone, Copy)]
pub struct Places<'m> {
    words: &'m [AtomicU64],
    pid: u32,
    lapse_ms: u64,
}

impl<'m> Places<'m> {
    pub fn new(words: &'m [AtomicU64], pid: u32) -> Self {
        Self {
            words,
            pid,
            lapse_ms: u64::MAX,
        }
    }

    /// The same places, which count as free once they have been held for this long.
    pub fn lapsing_after(self, lapse_ms: u64) -> Self {
        Self { lapse_ms, ..self }
    }

    fn all(&self) -> impl Iterator<Item = (&'m AtomicU64, Holder)> {
        let words = self.words.iter();
        words.map(|word| (word, Holder(word.load(SeqCst))))
    }

    fn is_free(&self, holder: Holder, now: Moment) -> bool {
        let age = holder.age(now);
        holder.0 == 0 || age >= self.lapse_ms || (age >= SUSPECT_MS && has_died(holder.0))
    }

    pub fn holders(&self, now: Moment) -> impl Iterator<Item = Holder> {
        let all = self.all().map(|(_, holder)| holder);
        all.filter(move |&holder| !self.is_free(holder, now))
    }

    pub fn labelled(&self, label: u16, now: Moment) -> impl Iterator<Item = Holder> {
        let all = self.all().map(|(_, holder)| holder);
        all.filter(move |&holder| holder.label() == label && !self.is_free(holder, now))
    }

    pub fn count_free(&self, now: Moment) -> usize {
        self.words.len() - self.holders(now).count()
    }

    fn take_first(
        &self,
        label: u16,
        now: Moment,
        may_replace: impl Fn(Holder) -> bool,
    ) -> Option<Place<'m>> {
        let time = u64::from(label) << TIME_BITS | now.0 & TIME_MASK;
        let holder = Holder(time << PID_BITS | u64::from(self.pid));
        let replace = |word: &AtomicU64, old: Holder| {
            (word.compare_exchange(old.0, holder.0, SeqCst, SeqCst)).is_ok()
        };
        self.all()
            .find(|&(word, old)| may_replace(old) && replace(word, old))
            .map(|(word, _)| Place { word, holder })
    }

    pub fn take(&self, label: u16, now: Moment) -> Option<Place<'m>> {
        self.take_first(label, now, |old| old.0 == 0)
            .or_else(|| self.take_first(label, now, |old| self.is_free(old, now)))
    }

    /// Takes the place of `other`, if that still holds it.
    pub fn take_over(&self, other: Holder, label: u16, now: Moment) -> Option<Place<'m>> {
        self.take_first(label, now, |old| old == other)
    }

    /// Empties the places that count as free.
    pub fn sweep(&self, now: Moment) {
        for (word, holder) in self.all() {
            if holder.0 != 0 && self.is_free(holder, now) {
                drop(Place { word, holder });
            }
        }
    }
}
