use std::collections::HashSet;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use super::seeded;
use crate::digest::{Nonce, ReplayTable, Stale};

fn zeroed(words: usize) -> Vec<AtomicU64> {
    (0..words).map(|_| AtomicU64::new(0)).collect()
}

fn nonce(second: u64, id: u64) -> Nonce {
    let issued = Duration::from_secs(1_800_000_000 + second);
    Nonce { issued, id }
}

#[test]
fn each_count_is_accepted_once_however_late() {
    let memory = zeroed(ReplayTable::WORDS);
    let table = ReplayTable::new(&memory);
    let counts = || (0..200_000).chain([u32::MAX]).rev();
    assert!(counts().all(|count| table.spend(&nonce(0, 1), count).is_ok()));
    assert!(counts().all(|count| table.spend(&nonce(0, 1), count) == Err(Stale::Used)));
}

#[test]
fn a_full_table_forgets_old_nonces_and_takes_fresh_ones() {
    let memory = zeroed(64);
    let table = ReplayTable::new(&memory);
    for second in 0..1000 {
        assert_eq!(table.spend(&nonce(second, second), 1), Ok(()));
    }
    assert_eq!(table.spend(&nonce(0, 0), 1), Err(Stale::Forgotten));
    assert_eq!(table.spend(&nonce(0, 0), 2), Err(Stale::Forgotten));
    assert_eq!(table.spend(&nonce(999, 999), 1), Err(Stale::Used));
    assert_eq!(table.spend(&nonce(999, 999), 2), Ok(()));
}

#[test]
fn at_the_documented_rate_nonces_last_their_default_lifetime() {
    let memory = zeroed(ReplayTable::WORDS);
    let table = ReplayTable::new(&memory);
    let nonces = || (0..700 * 300).map(|id| nonce(id / 700, id));
    assert!(nonces().all(|nonce| table.spend(&nonce, 1).is_ok()));
    let forgotten = nonces().filter(|nonce| table.spend(nonce, 2).is_err());
    assert!(forgotten.count() < 700 * 300 / 5000);
}

#[test]
fn of_threads_that_race_for_a_count_one_wins() {
    // In the small table, entries are dropped while others look for them.
    for (words, least) in [(1 << 16, 1), (16, 0)] {
        let (memory, wins, start) = (zeroed(words), zeroed(40_000), Barrier::new(4));
        let race = || {
            start.wait();
            for (number, wins) in (0..).zip(&wins) {
                let nonce = nonce(number / 64, number / 4);
                let won = ReplayTable::new(&memory).spend(&nonce, number as u32 % 4);
                wins.fetch_add(won.is_ok().into(), Relaxed);
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(race))));
        assert!(
            wins.iter()
                .all(|it| (least..=1).contains(&it.load(Relaxed)))
        );
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_order_of_uses_gets_a_count_accepted_twice(uses in vec((0..30u64, 0..20u32), 1..600)) {
        let (memory, mut accepted) = (zeroed(32), HashSet::new());
        for (id, count) in uses {
            match ReplayTable::new(&memory).spend(&nonce(id / 3, id), count) {
                Ok(()) => prop_assert!(accepted.insert((id, count))),
                Err(Stale::Used) => prop_assert!(accepted.contains(&(id, count))),
                Err(_) => prop_assert!(accepted.len() >= 16),
            }
        }
    }
}
