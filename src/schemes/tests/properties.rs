use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2617),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Mostly bytes that mean something to a parser.
fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![
        select(&b"$$,:={}.*!019z"[..]),
        select(&fields::CRYPT64[..]),
        any::<u8>()
    ]
}

/// A real hash with a few runs of bytes inserted, removed or replaced.
fn mutated(vectors: Vec<Vector>) -> impl Strategy<Value = (Vector, Vec<u8>)> {
    let edit = (
        any::<Index>(),
        0..3usize,
        prop::collection::vec(byte(), 0..3),
    );
    (select(vectors), prop::collection::vec(edit, 1..3)).prop_map(|(vector, edits)| {
        let mut stored = vector.stored.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(stored.len() + 1);
            stored.splice(start..stored.len().min(start + removed), inserted);
        }
        (vector, stored)
    })
}

proptest! {
    #![proptest_config(config(5000))]

    #[test]
    fn any_text_behind_any_prefix_is_parsed_without_a_panic(
        prefix in select(SCHEMES.iter().flat_map(|scheme| scheme.prefixes).collect::<Vec<_>>()),
        rest in prop::collection::vec(byte(), 0..90),
    ) {
        let stored = [prefix.as_bytes(), &rest].concat();
        if let Ok(hash) = parse(&stored) {
            prop_assert_eq!(hash.plain_text(), None);
        }
    }

    #[test]
    fn only_a_leading_mark_locks((_, stored) in mutated(vectors().collect())) {
        if parse(&stored).err() == Some(Unusable::Locked) {
            let behind_label = stored.split(|&byte| byte == b'}');
            prop_assert!(behind_label.take(3).any(|text| matches!(text, [b'!' | b'*', ..])));
        }
    }
}

proptest! {
    #![proptest_config(config(1000))]

    /// Otherwise a damaged value would be a fault at each login, with no hint at the cause.
    #[test]
    fn what_parses_can_be_computed_and_matches_no_other_password(
        (vector, stored) in mutated(rows(RARE).collect()),
    ) {
        // A raised cost could take seconds.
        if let Ok(hash) = parse(&stored)
            && hash.cost().work.iter().zip(vector.hash().cost().work).all(|(new, old)| *new <= old)
        {
            prop_assert_eq!(hash.verify(b"another password"), Ok(false));
        }
    }
}
