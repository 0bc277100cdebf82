//! A fixed-size set of tags that expire.
//!
//! An entry is three words: its term, and 128 bits of the tag with the term folded in. Words from
//! two different writes therefore match nothing, and no reader needs a lock.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::time::{ClockId, clock_gettime};

use super::Tag;

/// How many neighbouring entries a tag may lie in.
const REACH: usize = 16;
const SECONDS_BITS: u32 = 25;

/// Milliseconds on a clock that all processes share, that nobody sets, and that runs in suspend.
#[derive(Clone, Copy, Debug)]
pub struct Moment(pub u64);

impl Moment {
    pub fn now() -> Self {
        let time = clock_gettime(ClockId::Boottime);
        Self(time.tv_sec as u64 * 1000 + time.tv_nsec as u64 / 1_000_000)
    }
}

/// When an entry was made and for how many seconds. Zero is an empty entry.
#[derive(Clone, Copy)]
struct Term(u64);

impl Term {
    fn new(start: Moment, seconds: u32) -> Self {
        Self(start.0 << SECONDS_BITS | u64::from(seconds).min((1 << SECONDS_BITS) - 1))
    }

    /// When it ends for a reader who accepts entries up to `seconds` old.
    fn end(self, seconds: u32) -> u64 {
        let own = self.0 & ((1 << SECONDS_BITS) - 1);
        (self.0 >> SECONDS_BITS) + 1000 * own.min(seconds.into())
    }
}

/// Whether a login may be answered from a cache. Every look-up has to say.
///
/// A guess that the throttle could not reserve a failure for may get 429 after its check, right or
/// wrong. A hit takes microseconds and a wrong password a whole hash, so the speed of that 429
/// would tell an attacker which of many parallel guesses was right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CachePolicy {
    Use,
    Bypass,
}

pub struct Hit {
    pub(super) place: usize,
    pub since: Moment,
}

pub struct Table<'m>(&'m [[AtomicU64; 3]]);

impl<'m> Table<'m> {
    pub const fn words(entries: usize) -> usize {
        entries * 3
    }

    pub fn new(memory: &'m [AtomicU64]) -> Self {
        Self(memory.as_chunks().0)
    }

    fn places(&self, tag: Tag) -> impl Iterator<Item = usize> {
        let size = self.0.len();
        let first = (tag.0[0] as usize).checked_rem(size).unwrap_or(0);
        (first..size).chain(0..first).take(REACH)
    }

    /// The entry of `tag`, if it was inserted less than `seconds` ago and has not expired.
    pub fn find(&self, tag: Tag, now: Moment, seconds: u32, policy: CachePolicy) -> Option<Hit> {
        if policy == CachePolicy::Bypass {
            return None;
        }
        self.places(tag).find_map(|place| {
            let [term, first, second] = self.0[place].each_ref().map(|word| word.load(Relaxed));
            let is_ours = (first ^ tag.0[0]) | (second ^ term ^ tag.0[1]) == 0;
            (is_ours && now.0 < Term(term).end(seconds)).then_some(Hit {
                place,
                since: Moment(term >> SECONDS_BITS),
            })
        })
    }

    /// Takes the place of the same tag, or else of the entry within reach that ends first.
    pub fn insert(&self, tag: Tag, now: Moment, seconds: u32) -> Option<usize> {
        let new = Term::new(now, seconds).0;
        // A lost race means that another writer took the place; a few more tries find another.
        (0..4).find_map(|_| {
            let (place, old) = self
                .places(tag)
                .map(|place| (place, self.0[place][0].load(Relaxed)))
                .min_by_key(|&(place, term)| {
                    (
                        self.0[place][1].load(Relaxed) != tag.0[0],
                        Term(term).end(u32::MAX),
                    )
                })?;
            let [term, first, second] = &self.0[place];
            term.compare_exchange(old, new, Relaxed, Relaxed).ok()?;
            first.store(tag.0[0], Relaxed);
            second.store(tag.0[1] ^ new, Relaxed);
            Some(place)
        })
    }

    pub fn erase_expired(&self, now: Moment) {
        self.erase_expired_and(now, |_| {});
    }

    /// Calls `also` with the place of each entry that it erases.
    pub(super) fn erase_expired_and(&self, now: Moment, mut also: impl FnMut(usize)) {
        for (place, [term, first, second]) in self.0.iter().enumerate() {
            let old = term.load(Relaxed);
            if old != 0 && Term(old).end(u32::MAX) <= now.0 {
                first.store(0, Relaxed);
                second.store(0, Relaxed);
                also(place);
                // If a writer has come meanwhile, its term stays, so its words are erased in turn.
                let _ = term.compare_exchange(old, 0, Relaxed, Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::CachePolicy::Use;
    use super::*;
    use crate::cache::zeroed;

    #[test]
    fn an_entry_lasts_for_the_shorter_of_its_own_and_the_readers_time() {
        let memory = zeroed(Table::words(64));
        let (table, tag) = (Table::new(&memory), Tag::sample(1));
        table.insert(tag, Moment(5000), 10);
        assert!(table.find(tag, Moment(14_999), 300, Use).is_some());
        assert!(table.find(tag, Moment(15_000), 300, Use).is_none());
        assert!(table.find(tag, Moment(7000), 2, Use).is_none());
        assert!(table.find(Tag::sample(2), Moment(5000), 300, Use).is_none());
    }

    #[test]
    fn a_full_table_gives_up_its_oldest_entry() {
        let memory = zeroed(Table::words(3));
        let table = Table::new(&memory);
        for number in 0..4 {
            table.insert(Tag::sample(number), Moment(1000 + u64::from(number)), 10);
        }
        let held = [0, 1, 2, 3].map(|number| {
            table
                .find(Tag::sample(number), Moment(2000), 10, Use)
                .is_some()
        });
        assert_eq!(held, [false, true, true, true]);
    }

    #[test]
    fn a_writer_that_dies_midway_renews_nothing_and_blocks_nobody() {
        let memory = zeroed(Table::words(1));
        let table = Table::new(&memory);
        table.insert(Tag::sample(1), Moment(1000), 1);
        memory[0].store(Term::new(Moment(9000), 10).0, Relaxed);
        assert!(table.find(Tag::sample(1), Moment(9001), 10, Use).is_none());
        table.insert(Tag::sample(2), Moment(9002), 10);
        assert!(table.find(Tag::sample(2), Moment(9003), 10, Use).is_some());
    }

    #[test]
    fn erasing_leaves_no_trace_of_expired_entries_and_keeps_the_rest() {
        let memory = zeroed(Table::words(8));
        let table = Table::new(&memory);
        table.insert(Tag::sample(1), Moment(1000), 1);
        table.insert(Tag::sample(2), Moment(1000), 60);
        table.erase_expired(Moment(3000));
        assert_eq!(
            memory.iter().filter(|word| word.load(Relaxed) != 0).count(),
            3
        );
        assert!(table.find(Tag::sample(2), Moment(3000), 60, Use).is_some());
    }
}
