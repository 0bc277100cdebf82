//! The forms of yescrypt (`$y$`, `$gy$`) and of `crypt`'s scrypt (`$7$`), which libcrypt computes.

use super::fields::{Fields, Reader, crypt64_value, is_crypt64, require};
use super::limits::check_scrypt;
use super::{Damage, HashError, Limit, Unusable, libcrypt};

const OUTPUT_DIGITS: usize = 43;
/// 64 bytes.
const MAX_SALT_DIGITS: usize = 86;

// The flavours that libcrypt implements.
const CLASSIC: u32 = 0;
const WRITE_ONCE: u32 = 1;
const READ_WRITE: u32 = 47;

/// `flavour log2(N) r [which p t]$salt$output`, where `which` has a bit for each that follows.
pub fn read(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let flavour = number(&mut reader)?;
    let log_n = number(&mut reader)? + 1;
    let r = number(&mut reader)? + 1;
    let (mut p, mut t) = (1, 0);
    if !reader.skip("$") {
        let which = number(&mut reader)? + 1;
        if which & 1 != 0 {
            p = number(&mut reader)? + 2;
        }
        if which & 2 != 0 {
            t = number(&mut reader)? + 1;
        }
        // Further bits ask for upgrades or a ROM, which libcrypt has not.
        require(reader.field(b'$')?.is_empty() && which < 4)?;
    }
    check(flavour, log_n, r, p, t)?;
    require(is_canonical(reader.field(b'$')?))?;
    reader.finish_crypt64(OUTPUT_DIGITS, [log_n, r, p, t, flavour])
}

/// `log2(N) r p salt$output`, in one, five and five digits.
pub fn read_scrypt(mut reader: Reader<'_>) -> Result<Fields<'_>, Unusable> {
    let log_n = reader.crypt64_number(1)?;
    let r = reader.crypt64_number(5)?;
    let p = reader.crypt64_number(5)?;
    check(CLASSIC, log_n, r, p, 0)?;
    require(is_crypt64(reader.salt()?))?;
    reader.finish_crypt64(OUTPUT_DIGITS, [log_n, r, p, 0, CLASSIC])
}

/// libcrypt reports a failed allocation in these schemes as a bad setting, so we look for ourselves.
pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    libcrypt::verify(fields, password).map_err(|error| {
        let [log_n, r, ..] = fields.work;
        let mut table = Vec::<u8>::new();
        match std::hint::black_box(&mut table).try_reserve_exact((128 * r as usize) << log_n) {
            Ok(()) => error,
            Err(_) => HashError::OutOfMemory,
        }
    })
}

fn check(flavour: u32, log_n: u32, r: u32, p: u32, t: u32) -> Result<(), Unusable> {
    let n = 1u64.checked_shl(log_n).ok_or(Limit::Memory)?;
    let (lanes, time) = (u128::from(p), u128::from(t));
    let (passes, table_shared_by) = match flavour {
        CLASSIC if t == 0 => (2 * lanes, 1),
        WRITE_ONCE => ((2 + time) * lanes, 1),
        READ_WRITE => (2 + time, p),
        _ => return Err(Damage::Malformed.into()),
    };
    check_scrypt(n, r, p, passes)?;
    Ok(require(
        r > 0 && p > 0 && n / u64::from(table_shared_by) >= 4,
    )?)
}

/// A number of variable length: the range of the first digit tells how many follow.
fn number(reader: &mut Reader) -> Result<u32, Damage> {
    /// How many first digits there are for each length.
    const FIRST_DIGITS: [u32; 6] = [48, 8, 4, 2, 1, 1];

    let mut first = reader.crypt64_number(1)?;
    let mut shorter_numbers = 0;
    for (following, count) in FIRST_DIGITS.into_iter().enumerate() {
        if first < count {
            let mut value = first;
            for _ in 0..following {
                value = value << 6 | reader.crypt64_number(1)?;
            }
            return Ok(shorter_numbers + value);
        }
        first -= count;
        shorter_numbers += count << (6 * following);
    }
    Err(Damage::Malformed)
}

/// Whether the salt decodes to whole bytes, with no bit left over.
fn is_canonical(salt: &[u8]) -> bool {
    let last = salt.last().copied().and_then(crypt64_value).unwrap_or(0);
    let ends_well = match salt.len() % 4 {
        0 => true,
        1 => false,
        2 => last < 4,
        _ => last < 16,
    };
    ends_well && salt.len() <= MAX_SALT_DIGITS && is_crypt64(salt)
}
