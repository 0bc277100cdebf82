//! A word of shared memory can name the process that wrote it, so that it is void once that dies.

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

/// Linux has no larger process number.
pub const PID_BITS: u32 = 22;

/// Whether the process whose number is in the lowest bits of `word` is gone.
pub fn has_died(word: u64) -> bool {
    Pid::from_raw((word % (1 << PID_BITS)) as i32)
        .is_none_or(|pid| test_kill_process(pid) == Err(Errno::SRCH))
}
