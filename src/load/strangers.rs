//! The few places in which strangers are checked during a flood, and the queue for them.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use super::places::{Holder, Place, Places};
use crate::cache::Moment;

/// A stranger whose source hangs keeps the others out for no longer than this.
const LAPSE_MS: u64 = 10_000;
const LONGEST_WAIT_MS: u64 = 5000;
const POLL: Duration = Duration::from_millis(1);
/// A label is a priority, and below it a serial number that tells this child's threads apart.
const SERIAL_BITS: u32 = 14;

static SERIAL: AtomicU16 = AtomicU16::new(0);

pub struct Strangers<'m> {
    checked: Places<'m>,
    waiting: Places<'m>,
}

fn priority_of(holder: Holder) -> u8 {
    (holder.label() >> SERIAL_BITS) as u8
}

/// The greater goes first.
fn rank(holder: Holder, now: Moment) -> (u8, u64, Holder) {
    (priority_of(holder), holder.age(now), holder)
}

impl<'m> Strangers<'m> {
    pub(super) fn new(checked: Places<'m>, waiting: Places<'m>) -> Self {
        Self {
            checked: checked.lapsing_after(LAPSE_MS),
            waiting: waiting.lapsing_after(LAPSE_MS),
        }
    }

    /// Waits for a place. `None` at once if the queue is full of others with at least this
    /// priority, and later if one with a higher priority takes over our turn.
    pub fn enter(&self, priority: u8, clock: impl Fn() -> Moment) -> Option<Place<'m>> {
        let serial = SERIAL.fetch_add(1, Relaxed) % (1 << SERIAL_BITS);
        let (label, start) = (u16::from(priority) << SERIAL_BITS | serial, clock());
        if self.waiting.holders(start).next().is_none()
            && let Some(place) = self.checked.take(label, start)
        {
            return Some(place);
        }
        let turn = self.join_queue(priority, label, start)?;
        loop {
            let now = clock();
            if !turn.is_held() || now.0 - start.0 >= LONGEST_WAIT_MS {
                return None;
            }
            let is_ahead = |other: &Holder| rank(*other, now) > rank(turn.holder, now);
            let ahead = self.waiting.holders(now).filter(is_ahead).count();
            if ahead < self.checked.count_free(now)
                && let Some(place) = self.checked.take(label, now)
            {
                return Some(place);
            }
            std::thread::sleep(POLL * (1 + ahead.min(9) as u32));
        }
    }

    fn join_queue(&self, priority: u8, label: u16, now: Moment) -> Option<Place<'m>> {
        self.waiting.take(label, now).or_else(|| {
            let last = self
                .waiting
                .holders(now)
                .min_by_key(|&other| rank(other, now));
            let last = last.filter(|&last| priority_of(last) < priority)?;
            self.waiting.take_over(last, label, now)
        })
    }

    pub(super) fn sweep(&self, now: Moment) {
        self.checked.sweep(now);
        self.waiting.sweep(now);
    }

    #[cfg(test)]
    pub(super) fn count_waiting(&self, now: Moment) -> usize {
        self.waiting.holders(now).count()
    }
}
