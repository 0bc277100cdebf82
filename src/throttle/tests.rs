//! The rules, on ordinary memory and with a clock that the test sets.

use std::cell::Cell;
use std::process::Command;
use std::sync::atomic::AtomicU64;

use super::permit::Report;
use super::*;
use crate::cache::CachePolicy;

/// A server with `RustAuthThrottle 3 60`, and one client of it.
struct Rig {
    throttle: Throttle<'static>,
    memory: Memory<'static>,
    site: Site,
    limit: Cell<Limit>,
    client: Cell<Client>,
    now: Cell<Time>,
}

impl Rig {
    fn new() -> Self {
        let zeroed = |words| &*Vec::from_iter((0..words).map(|_| AtomicU64::new(0))).leak();
        let memory = LAYOUTS.map(|(_, words)| zeroed(words));
        let limits = [(3, 60), (20, 600)].map(|(most, seconds)| Limit::new(most, seconds).unwrap());
        Throttle::prepare(memory).unwrap();
        Self {
            throttle: Throttle::new(memory, std::process::id(), None),
            memory,
            site: Site::new(b"www", 0, limits.into()),
            limit: Cell::new(Limit::new(3, 60).unwrap()),
            client: Cell::new(Client::parse(b"192.0.2.1")),
            now: Cell::new(Time::now()),
        }
    }

    fn guess<'g>(&self, name: &'g str, password: Option<&'g str>) -> Guess<'g> {
        Guess {
            limit: self.limit.get(),
            client: self.client.get(),
            name: name.as_bytes(),
            password: password.map(str::as_bytes),
        }
    }

    fn begin(&self, name: &str, password: Option<&str>) -> Result<Permit<'_>, Refusal> {
        self.throttle
            .begin(&self.site, self.guess(name, password), self.now.get())
    }

    fn finish(&self, permit: Permit<'_>, outcome: Outcome) -> Report {
        self.throttle.finish(permit, outcome, self.now.get())
    }

    /// A whole login, for which only the password `right` is right.
    fn login(&self, name: &str, password: &str) -> Option<Refusal> {
        let outcome = if password == "right" {
            Outcome::Admitted
        } else {
            Outcome::Refused
        };
        match self.begin(name, Some(password)) {
            Ok(permit) => self.finish(permit, outcome).refusal,
            Err(refusal) => Some(refusal),
        }
    }

    fn fail(&self, name: &str, times: usize) {
        for number in 0..times {
            assert_eq!(self.login(name, &format!("wrong{number}")), None);
        }
    }

    fn blocks(&self) -> (Vec<(Option<String>, u32)>, usize) {
        let blocks = self.throttle.blocks(&[&self.site], self.now.get());
        let listed = blocks.listed.into_iter();
        let rows = listed.map(|block| (block.user, block.seconds_left));
        (rows.collect(), blocks.unnamed)
    }

    fn lift(&self, selection: Selection) {
        self.throttle.lift(&selection, self.now.get()).unwrap();
    }

    fn wait(&self, seconds: u32) {
        self.now.set(self.now.get().after(seconds));
    }
}

fn blocked(scope: Scope, seconds_left: u32) -> Option<Refusal> {
    Some(Refusal::Blocked {
        scope,
        seconds_left,
    })
}

#[test]
fn a_pair_is_blocked_until_its_window_ends() {
    let rig = Rig::new();
    rig.fail("ann", 2);
    rig.wait(20);
    assert_eq!(rig.login("ann", "right"), None);
    assert_eq!(rig.login("ann", "third"), None);
    assert_eq!(rig.login("ANN", "right"), blocked(Scope::Pair, 40));
    assert_eq!(rig.login("bob", "right"), None);
    rig.wait(40);
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn an_address_is_blocked_except_for_names_that_logged_in_lately() {
    let rig = Rig::new();
    rig.login("carl", "right");
    rig.wait(8 * 24 * 3600);
    rig.login("ann", "right");
    (0..30).for_each(|number| rig.fail(&format!("user{number}"), 1));
    assert_eq!(rig.login("bob", "right"), blocked(Scope::Address, 60));
    assert_eq!(rig.login("carl", "right"), blocked(Scope::Address, 60));
    assert_eq!(rig.login("ann", "right"), None);
    rig.fail("ann", 3);
    assert_eq!(rig.login("ann", "right"), blocked(Scope::Pair, 60));
}

#[test]
fn an_outdated_password_counts_once_and_reserves_nothing() {
    let rig = Rig::new();
    rig.fail("ann", 1);
    (0..100).for_each(|_| assert_eq!(rig.login("ann", "outdated"), None));
    let _under_way = rig.begin("ann", Some("outdated")).unwrap();
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn guesses_under_way_use_up_the_limit_until_they_end() {
    let rig = Rig::new();
    rig.fail("ann", 1);
    let slow = ["a", "b"].map(|password| rig.begin("ann", Some(password)).unwrap());
    assert_eq!(rig.login("ann", "right"), Some(Refusal::Busy));
    drop(slow);
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn one_password_sent_many_times_at_once_is_one_guess() {
    let rig = Rig::new();
    rig.fail("ann", 2);
    let permits = Vec::from_iter((0..500).map(|_| rig.begin("ann", Some("right")).unwrap()));
    assert!(
        permits
            .iter()
            .all(|permit| permit.cache_policy == CachePolicy::Use)
    );
    for permit in permits {
        assert_eq!(rig.finish(permit, Outcome::Admitted).refusal, None);
    }
}

#[test]
fn a_crowd_behind_one_address_runs_without_the_cache_and_is_judged_at_the_end() {
    for (outcome, answered) in [(Outcome::Admitted, 100), (Outcome::Refused, 30)] {
        let rig = Rig::new();
        let mut permits = Vec::new();
        for number in 0..100 {
            permits.push(rig.begin(&format!("user{number}"), Some("x")).unwrap());
            assert_eq!(
                permits[number].cache_policy == CachePolicy::Use,
                number < 30
            );
        }
        let report = permits
            .into_iter()
            .map(|permit| rig.finish(permit, outcome));
        assert_eq!(report.filter(|s| s.refusal.is_none()).count(), answered);
    }
}

#[test]
fn digest_guesses_under_way_get_one_answer_once_the_limit_is_reached() {
    use Outcome::{Admitted, Refused, Uncounted};
    let rig = Rig::new();
    let endings = [
        Refused, Uncounted, Admitted, Refused, Refused, Refused, Admitted, Uncounted,
    ];
    let permits = endings.map(|outcome| (rig.begin("ann", None).unwrap(), outcome));
    let answers = permits.map(|(permit, outcome)| rig.finish(permit, outcome).refusal);
    assert_eq!(answers[..5], [None; 5]);
    assert_eq!(answers[5..], [blocked(Scope::Pair, 60); 3]);
}

#[test]
fn the_reservations_of_a_dead_process_are_void() {
    let rig = Rig::new();
    let mut process = Command::new("sleep").arg("60").spawn().unwrap();
    let theirs = Throttle::new(rig.memory, process.id(), None);
    let begin = |password| theirs.begin(&rig.site, rig.guess("ann", Some(password)), rig.now.get());
    let _held = ["a", "b", "c"].map(|password| begin(password).unwrap());
    let while_alive = rig.login("ann", "right");
    process.kill().unwrap();
    process.wait().unwrap();
    assert_eq!(while_alive, Some(Refusal::Busy));
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn a_reservation_that_is_never_returned_expires() {
    let rig = Rig::new();
    let _held = ["a", "b", "c"].map(|password| rig.begin("ann", Some(password)).unwrap());
    rig.wait(100);
    assert_eq!(rig.login("ann", "right"), Some(Refusal::Busy));
    rig.wait(40);
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn each_section_applies_its_own_limit_to_all_failures_of_the_site() {
    let rig = Rig::new();
    let (short, long) = (rig.limit.get(), Limit::new(2, 600).unwrap());
    rig.fail("ann", 2);
    rig.wait(100);
    rig.limit.set(long);
    assert_eq!(rig.login("ann", "right"), blocked(Scope::Pair, 500));
    rig.limit.set(short);
    assert_eq!(rig.login("ann", "right"), None);
}

#[test]
fn a_flood_larger_than_the_tables_leaves_a_block_and_the_throttle_in_force() {
    let rig = Rig::new();
    let ann = rig.client.get();
    rig.fail("ann", 3);
    for number in 0..300_000_u32 {
        let address = std::net::Ipv4Addr::from_bits(number).to_string();
        rig.client.set(Client::parse(address.as_bytes()));
        let permit = rig.begin("root", None).unwrap();
        rig.finish(permit, Outcome::Refused);
    }
    rig.client.set(ann);
    rig.fail("bob", 3);
    for name in ["ann", "bob"] {
        assert_eq!(rig.login(name, "right"), blocked(Scope::Pair, 60));
    }
}

#[test]
fn racing_threads_never_get_more_guesses_than_the_limit() {
    let rig = Rig::new();
    let (throttle, site, now) = (&rig.throttle, &rig.site, rig.now.get());
    for round in 0..200 {
        rig.client
            .set(Client::parse(format!("192.0.2.{round}").as_bytes()));
        let passwords = Vec::from_iter((0..8).map(|number| format!("wrong{number}")));
        let start = std::sync::Barrier::new(passwords.len());
        let admitted = std::thread::scope(|threads| {
            let racers = Vec::from_iter(passwords.iter().map(|password| {
                let (guess, start) = (rig.guess("ann", Some(password)), &start);
                threads.spawn(move || {
                    start.wait();
                    let permit = throttle.begin(site, guess, now);
                    permit.map(|permit| throttle.finish(permit, Outcome::Refused, now))
                })
            }));
            let results = racers
                .into_iter()
                .filter_map(|racer| racer.join().unwrap().ok());
            results.filter(|report| report.counted).count()
        });
        assert!((1..=3).contains(&admitted), "{admitted} guesses ran");
    }
}

#[test]
fn a_block_is_listed_until_it_ends() {
    let rig = Rig::new();
    rig.fail("Ann", 3);
    rig.fail("bob", 2);
    rig.wait(20);
    assert_eq!(rig.blocks(), (vec![(Some("Ann".into()), 40)], 0));
    rig.wait(40);
    assert_eq!(rig.blocks(), (vec![], 0));
}

#[test]
fn each_lift_starts_the_count_afresh_for_the_same_wrong_passwords() {
    let rig = Rig::new();
    let (ann, client) = (|| b"ANN".to_vec(), rig.client.get());
    for selection in [
        Selection::User(ann()),
        Selection::Address(client),
        Selection::Pair(ann(), client),
        Selection::User(ann()),
    ] {
        rig.fail("ann", 3);
        rig.lift(Selection::User(b"bob".to_vec()));
        assert_eq!(rig.login("ann", "right"), blocked(Scope::Pair, 60));
        rig.lift(selection);
        assert_eq!(rig.blocks(), (vec![], 0));
        assert_eq!(rig.login("ann", "right"), None);
    }
}

/// The words that the first release holds after three failures of `Jörg` from 192.0.2.1 at the
/// host `www` under `RustAuthThrottle 3 60`, given this secret and clock.
#[test]
fn a_block_of_the_first_release_stays_in_force_and_can_be_lifted() {
    use std::sync::atomic::Ordering::SeqCst;
    assert_eq!(LAYOUTS[0], (c"rust_auth.throttle.1", 1_343_520));
    let inheriting = || {
        let rig = Rig::new();
        rig.now.set(Time::from_word(1000));
        for (place, word) in FIRST_RELEASE {
            rig.memory[0][place].store(word, SeqCst);
        }
        rig
    };
    let rig = inheriting();
    assert_eq!(rig.blocks(), (vec![], 1));
    assert_eq!(rig.login("Jörg", "right"), blocked(Scope::Pair, 60));
    assert_eq!(rig.blocks(), (vec![(Some("Jörg".into()), 60)], 0));

    let rig = inheriting();
    rig.lift(Selection::User("jörg".into()));
    assert_eq!(rig.login("Jörg", "right"), None);
    assert_eq!(rig.blocks(), (vec![], 0));
}

const FIRST_RELEASE: [(usize, u64); 9] = [
    (0, 0x1),
    (1, 0x2),
    (2, 0x3),
    (3, 0x4),
    (136720, 0xe3b0b000c00004d8),
    (571600, 0xba8c0000c00004d8),
    (936296, 0x6d6ed4d5800004d8),
    (953672, 0xab6fe0b2800004d8),
    (1073872, 0x8a30536fc00004d8),
];

#[test]
fn values_out_of_range_are_named() {
    assert_eq!(
        Limit::new(0, 60).unwrap_err(),
        "FAILURES must be from 1 to 1000, not 0"
    );
    assert!(Limit::new(1001, 60).is_err());
    assert!(Limit::new(10, 0).unwrap_err().starts_with("SECONDS"));
}

#[test]
fn a_bad_store_address_is_refused_without_quoting_it() {
    assert_eq!(
        check_store_url("redis://:hunter2@redis.example:6380/2"),
        Ok(())
    );
    assert_eq!(check_store_url("redis+unix:///run/redis.sock"), Ok(()));
    for url in [
        "http://:hunter2@host",
        "rediss://:hunter2@host/#insecure",
        "redis://:hunter2@host/x",
    ] {
        assert!(!check_store_url(url).unwrap_err().contains("hunter2"));
    }
}
