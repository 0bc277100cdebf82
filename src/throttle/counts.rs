//! Failures within a window, in a table that a flood can neither wipe nor switch off.
//!
//! A full bucket gives up its lowest count, but never a block. Where only blocks are left, all
//! other keys of the bucket share its last word: they are limited together rather than not at all.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::identity::Key;
use super::time::Time;

const WAYS: usize = 16;
const COUNT_BITS: u32 = 14;
const BLOCK_BIT: u64 = 1 << (Time::BITS + COUNT_BITS);
const TAG_BITS: u32 = 64 - Time::BITS - COUNT_BITS - 1;
pub const MAX_COUNT: u32 = (1 << COUNT_BITS) - 1;

/// The failures in a window, and when it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tally {
    pub count: u32,
    pub end: Time,
}

/// One word: tag, whether it blocks, count, end.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    fn new(key: Key, tally: Tally, blocks: bool) -> Self {
        let tag = key.tag(TAG_BITS) << (64 - TAG_BITS);
        let count = u64::from(tally.count.min(MAX_COUNT)) << Time::BITS;
        Self(tag | (u64::from(blocks) * BLOCK_BIT) | count | tally.end.bits())
    }

    fn is_for(self, key: Key) -> bool {
        Key(self.0).tag(TAG_BITS) == key.tag(TAG_BITS)
    }

    fn blocks(self) -> bool {
        self.0 & BLOCK_BIT != 0
    }

    fn tally(self, now: Time) -> Option<Tally> {
        now.precedes(self.0).then(|| Tally {
            count: (self.0 >> Time::BITS) as u32 & MAX_COUNT,
            end: Time::from_word(self.0),
        })
    }
}

/// A bucket as it was a moment ago.
struct View([Entry; WAYS]);

impl View {
    const SHARED: usize = WAYS - 1;

    fn of(bucket: &[AtomicU64; WAYS]) -> Self {
        Self(bucket.each_ref().map(|word| Entry(word.load(SeqCst))))
    }

    /// The key's places and tallies. There are two if two first failures raced for different ones.
    fn own(&self, key: Key, now: Time) -> impl Iterator<Item = (usize, Tally)> {
        let entries = self.0[..Self::SHARED].iter().enumerate();
        entries
            .filter(move |(_, entry)| entry.is_for(key))
            .filter_map(move |(place, entry)| Some((place, entry.tally(now)?)))
    }

    fn tally(&self, key: Key, now: Time) -> Option<Tally> {
        let own = self.own(key, now).map(|(_, tally)| tally);
        let total = own.reduce(|first, other| Tally {
            count: first.count + other.count,
            ..first
        });
        total.or(self.0[Self::SHARED].tally(now))
    }

    fn place_for_new_key(&self, now: Time) -> usize {
        let worth = |entry: Entry| match entry.tally(now) {
            None => Some((0, 0)),
            Some(_) if entry.blocks() => None,
            Some(tally) => Some((tally.count, now.until(tally.end))),
        };
        let candidates = (0..Self::SHARED).filter_map(|place| Some((worth(self.0[place])?, place)));
        candidates.min().map_or(Self::SHARED, |(_, place)| place)
    }
}

#[derive(Clone, Copy)]
pub struct Counts<'m>(pub &'m [AtomicU64]);

impl Counts<'_> {
    pub fn get(self, key: Key, now: Time) -> Option<Tally> {
        let bucket = key.bucket(self.0);
        // Places fill in order, so nearly every login ends here.
        if bucket[0].load(SeqCst) == 0 {
            return None;
        }
        View::of(bucket).tally(key, now)
    }

    /// Counts one failure. The first one opens a window of `seconds`.
    pub fn add(self, key: Key, limit: u32, seconds: u32, now: Time) -> Tally {
        self.change(key, limit, now, |old| Tally {
            count: old.map_or(1, |old| old.count + 1),
            end: old.map_or(now.after(seconds), |old| old.end),
        })
    }

    /// Takes over what a fleet has counted, unless this server has counted more.
    pub fn adopt(self, key: Key, limit: u32, theirs: Tally, now: Time) {
        self.change(key, limit, now, |ours| {
            ours.filter(|ours| ours.count > theirs.count)
                .unwrap_or(theirs)
        });
    }

    /// Protects the key's entry from eviction, since a section refuses logins by it.
    pub fn protect(self, key: Key, now: Time) {
        let bucket = key.bucket(self.0);
        let view = View::of(bucket);
        for (place, _) in view.own(key, now) {
            let old = view.0[place];
            if !old.blocks() {
                // If this loses a race, the next refusal tries again.
                let _ = bucket[place].compare_exchange(old.0, old.0 | BLOCK_BIT, SeqCst, SeqCst);
            }
        }
    }

    /// Frees the key's places.
    pub fn remove(self, key: Key, now: Time) {
        let bucket = key.bucket(self.0);
        let view = View::of(bucket);
        for (place, _) in view.own(key, now) {
            // Not zero, which would say that the places after it are unused.
            let ended = Entry::new(Key(u64::MAX), Tally { count: 0, end: now }, false);
            let _ = bucket[place].compare_exchange(view.0[place].0, ended.0, SeqCst, SeqCst);
        }
    }

    /// How many blocks there are besides those of the `known` keys.
    pub fn other_blocks(self, known: &HashSet<u64>, now: Time) -> usize {
        let is_block = |entry: Entry| entry.blocks() && entry.tally(now).is_some();
        let words = self.0.iter().map(|word| Entry(word.load(SeqCst)));
        let all = words.filter(|&entry| is_block(entry)).count();
        let known = known.iter().map(|&key| {
            let view = View::of(Key(key).bucket(self.0));
            let own = view.own(Key(key), now);
            own.filter(|&(place, _)| is_block(view.0[place])).count()
        });
        all.saturating_sub(known.sum())
    }

    fn change(
        self,
        key: Key,
        limit: u32,
        now: Time,
        next: impl Fn(Option<Tally>) -> Tally,
    ) -> Tally {
        let bucket = key.bucket(self.0);
        loop {
            let view = View::of(bucket);
            let total = next(view.tally(key, now));
            let mut own = view
                .own(key, now)
                .map(|(place, tally)| (place, tally.count));
            let first = own.next().map(|(place, _)| place);
            let elsewhere: u32 = own.map(|(_, count)| count).sum();
            let place = first.unwrap_or_else(|| view.place_for_new_key(now));
            let old = view.0[place];
            let blocks = total.count >= limit || (first.is_some() && old.blocks());
            let count = total.count - elsewhere;
            let new = Entry::new(key, Tally { count, ..total }, blocks);
            if bucket[place]
                .compare_exchange(old.0, new.0, SeqCst, SeqCst)
                .is_ok()
            {
                return total;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one_bucket() -> [AtomicU64; WAYS] {
        Default::default()
    }

    fn key(number: u64) -> Key {
        Key(number << (64 - TAG_BITS))
    }

    fn count(counts: Counts<'_>, number: u64, now: Time) -> u32 {
        counts.get(key(number), now).map_or(0, |tally| tally.count)
    }

    #[test]
    fn a_flood_evicts_neither_a_block_nor_a_higher_count() {
        let (memory, now) = (one_bucket(), Time::now());
        let counts = Counts(&memory);
        counts.add(key(1), 1, 60, now);
        (0..9).for_each(|_| _ = counts.add(key(2), 10, 60, now));
        for number in 3..1000 {
            (0..5).for_each(|_| _ = counts.add(key(number), 10, 600, now));
        }
        assert_eq!([1, 2, 999].map(|n| count(counts, n, now)), [1, 9, 5]);
    }

    #[test]
    fn a_bucket_full_of_blocks_still_counts_new_keys() {
        let (memory, now) = (one_bucket(), Time::now());
        let counts = Counts(&memory);
        (1..=15).for_each(|number| _ = counts.add(key(number), 1, 60, now));
        let added = [100, 101, 100].map(|number| counts.add(key(number), 3, 600, now).count);
        assert_eq!(added, [1, 2, 3]);
        assert!((1..=15).all(|number| count(counts, number, now) == 1));
        assert_eq!(counts.add(key(100), 3, 600, now.after(61)).count, 4);
    }

    #[test]
    fn parallel_failures_are_all_counted() {
        let (memory, now) = (one_bucket(), Time::now());
        let counts = Counts(&memory);
        std::thread::scope(|threads| {
            for _ in 0..8 {
                threads.spawn(|| (0..1000).for_each(|_| _ = counts.add(key(1), 9, 60, now)));
            }
        });
        assert_eq!(count(counts, 1, now), 8000);
    }

    #[test]
    fn a_window_ends_on_time_when_the_clock_wraps() {
        let (memory, now) = (one_bucket(), Time::from_word(u64::MAX - 8));
        let counts = Counts(&memory);
        counts.add(key(1), 9, 60, now);
        assert_eq!(
            [0, 59, 60].map(|s| count(counts, 1, now.after(s))),
            [1, 1, 0]
        );
    }
}
