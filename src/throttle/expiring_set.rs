//! A set whose members expire. A full bucket forgets the member that would expire first.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::identity::Key;
use super::time::Time;

const WAYS: usize = 8;
const TAG_BITS: u32 = 64 - Time::BITS;

/// Each word holds a tag and an end.
#[derive(Clone, Copy)]
pub struct ExpiringSet<'m>(pub &'m [AtomicU64]);

fn seconds_left(word: u64, now: Time) -> u32 {
    if word == 0 {
        0
    } else {
        now.until(Time::from_word(word))
    }
}

fn is_member(word: u64, key: Key, now: Time) -> bool {
    word >> Time::BITS == key.tag(TAG_BITS) && now.precedes(word)
}

impl ExpiringSet<'_> {
    /// The seconds for which `key` stays a member, if it is one.
    pub fn get(self, key: Key, now: Time) -> Option<u32> {
        let mut words = key
            .bucket::<WAYS>(self.0)
            .iter()
            .map(|word| word.load(SeqCst));
        let member = words.find(|&word| is_member(word, key, now))?;
        Some(seconds_left(member, now))
    }

    /// Adds `key` for `seconds` unless it is a member, and says whether it did.
    pub fn insert(self, key: Key, seconds: u32, now: Time) -> bool {
        self.write(key, seconds, now, false)
    }

    /// Makes `key` a member for `seconds` from now.
    pub fn renew(self, key: Key, seconds: u32, now: Time) {
        self.write(key, seconds, now, true);
    }

    fn write(self, key: Key, seconds: u32, now: Time, replace: bool) -> bool {
        let bucket = key.bucket::<WAYS>(self.0);
        let member = key.tag(TAG_BITS) << Time::BITS | now.after(seconds).bits();
        loop {
            let words = bucket.each_ref().map(|word| word.load(SeqCst));
            let own = words.iter().position(|&word| is_member(word, key, now));
            if own.is_some() && !replace {
                return false;
            }
            let oldest = || (0..WAYS).min_by_key(|&place| seconds_left(words[place], now));
            let place = own.or_else(oldest).unwrap_or_default();
            if bucket[place]
                .compare_exchange(words[place], member, SeqCst, SeqCst)
                .is_ok()
            {
                return true;
            }
        }
    }
}
