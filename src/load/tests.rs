use std::cell::Cell;
use std::process::{Command, id};
use std::thread::{scope, yield_now};

use super::*;
use crate::cache::{Tag, zeroed};

/// Just before the time in a place's word starts again.
const START: Moment = Moment((1 << 26) - 500);
const SERVER: Capacity = Capacity {
    cores: 2,
    children: 1,
    threads: 8,
};
const PREFORK: Capacity = Capacity {
    cores: 2,
    children: 8,
    threads: 1,
};

fn after(ms: u64) -> Moment {
    Moment(START.0 + ms)
}

fn visitor(number: u32) -> Visitor {
    Visitor(Tag::sample(number))
}

struct Server(Capacity, [Vec<AtomicU64>; 3]);

impl Server {
    fn new(capacity: Capacity) -> Self {
        let sizes = [
            LASTING_WORDS,
            capacity.shared_words(),
            capacity.private_words(),
        ];
        Self(capacity, sizes.map(zeroed))
    }

    fn child(&self, pid: u32) -> Load<'_> {
        let [lasting, shared, private] = &self.1;
        let memory = Memory {
            lasting,
            shared,
            private,
        };
        Load::new(self.0, memory, pid)
    }

    fn dead_child(&self) -> Load<'_> {
        let mut process = Command::new("true").spawn().unwrap();
        process.wait().unwrap();
        self.child(process.id())
    }
}

/// A clock that gains 100 ms with each look at it.
fn ticking(passed: &Cell<u64>) -> impl Fn() -> Moment {
    move || after(passed.replace(passed.get() + 100))
}

#[test]
fn strangers_get_half_the_cores_and_a_quarter_of_the_workers() {
    for (cores, workers, checked, waiting) in [
        (1, 1, 1, 0),
        (2, 8, 1, 1),
        (2, 400, 1, 7),
        (64, 40, 10, 0),
        (16, 150, 8, 29),
    ] {
        let capacity = Capacity {
            cores,
            children: workers,
            threads: 1,
        };
        let places = (capacity.strangers_checked(), capacity.strangers_waiting());
        assert_eq!(places, (checked, waiting));
    }
}

/// Refuses logins for `cores` cores' worth of hashing, and gives the time at which a flood began.
fn refuse(flood: &Flood<'_>, cores: f64, during: std::ops::Range<u64>) -> Option<u64> {
    let hashing = Duration::from_millis(100).mul_f64(cores);
    let mut began = None;
    for ms in during.step_by(100) {
        assert!(!flood.end_if_over(after(ms)));
        if flood.add(hashing, after(ms)) {
            assert!(began.replace(ms).is_none());
        }
    }
    began
}

#[test]
fn a_flood_begins_when_the_cores_are_full_and_lasts_while_the_strangers_share_is() {
    let server = Server::new(SERVER);
    let flood = server.child(id()).flood;
    assert_eq!(refuse(&flood, 1.0, 0..60_000), None);
    assert!(!flood.is_on());
    assert_eq!(refuse(&flood, 2.0, 60_000..65_000), Some(62_800));
    assert_eq!(refuse(&flood, 0.6, 65_000..120_000), None);
    assert!(flood.is_on() && !flood.end_if_over(after(129_000)));
    assert!(flood.end_if_over(after(130_000)));
    assert!(!flood.is_on() && !flood.end_if_over(after(130_000)));
}

#[test]
fn a_familiar_visitor_is_a_stranger_while_it_waits_for_a_hash() {
    let server = Server::new(SERVER);
    let (load, [ann, bob]) = (server.child(id()), [1, 2].map(visitor));
    assert!(load.is_stranger(&ann, START));
    load.history.note_login(&ann, START);
    let _others = load.begin_check(Some(&bob), START);
    assert!(!load.is_stranger(&ann, START));
    let own = load.begin_check(Some(&ann), START);
    assert!(load.is_stranger(&ann, START));
    drop(own);
    assert!(!load.is_stranger(&ann, after(6 * 86_400_000)));
    assert!(load.is_stranger(&ann, after(7 * 86_400_000)));
}

#[test]
fn priority_is_for_clean_addresses_and_then_for_a_repeated_try() {
    let server = Server::new(SERVER);
    let history = server.child(id()).history;
    let [address, right, wrong] = [10, 11, 12].map(Tag::sample);
    let tries =
        |all: [Tag; 2], ms| all.map(|it| history.priority(&visitor(1), address, it, after(ms)));
    assert_eq!(tries([right, right], 0), [2, 3]);
    assert_eq!(tries([wrong, right], 0), [2, 2]);
    history.note_failure(address, START);
    assert_eq!(tries([wrong, wrong], 299_000), [0, 1]);
    history.forget_tries();
    assert_eq!(tries([wrong, wrong], 300_000), [2, 3]);
}

#[test]
fn a_higher_priority_takes_over_a_turn_and_an_equal_one_is_shed_at_once() {
    let server = Server::new(SERVER);
    let strangers = &server.child(id()).strangers;
    let checked = strangers.enter(0, || START).unwrap();
    scope(|scope| {
        let low = scope.spawn(|| strangers.enter(1, || START).is_some());
        while strangers.count_waiting(START) == 0 {
            yield_now();
        }
        assert!(strangers.enter(1, || START).is_none());
        let high = scope.spawn(|| strangers.enter(2, || START).is_some());
        assert!(!low.join().unwrap());
        drop(checked);
        assert!(high.join().unwrap());
    });
    assert_eq!(strangers.count_waiting(START), 0);
}

#[test]
fn a_stranger_waits_five_seconds_and_a_place_lapses_after_ten() {
    let server = Server::new(SERVER);
    let (strangers, passed) = (server.child(id()).strangers, Cell::new(0));
    let late = strangers.enter(0, || START).unwrap();
    assert!(strangers.enter(3, ticking(&passed)).is_none());
    assert_eq!(passed.get(), 5100);
    let next = strangers.enter(0, || after(10_000)).unwrap();
    drop(late);
    assert!(next.is_held());
}

#[test]
fn what_a_dead_child_held_is_free_within_a_second() {
    let server = Server::new(PREFORK);
    let (dead, live, ann) = (server.dead_child(), server.child(id()), visitor(1));
    live.history.note_login(&ann, START);
    let _stranger = dead.strangers.enter(0, || START).unwrap();
    let _check = dead.begin_check(Some(&ann), START).unwrap();
    let _calls = [(); 6].map(|()| dead.calls.enter(7, || START, |_| false));
    assert!(live.strangers.enter(0, || after(1000)).is_some());
    assert!(!live.is_stranger(&ann, after(1000)));
    assert!(live.calls.enter(7, || after(5000), |_| false).is_ok());
    live.tidy(after(1000));
    assert!(
        server.1[1]
            .iter()
            .all(|word| word.load(std::sync::atomic::Ordering::SeqCst) == 0)
    );
}

#[test]
fn logins_wait_for_a_full_source_until_its_oldest_call_is_two_seconds_old() {
    let server = Server::new(SERVER);
    let (calls, passed) = (server.child(id()).calls, Cell::new(0));
    let enter = |source| calls.enter(source, ticking(&passed), |_| false);
    let mut held = Vec::from([(); 6].map(|()| enter(7).ok().unwrap()));
    assert!(enter(8).is_ok() && !calls.any_hangs(after(passed.get())));
    assert!(enter(7).is_err_and(|hung| hung.is_news));
    assert_eq!(passed.get(), 2100);
    assert!(enter(7).is_err_and(|hung| !hung.is_news));
    assert_eq!(passed.get(), 2200);
    assert!(calls.any_hangs(after(2200)));
    held.pop();
    assert!(enter(7).is_ok());
    let recovered = [4000, 4100, 4100].map(|ms| calls.has_recovered(7, || after(ms)));
    assert_eq!(recovered, [false, true, false]);
    assert!(!calls.any_hangs(after(4100)));
}

#[test]
fn an_excuse_keeps_logins_waiting() {
    let server = Server::new(SERVER);
    let (calls, passed) = (server.child(id()).calls, Cell::new(0));
    let _held = [(); 6].map(|()| calls.enter(7, || START, |_| false));
    assert!(
        calls
            .enter(7, ticking(&passed), |now| now.0 < after(3000).0)
            .is_err()
    );
    assert_eq!(passed.get(), 3100);
}
