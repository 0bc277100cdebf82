//! One file, and the version of it that a child holds.

use std::hash::BuildHasher;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use foldhash::quality::RandomState;

use super::sharing::{Reading, Sharing};
use super::slots::Shared;
use super::stamp::{Now, Stamp};
use super::{Error, Parsed, QUIET, QUIET_IF_CUT};
use crate::formats::Contents;
use crate::metrics::{self, Counter};

const BLOCK: usize = 64 << 10;
/// From this size on, waiting out the clock's tick costs less than reading twice.
const LARGE: u64 = 4 << 20;

/// The parent picks it, so that children can compare their checksums.
pub(super) static CHECKSUM_SEED: LazyLock<RandomState> = LazyLock::new(RandomState::default);

enum Index<F> {
    Private(F),
    Shared(Shared<F>),
    /// Why the contents cannot be parsed.
    Invalid(String),
}

pub struct Version<F> {
    stamp: Stamp,
    index: Index<F>,
    looks_cut: bool,
    first_seen: Instant,
    reported: AtomicU8,
    is_vouched_for: AtomicBool,
}

impl<F> Version<F> {
    /// The same in every child.
    pub fn id(&self) -> u64 {
        self.stamp.id()
    }

    /// True for the first caller, and once more for the first who finds the version settled.
    pub fn is_news(&self, settled: bool) -> bool {
        let stage = 1 + u8::from(settled);
        self.reported.load(Relaxed) < stage && self.reported.fetch_max(stage, Relaxed) < stage
    }

    /// Its stamp, once the file has stood still for so long that an equal stamp is proof enough.
    pub fn vouching_stamp(&self) -> Option<Stamp> {
        self.is_vouched_for.load(Relaxed).then_some(self.stamp)
    }

    /// Looks at the parsed file. `None` if another child has withdrawn this version.
    pub(super) fn with<T>(&self, look: impl FnOnce(&F) -> T) -> Result<Option<T>, &str> {
        match &self.index {
            Index::Private(file) => Ok(Some(look(file))),
            Index::Shared(shared) => Ok(shared.with(look)),
            Index::Invalid(cause) => Err(cause),
        }
    }

    fn shared(&self) -> Option<&Shared<F>> {
        match &self.index {
            Index::Shared(shared) => Some(shared),
            _ => None,
        }
    }

    pub(super) fn size(&self) -> u64 {
        self.stamp.size
    }

    pub(super) fn looks_cut(&self) -> bool {
        self.looks_cut
    }
}

/// A version, and whether it has settled.
type Sighting<F> = (Arc<Version<F>>, bool);

struct Held<F> {
    version: Arc<Version<F>>,
    /// Kept for a file that was young when read. One long write can go on under one stamp, so it
    /// is read again when it has aged.
    checksum: Option<u64>,
    /// Whether the last read began when any further write had to change the stamp.
    stamp_is_final: bool,
}

pub(super) struct Watched<F> {
    /// Locked while reading, so that threads share one read.
    held: Mutex<Option<Held<F>>>,
    full_size: AtomicU64,
}

impl<F: Parsed> Watched<F> {
    pub(super) fn new() -> Self {
        Self {
            held: Mutex::new(None),
            full_size: AtomicU64::new(u64::MAX),
        }
    }

    /// The file's size when it was last known to be whole.
    pub(super) fn full_size(&self) -> u64 {
        self.full_size.load(Relaxed)
    }

    pub(super) fn set_full_size(&self, size: u64) {
        if self.full_size() != size {
            self.full_size.store(size, Relaxed);
        }
    }

    /// The version that has `stamp`, if it is held and needs no further look at the file.
    pub(super) fn settled(&self, stamp: Stamp) -> Option<Arc<Version<F>>> {
        let slot = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        let held = slot.as_ref()?;
        (held.version.vouching_stamp() == Some(stamp)).then(|| Arc::clone(&held.version))
    }

    /// The version that has `stamp` or a later one; `None` if the file changed while it was
    /// read. `loaded` learns how much memory a new version takes.
    pub(super) fn current(
        &self,
        path: &Path,
        mut now: Now,
        mut stamp: Stamp,
        sharing: Option<&Sharing>,
        loaded: impl FnOnce(usize),
    ) -> Result<Option<Sighting<F>>, Error> {
        let mut slot = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        if slot
            .as_ref()
            .is_some_and(|held| held.version.stamp != stamp)
        {
            // Another thread may have read a later version while we waited.
            (now, stamp) = (Now::read(), Stamp::of(path)?);
        }
        // A version that no longer holds is dropped before the next is read, to halve the peak.
        let holds =
            |held: &Held<F>| held.version.stamp == stamp && held.version.with(|_| ()) != Ok(None);
        let mut held = match slot.take().filter(holds) {
            Some(held) => held.confirmed(path, now)?,
            None => None,
        };
        if held.is_none() {
            (held, now) = Held::read(path, stamp, sharing)?;
            loaded(
                held.as_ref()
                    .and_then(|held| held.version.with(F::memory).ok()?)
                    .unwrap_or(0),
            );
        }
        *slot = held;
        Ok(slot.as_ref().map(|held| {
            let is_quiet = held.age(now) >= held.quiet();
            held.version
                .is_vouched_for
                .store(is_quiet && held.checksum.is_none(), Relaxed);
            (Arc::clone(&held.version), is_quiet)
        }))
    }
}

impl<F: Parsed> Held<F> {
    fn age(&self, now: Now) -> Duration {
        self.version.stamp.age(now).max(
            now.steady
                .saturating_duration_since(self.version.first_seen),
        )
    }

    fn quiet(&self) -> Duration {
        if self.version.looks_cut {
            QUIET_IF_CUT
        } else {
            QUIET
        }
    }

    fn new(stamp: Stamp, index: Index<F>, reading: Reading) -> Self {
        let version = Version {
            stamp,
            index,
            looks_cut: reading.looks_cut,
            first_seen: Instant::now(),
            reported: AtomicU8::new(0),
            is_vouched_for: AtomicBool::new(false),
        };
        Self {
            version: Arc::new(version),
            checksum: reading.checksum,
            stamp_is_final: reading.stamp_is_final,
        }
    }

    /// Reads the file, or takes what another child has read, and tells when it began.
    fn read(
        path: &Path,
        expected: Stamp,
        sharing: Option<&Sharing>,
    ) -> Result<(Option<Self>, Now), Error> {
        let turn = sharing.and_then(|sharing| sharing.take_turn(path, expected));
        if expected.size >= LARGE {
            std::thread::sleep(expected.short_wait(Now::read()));
        }
        let now = Now::read();
        let (mut file, stamp) = Stamp::open(path)?;
        if let Some((shared, reading)) = sharing.and_then(|sharing| sharing.open(stamp)) {
            drop(turn);
            let held = Self::new(stamp, Index::Shared(shared), reading);
            return Ok((held.confirmed(path, now)?, now));
        }
        let contents = Contents::read(&mut file, stamp.size as usize)?;
        // A read across a rewrite could splice one user's name to another's hash.
        if contents.len() as u64 != stamp.size || Stamp::of_open(&file)? != stamp {
            return Ok((None, now));
        }
        let checksum = (stamp.age(now) < QUIET).then(|| contents.chunks(BLOCK).fold(0, add_block));
        let stamp_is_final = stamp.is_final(now, Duration::ZERO);
        if !stamp_is_final && checksum != checksum_of(path, stamp)? {
            return Ok((None, now));
        }
        // UTF-16 has a zero byte beside each line's end.
        let looks_cut = !matches!(contents[..], [.., b'\n'] | [.., b'\n', 0]);
        let reading = Reading {
            checksum,
            stamp_is_final,
            looks_cut,
        };
        let (mut parsed, cause) = match F::parse(contents) {
            Ok(file) => (Some(file), None),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                (None, Some(error.to_string()))
            }
            Err(error) => return Err(error.into()),
        };
        metrics::count(Counter::FileLoads);
        let shared = sharing.and_then(|sharing| sharing.publish(stamp, reading, &mut parsed));
        let index = (shared.map(Index::Shared))
            .or(parsed.map(Index::Private))
            .or(cause.map(Index::Invalid));
        Ok((index.map(|index| Self::new(stamp, index, reading)), now))
    }

    /// Reads the file again where an equal stamp is not proof enough; `None` if it differs.
    fn confirmed(mut self, path: &Path, now: Now) -> Result<Option<Self>, Error> {
        let has_aged = self.age(now) >= QUIET;
        if self.checksum.is_none() || (self.stamp_is_final && !has_aged) {
            return Ok(Some(self));
        }
        let version = Arc::clone(&self.version);
        let (stamp, shared) = (version.stamp, version.shared());
        // The last look at a shared version counts for all children.
        let _turn = (shared.filter(|_| has_aged))
            .and_then(|shared| shared.slots().take_turn(|| shared.is_confirmed()));
        if shared.is_some_and(Shared::is_confirmed) {
            (self.checksum, self.stamp_is_final) = (None, true);
            return Ok(Some(self));
        }
        if self.checksum != checksum_of(path, stamp)? {
            shared.inspect(|shared| shared.withdraw());
            return Ok(None);
        }
        self.stamp_is_final = stamp.is_final(
            now,
            now.steady
                .saturating_duration_since(self.version.first_seen),
        );
        if self.stamp_is_final && has_aged {
            self.checksum = None;
            shared.inspect(|shared| shared.confirm());
        }
        Ok(Some(self))
    }
}

fn add_block(sum: u64, block: &[u8]) -> u64 {
    CHECKSUM_SEED.hash_one((sum, block))
}

/// `None` if the file does not have `stamp` from the start of the read to its end.
fn checksum_of(path: &Path, stamp: Stamp) -> Result<Option<u64>, Error> {
    let (file, before) = Stamp::open(path)?;
    let (mut rest, mut block, mut sum) = ((&file).take(stamp.size), Vec::with_capacity(BLOCK), 0);
    while rest.by_ref().take(BLOCK as u64).read_to_end(&mut block)? > 0 {
        sum = add_block(sum, &block);
        block.clear();
    }
    Ok((before == stamp && Stamp::of_open(&file)? == stamp).then_some(sum))
}
