//! A clock that fits in part of a word.

use rustix::time::{ClockId, clock_gettime};

/// A moment, in quarters of a second. It wraps after eight years, which the arithmetic allows for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time(u32);

impl Time {
    pub(super) const BITS: u32 = 30;
    const MASK: u32 = (1 << Self::BITS) - 1;
    const TICK_MILLIS: u64 = 250;

    /// The same in every process, and unaffected by changes to the date.
    pub fn now() -> Self {
        let now = clock_gettime(ClockId::Monotonic);
        Self(0).after_millis(now.tv_sec as u64 * 1000 + now.tv_nsec as u64 / 1_000_000)
    }

    /// Reads the low bits of `word`.
    pub(super) fn from_word(word: u64) -> Self {
        Self(word as u32 & Self::MASK)
    }

    pub(super) fn bits(self) -> u64 {
        self.0.into()
    }

    pub(super) fn after_millis(self, millis: u64) -> Self {
        Self::from_word(self.bits() + millis / Self::TICK_MILLIS)
    }

    pub(super) fn after(self, seconds: u32) -> Self {
        self.after_millis(u64::from(seconds) * 1000)
    }

    /// The seconds until `end`, rounded up; zero once it has come.
    pub(super) fn until(self, end: Self) -> u32 {
        match end.0.wrapping_sub(self.0) & Self::MASK {
            ticks if ticks > Self::MASK / 2 => 0,
            ticks => ticks.div_ceil((1000 / Self::TICK_MILLIS) as u32),
        }
    }

    /// Whether `word` is in use and the time in its low bits lies ahead.
    pub(super) fn precedes(self, word: u64) -> bool {
        word != 0 && self.until(Self::from_word(word)) > 0
    }
}
