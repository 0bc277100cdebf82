//! Bounds how many slow hashes run at once in a child. The rest wait their turn and are never
//! refused: a quick refusal beside a quick cache hit would be a fast oracle.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct Counts {
    arrived: usize,
    running: usize,
    finished: usize,
}

pub struct Semaphore {
    limit: usize,
    counts: Mutex<Counts>,
    freed: Condvar,
}

struct Held<'s>(&'s Semaphore);

impl Drop for Held<'_> {
    fn drop(&mut self) {
        let mut counts = self.0.counts();
        counts.running -= 1;
        counts.finished += 1;
        // Waking is a system call, even with nobody to wake.
        if counts.arrived > counts.finished + counts.running {
            self.0.freed.notify_all();
        }
    }
}

impl Semaphore {
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            counts: Mutex::default(),
            freed: Condvar::new(),
        }
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work` in order of arrival, and tells it how many now run, itself included.
    pub fn run<T>(&self, work: impl FnOnce(usize) -> T) -> T {
        let running = {
            let mut counts = self.counts();
            let ticket = counts.arrived;
            counts.arrived += 1;
            let too_early = |counts: &mut Counts| ticket >= counts.finished + self.limit;
            let mut counts = self
                .freed
                .wait_while(counts, too_early)
                .unwrap_or_else(PoisonError::into_inner);
            counts.running += 1;
            counts.running
        };
        let _held = Held(self);
        work(running)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn no_more_run_at_once_than_there_are_slots() {
        let (slots, running, most) = (Semaphore::new(2), AtomicUsize::new(0), AtomicUsize::new(0));
        let work = |_| {
            most.fetch_max(running.fetch_add(1, SeqCst) + 1, SeqCst);
            while slots.counts().arrived < 8 || most.load(SeqCst) < 2 {
                std::thread::yield_now();
            }
            running.fetch_sub(1, SeqCst);
        };
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| slots.run(work)))));
        assert_eq!(most.into_inner(), 2);
    }

    #[test]
    fn a_panic_frees_its_slot() {
        let slots = Semaphore::new(1);
        assert!(std::panic::catch_unwind(|| slots.run(|_| panic!())).is_err());
        assert_eq!(slots.run(|running| running), 1);
    }
}
