//! How strong a stored hash is, and which new hash is at least as strong.

use crate::schemes::{Hash, NewScheme};

/// The least that the command writes unless it is told to, and that is not dated.
const BCRYPT_COST: u32 = 10;
const ARGON2_KIB: u64 = 64 << 10;
const ARGON2_PASSES: u64 = 3;
/// The most memory that a stored hash may ask for.
const MAX_KIB: u64 = 1 << 20;
/// A low estimate of the rounds of PBKDF2 or sha512crypt that cost a cracker as much as bcrypt
/// does at [`BCRYPT_COST`].
const ROUNDS: u32 = 400_000;

/// The arguments for a new hash. `None` stands for the scheme's default.
#[derive(Clone, Copy)]
pub struct Strength {
    pub scheme: NewScheme,
    pub cost: Option<u32>,
    pub kib: Option<u32>,
}

impl Strength {
    /// At least the default, and at least as strong as `old`. A memory-hard hash stays so.
    pub fn to_replace(old: Hash) -> Self {
        let [first, second, ..] = old.work().map(u64::from);
        match old.scheme_name() {
            name if name.contains("Argon2") => Self::argon2id(first, second),
            // The crypt forms give the logarithm of the number of blocks, of 128 × r bytes each.
            "scrypt" | "yescrypt" | "gost-yescrypt" => Self::argon2id((second << first) / 8, 2),
            name if name.contains("scrypt") => Self::argon2id(first * second / 8, 2),
            name if name.contains("bcrypt") => Self::bcrypt(first as u32),
            _ => {
                let times = (first as u32).div_ceil(ROUNDS).next_power_of_two();
                Self::bcrypt(BCRYPT_COST + times.ilog2())
            }
        }
    }

    fn bcrypt(cost: u32) -> Self {
        Self {
            scheme: NewScheme::Bcrypt,
            cost: Some(cost.max(BCRYPT_COST)),
            kib: None,
        }
    }

    /// With no less memory, and no less memory times passes.
    fn argon2id(old_kib: u64, old_passes: u64) -> Self {
        let kib = old_kib.clamp(ARGON2_KIB, MAX_KIB);
        let work = (old_kib * old_passes).max(ARGON2_KIB * ARGON2_PASSES);
        Self {
            scheme: NewScheme::Argon2id,
            cost: Some(work.div_ceil(kib) as u32),
            kib: Some(kib as u32),
        }
    }
}

/// Why a hash that is not weak is still too cheap to crack.
pub fn dated(hash: Hash) -> Option<String> {
    let (name, [cost, ..]) = (hash.scheme_name(), hash.work());
    if name.contains("bcrypt") && cost < BCRYPT_COST {
        Some(format!("{name} at cost {cost}, below {BCRYPT_COST}"))
    } else {
        matches!(name, "apr1" | "md5crypt").then(|| name.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schemes;

    #[test]
    fn every_known_hash_has_a_successor_within_the_limits() {
        let rows = include_str!("../../tests/data/hashes.tsv").lines().skip(1);
        for stored in rows.map(|row| row.rsplit('\t').next().unwrap()) {
            let hash = schemes::parse(stored.as_bytes()).unwrap();
            let Strength { scheme, cost, kib } = Strength::to_replace(hash);
            let is_memory_hard = ["Argon2", "scrypt"]
                .iter()
                .any(|it| hash.scheme_name().contains(it));
            assert_eq!(scheme == NewScheme::Argon2id, is_memory_hard, "{stored}");
            let costs = if is_memory_hard { 1..=10 } else { 10..=13 };
            assert!(costs.contains(&cost.unwrap()), "{stored}");
            assert!(
                kib.is_none_or(|kib| (64 << 10..=256 << 10).contains(&kib)),
                "{stored}"
            );
        }
    }
}
