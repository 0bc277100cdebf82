//! Bounds the workers that wait for one source. A source is known by a label.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Capacity;
use super::places::{Place, Places};
use crate::cache::Moment;

const HUNG_MS: u64 = 2000;
/// For this long after a login was shed, its source is reported as hanging.
const REPORTED_MS: u64 = 10_000;
const POLL: Duration = Duration::from_millis(1);

pub struct Calls<'m> {
    places: Places<'m>,
    /// By label, when a login was last shed for that source, or zero once it has recovered.
    last_shed: &'m [AtomicU64],
    most: usize,
}

/// The source holds all the workers that it may, and its oldest call has not returned for 2 s.
pub struct Hung {
    /// Whether this is the first login that is shed since the source last worked.
    pub is_news: bool,
    pub calls: usize,
}

impl<'m> Calls<'m> {
    pub(super) const SHED_WORDS: usize = 1024;

    pub(super) fn new(places: Places<'m>, last_shed: &'m [AtomicU64], capacity: Capacity) -> Self {
        Self {
            places,
            last_shed,
            most: (capacity.pool() * 3 / 4).max(1),
        }
    }

    pub(super) fn places(&self) -> &Places<'m> {
        &self.places
    }

    fn last_shed(&self, source: u16) -> &AtomicU64 {
        &self.last_shed[usize::from(source) % Self::SHED_WORDS]
    }

    /// Waits until the source may be called. `has_excuse` can give a slow source more time.
    pub fn enter(
        &self,
        source: u16,
        clock: impl Fn() -> Moment,
        has_excuse: impl Fn(Moment) -> bool,
    ) -> Result<Option<Place<'m>>, Hung> {
        loop {
            let now = clock();
            // Take first and count then: of two who come at once, at least one sees the other.
            let place = self.places.take(source, now);
            let (mut calls, mut oldest) = (0, 0);
            for call in self.places.labelled(source, now) {
                (calls, oldest) = (calls + 1, call.age(now).max(oldest));
            }
            if calls <= self.most {
                return Ok(place);
            }
            drop(place);
            if oldest >= HUNG_MS && !has_excuse(now) {
                return Err(Hung {
                    is_news: self.last_shed(source).swap(now.0, Relaxed) == 0,
                    calls: self.most,
                });
            }
            std::thread::sleep(POLL);
        }
    }

    /// To be asked when a call has returned. True for one caller, once the shedding has stopped.
    pub fn has_recovered(&self, source: u16, clock: impl Fn() -> Moment) -> bool {
        let cleared = |shed: u64| (shed != 0 && clock().0 >= shed + HUNG_MS).then_some(0);
        let last_shed = self.last_shed(source);
        last_shed.fetch_update(Relaxed, Relaxed, cleared).is_ok()
    }

    pub fn any_hangs(&self, now: Moment) -> bool {
        let mut times = self.last_shed.iter().map(|word| word.load(Relaxed));
        times.any(|shed| shed != 0 && now.0 < shed + REPORTED_MS)
    }
}
