//! Lets one child put a question to a slow source while the others wait for its answer.
//!
//! A lease only saves work, so it is no lock: whoever is in doubt goes ahead and asks too.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use super::{Moment, Tag};
use crate::liveness::{PID_BITS, has_died};

/// How long a lease binds others, in case its holder hangs.
const PATIENCE_SECONDS: u16 = 5;
const POLL: Duration = Duration::from_millis(2);

/// One word: the rest of a tag, the second in which it was leased, the process.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    fn new(tag: Tag, pid: u32, now: Moment) -> Self {
        Self((tag.0[1] << u16::BITS | u64::from(Self::second(now))) << PID_BITS | u64::from(pid))
    }

    fn second(moment: Moment) -> u16 {
        (moment.0 / 1000) as u16
    }

    fn question(self) -> u64 {
        self.0 >> (u16::BITS + PID_BITS)
    }

    fn binds(self, now: Moment) -> bool {
        let age = Self::second(now).wrapping_sub((self.0 >> PID_BITS) as u16);
        age < PATIENCE_SECONDS && !has_died(self.0)
    }
}

pub struct Leases<'m>(pub(super) &'m [AtomicU64]);

impl<'m> Leases<'m> {
    /// Takes the question for process `pid`, or else waits until its holder is done.
    ///
    /// Nobody waits twice. If the answer was not one to remember, those who waited ask side by side.
    pub fn take_or_wait(
        &self,
        tag: Tag,
        pid: u32,
        clock: impl Fn() -> Moment,
    ) -> Option<Lease<'m>> {
        let word = &self.0[tag.0[0] as usize % self.0.len()];
        let entry = Entry::new(tag, pid, clock());
        let if_free = |held| (!Entry(held).binds(clock())).then_some(entry.0);
        let Err(held) = word.fetch_update(SeqCst, SeqCst, if_free) else {
            return Some(Lease { word, entry });
        };
        let is_same_question = Entry(held).question() == entry.question();
        while is_same_question && word.load(SeqCst) == held && Entry(held).binds(clock()) {
            std::thread::sleep(POLL);
        }
        None
    }
}

/// Given up on drop.
pub struct Lease<'m> {
    word: &'m AtomicU64,
    entry: Entry,
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        // The lease may have lapsed, and the word be another's by now.
        let _ = self.word.compare_exchange(self.entry.0, 0, SeqCst, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::process::{Command, id};

    use super::*;
    use crate::cache::zeroed;

    const START: Moment = Moment(65_534_000);

    /// Runs `each` at every look at a clock that gains 100 ms with each. Gives the time that passed.
    fn waited(leases: &Leases<'_>, tag: Tag, each: impl Fn(u64)) -> u64 {
        let passed = Cell::new(0);
        let clock = || {
            passed.set(passed.get() + 100);
            each(passed.get());
            Moment(START.0 + passed.get())
        };
        assert!(leases.take_or_wait(tag, id(), clock).is_none());
        passed.get()
    }

    #[test]
    fn others_wait_until_the_lease_is_given_up() {
        let memory = zeroed(1);
        let (leases, tag) = (Leases(&memory), Tag::sample(1));
        let held = Cell::new(leases.take_or_wait(tag, id(), || START));
        let give_up = |passed| drop((passed == 1000).then(|| held.take()));
        assert_eq!(waited(&leases, tag, give_up), 1000);
        assert!(leases.take_or_wait(tag, id(), || START).is_some());
    }

    #[test]
    fn another_question_in_the_same_place_does_not_wait() {
        let memory = zeroed(1);
        let leases = Leases(&memory);
        let _held = leases.take_or_wait(Tag::sample(1), id(), || START);
        assert_eq!(waited(&leases, Tag::sample(2), |_| {}), 200);
    }

    #[test]
    fn a_lease_lapses_and_its_late_holder_leaves_the_next_one_alone() {
        let memory = zeroed(1);
        let (leases, tag) = (Leases(&memory), Tag::sample(1));
        let late = leases.take_or_wait(tag, id(), || START);
        assert_eq!(waited(&leases, tag, |_| {}), 5000);
        let next = leases.take_or_wait(tag, id(), || Moment(START.0 + 5000));
        drop(late);
        assert_eq!(memory[0].load(SeqCst), next.unwrap().entry.0);
    }

    #[test]
    fn the_lease_of_a_dead_process_is_taken_over() {
        let memory = zeroed(1);
        let (leases, tag) = (Leases(&memory), Tag::sample(1));
        let mut process = Command::new("true").spawn().unwrap();
        let _held = leases.take_or_wait(tag, process.id(), || START);
        process.wait().unwrap();
        assert!(leases.take_or_wait(tag, id(), || START).is_some());
    }
}
