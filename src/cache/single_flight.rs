//! Lets identical checks that overlap in one child share one computation.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Tag;

/// The checks under way. There are at most as many as the child has threads.
pub struct SingleFlight<T>(Mutex<Vec<(Tag, Arc<OnceLock<T>>)>>);

impl<T: Clone> SingleFlight<T> {
    pub const fn none() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// The result of `work`, or of the same check that another thread has begun. If that thread
    /// panics, a waiting one takes over.
    pub fn share(&self, tag: Tag, work: impl FnOnce() -> T) -> T {
        let under_way = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let flight = {
            let mut flights = under_way();
            let known = flights
                .iter()
                .position(|(other, _)| *other == tag)
                .unwrap_or_else(|| {
                    flights.push((tag, Arc::default()));
                    flights.len() - 1
                });
            Arc::clone(&flights[known].1)
        };
        let run_and_leave = || {
            let result = work();
            under_way().retain(|(other, _)| *other != tag);
            result
        };
        flight.get_or_init(run_and_leave).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_checks_share_a_result_and_a_later_one_starts_afresh() {
        let (flights, tag) = (SingleFlight::none(), Tag::sample(1));
        std::thread::scope(|scope| {
            let mut follower = None;
            let led = flights.share(tag, || {
                follower = Some(scope.spawn(|| flights.share(tag, || "follower")));
                assert_eq!(flights.share(Tag::sample(2), || "other"), "other");
                while Arc::strong_count(&flights.0.lock().unwrap()[0].1) < 3 {
                    std::thread::yield_now();
                }
                "leader"
            });
            assert_eq!(
                (led, follower.unwrap().join().unwrap()),
                ("leader", "leader")
            );
        });
        assert_eq!(flights.share(tag, || "later"), "later");
    }

    #[test]
    fn a_panic_does_not_block_the_next_check() {
        let (flights, tag) = (SingleFlight::none(), Tag::sample(1));
        assert!(std::panic::catch_unwind(|| flights.share(tag, || panic!())).is_err());
        assert_eq!(flights.share(tag, || 2), 2);
    }
}
