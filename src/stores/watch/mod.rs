//! Keeps parsed files in step with the disk. It knows nothing of httpd.
//!
//! Every use checks the file's stamp, and contents are never used once the stamp has changed.
//! `htpasswd` truncates a file and refills it, so what a young file lacks proves nothing: such an
//! answer waits until the file has stood still.

mod registry;
mod sharing;
#[allow(unsafe_code)]
mod slots;
mod stamp;
#[cfg(test)]
mod tests;
mod watched;

use std::fmt::{self, Display};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

pub use registry::{Files, Keep};
pub use slots::Slots;
pub use stamp::Stamp;
pub use watched::Version;

use sharing::Sharing;

use crate::formats::{Contents, Image, MAX_FILE, Reliance};

/// How long a file must stand still before what it lacks is believed.
const QUIET: Duration = Duration::from_millis(300);
/// The same for a file that is empty or ends within a line, as most half-written ones do.
const QUIET_IF_CUT: Duration = Duration::from_millis(700);
/// How long a request waits for that.
const PATIENCE: Duration = Duration::from_millis(1500);
const POLL: Duration = Duration::from_millis(3);

pub trait Parsed: Image {
    /// An error of the kind `InvalidData` must follow from the contents alone.
    fn parse(contents: Contents) -> io::Result<Self>;
    fn memory(&self) -> usize;
}

#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    NotRegular,
    TooLarge,
    Invalid(String),
    Unsettled,
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<rustix::io::Errno> for Error {
    fn from(error: rustix::io::Errno) -> Self {
        Self::Io(error.into())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::NotRegular => f.write_str("it is not a regular file or /dev/null"),
            Self::TooLarge => write!(f, "it is over the limit of {} GiB", MAX_FILE >> 30),
            Self::Invalid(cause) => f.write_str(cause),
            Self::Unsettled => f.write_str(
                "it keeps changing, so it may be half-written; write a new file and rename it, as \
                 'rust-auth set' does",
            ),
        }
    }
}

impl<F: Parsed> Files<F> {
    /// The answer of `ask`, once the file bears it out. `ask` is told whether the file has settled.
    /// `stamp` is the file's, if the caller has just taken it.
    pub fn consult<T>(
        &self,
        path: &Path,
        stamp: Option<Stamp>,
        keep: Keep,
        ask: impl Fn(&F, &Version<F>, bool) -> (T, Reliance),
    ) -> Result<T, Error> {
        let stamp = stamp.map_or_else(|| Stamp::of(path), Ok)?;
        if let Some(version) = self.watched(path, keep).settled(stamp)
            && let Ok(Some(answer)) = version.with(|file| ask(file, &version, true).0)
        {
            return Ok(answer);
        }
        self.read_and_wait(path, keep, ask)
    }

    #[cold]
    fn read_and_wait<T>(
        &self,
        path: &Path,
        keep: Keep,
        ask: impl Fn(&F, &Version<F>, bool) -> (T, Reliance),
    ) -> Result<T, Error> {
        let (mut waiting_since, mut largest, mut reads) = (None, 0, 0);
        let sharing = self
            .slots()
            .map(|slots| Sharing::new::<F>(slots, path, keep));
        loop {
            // The time comes first, so that a file is never taken for older than it is.
            let (now, stamp) = (stamp::Now::read(), Stamp::of(path)?);
            let watched = self.watched(path, keep);
            let seen = watched.current(path, now, stamp, sharing.as_ref(), |memory| {
                self.account(path, memory)
            })?;
            let waited = waiting_since
                .as_ref()
                .map_or(Duration::ZERO, Instant::elapsed);
            if let Some((version, settled)) = seen {
                largest = largest.max(version.size());
                // A file that is being refilled is shorter than it was. If it never rests, its
                // full size is the largest that we have seen in a while of watching.
                if settled || (waited >= QUIET && version.size() == largest && !version.looks_cut())
                {
                    watched.set_full_size(version.size());
                }
                match version.with(|file| ask(file, &version, settled)) {
                    Ok(Some((answer, reliance))) => {
                        let looks_full =
                            !version.looks_cut() && version.size() >= watched.full_size();
                        if settled
                            || reliance == Reliance::Presence
                            || (reliance == Reliance::NoOtherLine && looks_full)
                        {
                            return Ok(answer);
                        }
                    }
                    Err(cause) if settled => return Err(Error::Invalid(cause.into())),
                    Ok(None) | Err(_) => {}
                }
            }
            reads += 1;
            // Reading a large file takes time of its own, which must not use up all tries.
            if waited >= PATIENCE && reads > 3 {
                return Err(Error::Unsettled);
            }
            waiting_since.get_or_insert_with(Instant::now);
            std::thread::sleep(POLL);
        }
    }
}
