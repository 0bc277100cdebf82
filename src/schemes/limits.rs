//! The most work that a stored value may ask for. The texts of `Limit` quote these figures.

use super::Limit;

pub const MAX_BCRYPT_COST: u32 = 17;
/// For a salt or an output, in bytes.
pub const MAX_FIELD: usize = 128;
/// For a key whose length the stored value chooses. A short one would match wrong passwords.
pub const MIN_KEY: usize = 16;
const MAX_ROUNDS: u32 = 10_000_000;
const MAX_MEMORY: u128 = 1 << 30;
/// Memory times passes. It takes about as long as the other limits do.
pub const MAX_WORK: u128 = 16 << 30;

pub fn check_rounds(rounds: u32) -> Result<u32, Limit> {
    if rounds > MAX_ROUNDS {
        Err(Limit::Rounds)
    } else {
        Ok(rounds)
    }
}

/// For a hash that passes `passes` times over `memory` bytes.
pub fn check_memory(memory: u128, passes: u128) -> Result<(), Limit> {
    if memory > MAX_MEMORY {
        Err(Limit::Memory)
    } else if memory.saturating_mul(passes) > MAX_WORK {
        Err(Limit::Work)
    } else {
        Ok(())
    }
}

/// For scrypt and yescrypt: a table of `n` blocks of `128 * r` bytes, and `p` lanes beside it.
pub fn check_scrypt(n: u64, r: u32, p: u32, passes: u128) -> Result<(), Limit> {
    /// yescrypt's S-boxes, which each lane has.
    const S_BOXES: u128 = 12 << 10;
    /// A lane's bytes go through PBKDF2, which is this much slower than a pass over the table.
    const LANE_PASSES: u128 = 64;
    /// What the lanes may add to a table that is just at the limit.
    const SLACK: u128 = 1 << 20;

    let block = 128 * u128::from(r);
    let table = block * u128::from(n);
    let lanes = (block + S_BOXES) * u128::from(p) + 2 * block;
    check_memory(table + lanes.saturating_sub(SLACK), 1)?;
    check_memory(table, passes)?;
    check_memory(lanes, LANE_PASSES)
}
