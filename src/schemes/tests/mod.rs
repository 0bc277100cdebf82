//! Tests through the public interface, on hashes that other programs wrote.

mod blanking;
mod creating;
mod properties;
mod refusing;
mod spelling;
mod verifying;

use super::*;

const COMMON: &str = include_str!("../../../tests/data/hashes.tsv");
/// At their real costs, which take minutes without optimisation: the integration tests compute them.
const APPLICATIONS: &str = include_str!("../../../tests/data/application-hashes.tsv");
/// Rarer schemes and forms, all at a low cost.
const RARE: &str = include_str!("../../../tests/data/more-hashes.tsv");

#[derive(Clone, Copy, Debug)]
struct Vector {
    writer: &'static str,
    password: &'static str,
    stored: &'static str,
}

impl Vector {
    fn hash(&self) -> Hash<'static> {
        parse(self.stored.as_bytes()).expect(self.writer)
    }
}

fn rows(table: &'static str) -> impl Iterator<Item = Vector> {
    table.lines().skip(1).map(|line| {
        let columns: Vec<_> = line.split('\t').collect();
        Vector {
            writer: columns[0],
            password: columns[1],
            stored: columns[2],
        }
    })
}

fn vectors() -> impl Iterator<Item = Vector> {
    [COMMON, APPLICATIONS, RARE].into_iter().flat_map(rows)
}

fn written_by(writer: &str) -> Vector {
    vectors()
        .find(|vector| vector.writer == writer)
        .expect(writer)
}

fn matches(stored: &str, password: impl AsRef<[u8]>) -> bool {
    let hash = parse(stored.as_bytes()).expect(stored);
    hash.verify(password.as_ref()).expect(stored)
}

fn refusal(stored: &str) -> Option<Unusable> {
    parse(stored.as_bytes()).err()
}
