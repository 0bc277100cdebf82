//! What `stat` tells about a file's version, and how far that can be trusted.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::{self, FileType, Stat};

use super::Error;
use crate::formats::MAX_FILE;

/// Two writes within one tick of the kernel's clock, 10 ms at most, can get the same time.
const TICK: Duration = Duration::from_millis(12);
/// Some file systems keep whole seconds, and FAT even ones.
const COARSE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Now {
    pub wall: SystemTime,
    pub steady: Instant,
}

impl Now {
    pub fn read() -> Self {
        Self {
            wall: SystemTime::now(),
            steady: Instant::now(),
        }
    }
}

/// Any write, rename, `chmod` or `touch` changes `changed`, which nobody can set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stamp {
    file: (u64, u64),
    pub size: u64,
    access: (u32, u32, u32),
    is_unlinked: bool,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(path: impl rustix::path::Arg) -> Result<Self, Error> {
        Self::from(&fs::stat(path)?)
    }

    pub fn of_open(file: &File) -> Result<Self, Error> {
        Self::from(&fs::fstat(file)?)
    }

    /// Opens without waiting, in case the path has just become a pipe.
    pub fn open(path: &Path) -> Result<(File, Self), Error> {
        let file = File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
            .open(path)?;
        let stamp = Self::of_open(&file)?;
        Ok((file, stamp))
    }

    // The fields' types differ from one architecture to the next.
    #[allow(clippy::unnecessary_cast)]
    fn from(status: &Stat) -> Result<Self, Error> {
        match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile if status.st_size as u64 > MAX_FILE => Err(Error::TooLarge),
            FileType::RegularFile => Ok(Self {
                file: (status.st_dev as u64, status.st_ino as u64),
                size: status.st_size as u64,
                access: (status.st_mode, status.st_uid, status.st_gid),
                is_unlinked: status.st_nlink == 0,
                modified: (status.st_mtime as i64, status.st_mtime_nsec as i64),
                changed: (status.st_ctime as i64, status.st_ctime_nsec as i64),
            }),
            FileType::CharacterDevice if status.st_rdev == fs::stat(c"/dev/null")?.st_rdev => {
                Ok(Self::default())
            }
            _ => Err(Error::NotRegular),
        }
    }

    /// The same in every child.
    pub fn id(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        hasher.finish()
    }

    /// All that it holds.
    pub fn words(&self) -> [u64; 8] {
        let (mode, owner, group) = self.access;
        let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        [
            self.file.0,
            self.file.1,
            self.size,
            pair(self.is_unlinked.into(), mode),
            pair(owner, group),
            self.modified.0 as u64,
            self.changed.0 as u64,
            pair(self.modified.1 as u32, self.changed.1 as u32),
        ]
    }

    /// By how much the change may be later than the stamp says.
    fn rounding(&self) -> Duration {
        if self.changed.1 == 0 {
            COARSE
        } else {
            Duration::ZERO
        }
    }

    /// The least time since the change, by the wall clock; zero for a stamp from the future.
    pub fn age(&self, now: Now) -> Duration {
        let changed = Duration::new(self.changed.0.max(0) as u64, self.changed.1 as u32);
        now.wall
            .duration_since(SystemTime::UNIX_EPOCH + changed + self.rounding())
            .unwrap_or_default()
    }

    /// Whether a write from now on must change the stamp, which we have known for `known`.
    pub fn is_final(&self, now: Now, known: Duration) -> bool {
        self.age(now) >= TICK || known >= TICK + self.rounding()
    }

    /// The wait that makes the stamp final, if it is a short one.
    pub fn short_wait(&self, now: Now) -> Duration {
        if self.rounding().is_zero() {
            TICK.saturating_sub(self.age(now))
        } else {
            Duration::ZERO
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: u64) -> Now {
        Now {
            wall: SystemTime::UNIX_EPOCH + Duration::from_millis(millis),
            steady: Instant::now(),
        }
    }

    #[test]
    fn a_stamp_is_final_only_after_the_file_systems_tick() {
        let fine = Stamp {
            changed: (100, 1),
            ..Stamp::default()
        };
        assert!(!fine.is_final(at(100_005), Duration::ZERO));
        assert!(fine.is_final(at(100_020), Duration::ZERO));
        let coarse = Stamp {
            changed: (100, 0),
            ..Stamp::default()
        };
        assert!(!coarse.is_final(at(101_900), Duration::from_secs(1)));
        assert!(coarse.is_final(at(102_020), Duration::ZERO));
    }

    #[test]
    fn a_stamp_from_the_future_becomes_final_by_being_watched() {
        let stamp = Stamp {
            changed: (5000, 1),
            ..Stamp::default()
        };
        assert!(!stamp.is_final(at(100_000), Duration::ZERO));
        assert!(stamp.is_final(at(100_020), Duration::from_millis(20)));
    }
}
