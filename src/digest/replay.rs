//! Accepts each count of each nonce once, in any order, in a fixed piece of shared memory.
//!
//! An entry is one word, and stands for eight neighbouring counts of one nonce:
//!
//! ```text
//! | the second when the nonce was issued: 32 | tag: 24 | a bit for each count: 8 |
//! ```
//!
//! The first two fields are its key. An entry lies in one bucket, and a bucket keeps the highest
//! keys that it was ever given, which are those of the newest nonces. One rule makes this safe:
//! **a word only ever grows**, by gaining a bit or by giving way, as its bucket's lowest, to a
//! higher key. So:
//!
//! - A key that was dropped is lower than all that remain, and can never come back with its bits
//!   cleared. An attacker who fills the table makes old nonces stale, and gains no replay.
//! - A key never stands twice. Two children that add it at once aim at the same lowest word, so one
//!   compare-and-swap fails, and that child then finds the other's entry.
//! - A use is one write, so a child that is killed leaves nothing half done.
//!
//! Two nonces of one second that share a bucket and a tag also share their counts. That makes one
//! of them stale: about one login in 500 million, at a thousand new nonces a second.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::{Nonce, Stale};

const BUCKET: usize = 16;
const COUNTS: u32 = 8;
const TAG_BITS: u32 = 24;

pub struct ReplayTable<'m>(&'m [[AtomicU64; BUCKET]]);

impl<'m> ReplayTable<'m> {
    /// 4 MiB. Nonces last their default 300 seconds up to about 700 new entries a second.
    pub const WORDS: usize = 1 << 19;

    /// `memory` starts out zeroed, and has room for one bucket at least.
    pub fn new(memory: &'m [AtomicU64]) -> Self {
        Self(memory.as_chunks().0)
    }

    /// Records the use of a count, unless it has been used before or that cannot be ruled out.
    pub fn spend(&self, nonce: &Nonce, count: u32) -> Result<(), Stale> {
        let hash = mix(nonce.id, count / COUNTS);
        let bucket = &self.0[(hash >> TAG_BITS) as usize % self.0.len()];
        let second = nonce.issued.as_secs().clamp(1, u32::MAX.into());
        let key = second << TAG_BITS | hash & ((1 << TAG_BITS) - 1);
        let bit = 1 << (count % COUNTS);
        loop {
            let words = bucket.each_ref().map(|word| word.load(SeqCst));
            let (index, new) = match words.iter().position(|word| word >> COUNTS == key) {
                Some(index) if words[index] & bit != 0 => return Err(Stale::Used),
                Some(index) => (index, words[index] | bit),
                None => (lowest(&words), key << COUNTS | bit),
            };
            if new < words[index] {
                return Err(Stale::Forgotten);
            }
            if (bucket[index].compare_exchange(words[index], new, SeqCst, SeqCst)).is_ok() {
                return Ok(());
            }
        }
    }
}

/// Of several empty words it is the first, so that all children choose alike.
fn lowest(words: &[u64; BUCKET]) -> usize {
    ((0..BUCKET).min_by_key(|&index| words[index])).expect("a bucket has words")
}

/// SplitMix64. The table outlasts a reload into another build, which must find the same entries,
/// so this cannot be a library's hash that is free to change.
fn mix(id: u64, block: u32) -> u64 {
    let mut hash = id.wrapping_add(u64::from(block).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    hash = (hash ^ hash >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash = (hash ^ hash >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ hash >> 31
}
