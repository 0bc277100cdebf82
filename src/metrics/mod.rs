//! Counts of what the module does, summed over all children.
//!
//! Every figure is one word of shared memory that is only ever added to or raised, so a child
//! that dies leaves nothing half-written. Until [`attach`] is called, counting does nothing.
#![forbid(unsafe_code)]

mod report;

use std::ffi::CStr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

pub use report::Report;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Events that are counted without a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    CacheHits,
    CacheMisses,
    ResultCacheHits,
    ResultCacheMisses,
    FileLoads,
    Throttled,
    ThrottleFailures,
    ThrottleStoreErrors,
    PythonErrors,
}

/// What decided a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    File,
    Dbm,
    Dbd,
    Wsgi,
    Python,
    /// Another httpd provider, named by `RustAuthProvider`.
    Provider,
    /// The configuration did not say which source to ask.
    None,
}

/// The label `outcome`: what our provider answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutcomeLabel {
    Granted,
    Denied,
    Unknown,
    Fault,
    /// A Digest hash was handed to the front end, which does not tell us its verdict.
    HashFound,
}

/// Why a password hash was computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HashKind {
    Real,
    /// To make an unknown name cost as much as a wrong password.
    Decoy,
}

/// Why a login got 503.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShedCause {
    Flood,
    /// Its source hangs.
    Source,
}

/// One figure.
#[derive(Clone, Copy)]
enum Cell {
    Count(Counter),
    Logins(Source, OutcomeLabel),
    Hashes(HashKind),
    Shed(ShedCause),
    HashMicros,
    HashesAtOnce,
}

impl Cell {
    /// The ranges leave room to grow, since the figures outlive a restart into a newer build.
    fn index(self) -> usize {
        match self {
            Self::Count(counter) => counter as usize,
            Self::Hashes(kind) => 32 + kind as usize,
            Self::Shed(cause) => 36 + cause as usize,
            Self::HashMicros => 40,
            Self::HashesAtOnce => 41,
            Self::Logins(source, outcome) => 64 + 8 * source as usize + outcome as usize,
        }
    }
}

/// Names the layout of the shared memory. Change it when a figure moves to another word.
pub const LAYOUT: &CStr = c"rust_auth.metrics.1";
/// The size of the shared memory.
pub const WORDS: usize = 256;

static MEMORY: OnceLock<&'static [AtomicU64; WORDS]> = OnceLock::new();

/// Starts counting into `memory`. Only the first call in a process has an effect.
pub fn attach(memory: &'static [AtomicU64; WORDS]) {
    MEMORY.get_or_init(|| memory);
}

fn add(cell: Cell, amount: u64) {
    if let Some(memory) = MEMORY.get() {
        memory[cell.index()].fetch_add(amount, Relaxed);
    }
}

/// Counts one event.
pub fn count(counter: Counter) {
    add(Cell::Count(counter), 1);
}

/// Counts one answer of the provider.
pub fn login(source: Source, outcome: OutcomeLabel) {
    add(Cell::Logins(source, outcome), 1);
}

/// Counts one login that was shed.
pub fn shed(cause: ShedCause) {
    add(Cell::Shed(cause), 1);
}

/// Counts one password hash and the time that it took.
pub fn hashed(kind: HashKind, took: Duration) {
    add(Cell::Hashes(kind), 1);
    add(
        Cell::HashMicros,
        took.as_micros().try_into().unwrap_or(u64::MAX),
    );
}

/// Notes that `running` slow hashes are under way in this child, and keeps the highest number.
pub fn hashes_running(running: usize) {
    if let Some(memory) = MEMORY.get() {
        memory[Cell::HashesAtOnce.index()].fetch_max(running as u64, Relaxed);
    }
}

/// The figures as they stand, or `None` before [`attach`].
pub fn report() -> Option<Report> {
    MEMORY.get().map(|memory| Report::read(memory))
}
