//! Tells when refused logins have filled the hashing capacity for a few seconds.
//!
//! The meter is a leaky bucket in one word: the time at which it will be empty, and whether a
//! flood is on. The hashing time of each refused login is poured in.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Capacity;
use crate::cache::Moment;

/// The share of all cores that refused logins may use for ever. It is over a half, so that one
/// client who guesses without pause is no flood on two cores. With all cores, one begins after 3 s.
const TOLERATED: f64 = 0.6;
const BEGINS_AT_MICROS: u64 = 2_000_000;
/// So a flood ends at most this long after its last guess.
const FULL_MICROS: u64 = 10_000_000;
const ON: u64 = 1 << 63;

pub struct Flood<'m> {
    meter: &'m AtomicU64,
    capacity: Capacity,
}

impl<'m> Flood<'m> {
    pub(super) fn new(meter: &'m AtomicU64, capacity: Capacity) -> Self {
        Self { meter, capacity }
    }

    pub fn is_on(&self) -> bool {
        self.meter.load(Relaxed) & ON != 0
    }

    /// Counts the hashing time of a refused login. True if a flood begins with it.
    pub fn add(&self, hashing: Duration, now: Moment) -> bool {
        let now = now.0 * 1000;
        let poured = |meter: u64| {
            // Shedding itself keeps the hashing low. So a flood lasts while strangers are refused
            // for over half of the time that they are given.
            let cores = match meter & ON {
                0 => self.capacity.cores as f64 * TOLERATED,
                _ => self.capacity.strangers_checked() as f64 / 2.0,
            };
            let level =
                (meter & !ON).saturating_sub(now) + hashing.div_f64(cores).as_micros() as u64;
            let begins = if level >= BEGINS_AT_MICROS { ON } else { 0 };
            (now + level.min(FULL_MICROS)) | meter & ON | begins
        };
        let before = self
            .meter
            .fetch_update(Relaxed, Relaxed, |meter| Some(poured(meter)));
        before.is_ok_and(|meter| meter & ON == 0 && poured(meter) & ON != 0)
    }

    /// True for the one caller who finds that a flood is over, and ends it.
    pub fn end_if_over(&self, now: Moment) -> bool {
        let ended = |meter| (meter & ON != 0 && meter & !ON <= now.0 * 1000).then_some(0);
        self.meter.fetch_update(Relaxed, Relaxed, ended).is_ok()
    }
}
