//! Blocks that an admin has lifted.
//!
//! The counts are kept under keyed hashes, so those of one name or address cannot be searched for.
//! A lift therefore erases nothing. It gives its name, address or pair a new generation, which is
//! part of the keys: the old counts and wrong passwords are no longer found, and expire unseen.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::identity::{Key, Selector};

const WAYS: usize = 8;
const GENERATION_BITS: u32 = 24;
const GENERATION_MASK: u64 = (1 << GENERATION_BITS) - 1;
const TAG_BITS: u32 = 64 - GENERATION_BITS;

/// Each word of the table holds a selector's tag and its generation.
#[derive(Clone, Copy)]
pub struct Lifts<'m> {
    /// The number of lifts so far, which is also the latest generation.
    pub total: &'m AtomicU64,
    pub table: &'m [AtomicU64],
}

impl Lifts<'_> {
    /// The generation of the latest lift of any of the selectors, or zero.
    pub fn generation(self, selectors: &[Selector]) -> u64 {
        let words = selectors.iter().flat_map(|&Selector(bits)| {
            let key = Key(bits);
            let bucket = key.bucket::<WAYS>(self.table).iter();
            let words = bucket.map(|word| word.load(SeqCst));
            words.filter(move |word| word >> GENERATION_BITS == key.tag(TAG_BITS))
        });
        words.map(|word| word & GENERATION_MASK).max().unwrap_or(0)
    }

    /// A full bucket forgets its oldest lift, whose counts then start afresh once more. Only
    /// admins write here, so a guesser cannot bring that about.
    pub fn add(self, Selector(bits): Selector) {
        let key = Key(bits);
        let generation = self.total.fetch_add(1, SeqCst) % GENERATION_MASK + 1;
        let new = key.tag(TAG_BITS) << GENERATION_BITS | generation;
        let bucket = key.bucket::<WAYS>(self.table);
        loop {
            let words = bucket.each_ref().map(|word| word.load(SeqCst));
            let is_own = |word: &u64| word >> GENERATION_BITS == key.tag(TAG_BITS);
            let oldest = || (0..WAYS).min_by_key(|&place| words[place] & GENERATION_MASK);
            let place = words.iter().position(is_own).or_else(oldest).unwrap_or(0);
            if bucket[place]
                .compare_exchange(words[place], new, SeqCst, SeqCst)
                .is_ok()
            {
                return;
            }
        }
    }
}
