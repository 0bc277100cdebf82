mod headers;
mod invariants;
mod nonces;
mod replay;
mod vectors;

use proptest::test_runner::{Config, RngSeed};

use crate::{digest, schemes};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(7616),
        failure_persistence: None,
        ..Config::default()
    }
}
