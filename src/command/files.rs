//! Reading a file, and replacing it atomically under a lock.

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use xattr::FileExt;

use super::output::{Shown, tell};
use super::{Error, Result};
use crate::formats::text::Text;
use crate::formats::{Contents, MAX_FILE, UserFile};

/// An error about a file.
pub fn error_in(path: &Path, cause: impl Display) -> Error {
    Error::new(format_args!("{}: {cause}", Shown::path(path)))
}

/// Reads and decodes a file. It may be a pipe, as from `<(kubectl …)`.
pub fn read(path: &Path) -> Result<Text> {
    let contents = File::open(path).and_then(|file| read_all(&file));
    contents
        .and_then(Text::decode)
        .map_err(|error| error_in(path, error))
}

pub fn read_users(path: &Path) -> Result<UserFile> {
    UserFile::parse_with_all_findings(read(path)?).map_err(|error| error_in(path, error))
}

fn read_all(file: &File) -> io::Result<Contents> {
    let mut bytes = Vec::new();
    if file.metadata()?.len() > MAX_FILE
        || file.take(MAX_FILE + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE
    {
        return Err(io::Error::other(
            "the file is larger than the limit of 1 GiB",
        ));
    }
    Ok(bytes.into())
}

fn explain(action: &str) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{action}: {error}"))
}

/// The right to replace one file, held until it is dropped.
///
/// The lock is on the folder. A lock on the file would stay with the old file after a rename, and
/// could not cover creating it; a lock file would be left lying about.
pub struct Locked {
    folder: File,
    /// The file itself, behind any symlinks.
    path: PathBuf,
    /// `None` if there is no file yet.
    old: Option<(File, Contents)>,
}

impl Locked {
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = follow_symlinks(path)?;
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        let folder = File::open(folder.unwrap_or(Path::new(".")));
        let folder = folder.map_err(explain("cannot open its folder"))?;
        lock(&folder).map_err(explain("cannot lock its folder"))?;
        Ok(Self {
            old: open_for_edit(&path)?,
            folder,
            path,
        })
    }

    /// The file's bytes, if it exists.
    pub fn contents(&self) -> Option<&[u8]> {
        self.old.as_ref().map(|(_, contents)| &**contents)
    }

    /// Puts a new file in the old one's place. After an error or a kill, the old one is whole.
    pub fn replace(self, bytes: &[u8]) -> io::Result<()> {
        // httpd's usual configuration serves no file named `.ht*`. The name is always the same,
        // so the next edit clears away what a killed one left.
        let mut name = OsString::from(".ht-new.");
        name.push(self.path.file_name().unwrap_or_default());
        let new_path = self.path.with_file_name(name);
        let _ = fs::remove_file(&new_path);
        if let Err(error) = self
            .write(&new_path, bytes)
            .and_then(|()| self.swap(&new_path))
        {
            let _ = fs::remove_file(&new_path);
            return Err(io::Error::other(format!("{error}; nothing was changed")));
        }
        self.folder
            .sync_all()
            .map_err(explain("the edit is made, but may not survive a crash"))
    }

    fn write(&self, new_path: &Path, bytes: &[u8]) -> io::Result<()> {
        // A first file must be readable by the server's user, as one from htpasswd is.
        let mode = if self.old.is_some() { 0o600 } else { 0o644 };
        let new = OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(new_path);
        let mut new = new.map_err(explain("cannot create the new file in its folder"))?;
        new.write_all(bytes)
            .map_err(explain("cannot write the new file"))?;
        if let Some((old, _)) = &self.old {
            let metadata = old.metadata()?;
            fchown(&new, Some(metadata.uid()), Some(metadata.gid()))
                .map_err(explain("cannot keep its owner and group"))?;
            copy_attributes(old, &new).map_err(explain("cannot keep its ACL or attributes"))?;
            new.set_permissions(metadata.permissions())
                .map_err(explain("cannot keep its mode"))?;
        }
        new.sync_all().map_err(explain("cannot write the new file"))
    }

    fn swap(&self, new_path: &Path) -> io::Result<()> {
        // htpasswd and editors take no lock. This narrows the time in which their work is lost.
        let current = open_for_edit(&self.path)?;
        if current.as_ref().map(|(_, contents)| &**contents) != self.contents() {
            return Err(io::Error::other(
                "another program changed it during the edit",
            ));
        }
        fs::rename(new_path, &self.path).map_err(|error| match error.kind() {
            ErrorKind::ResourceBusy => {
                explain("a mounted file cannot be replaced; mount its folder instead")(error)
            }
            _ => explain("cannot replace it")(error),
        })
    }
}

/// Unlike `fs::canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_symlinks(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    loop {
        // The kernel goes first: it refuses loops, and strangers' links in folders such as /tmp.
        match fs::metadata(&path) {
            Ok(metadata) if !metadata.is_file() => {
                return Err(io::Error::other("it is not a regular file"));
            }
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ if !path.is_symlink() => return Ok(path),
            _ => path = path.with_file_name("").join(fs::read_link(&path)?),
        }
    }
}

/// Waits for the lock, and says so if that takes long.
fn lock(folder: &File) -> io::Result<()> {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(1) {
        match folder.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    tell("waiting for another edit in the same folder");
    folder.lock()
}

fn open_for_edit(path: &Path) -> io::Result<Option<(File, Contents)>> {
    // Nothing is written here, but a rename must not get round a file's write protection.
    let mut options = OpenOptions::new();
    let file = match options
        .read(true)
        .write(true)
        .custom_flags(libc::O_NOFOLLOW)
        .open(path)
    {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    if file.metadata()?.nlink() > 1 {
        return Err(io::Error::other(
            "it has other hard links, which would keep the old passwords; make them symlinks",
        ));
    }
    let contents = read_all(&file)?;
    Ok(Some((file, contents)))
}

/// Makes the extended attributes equal. They include the ACL and the SELinux label.
fn copy_attributes(old: &File, new: &File) -> io::Result<()> {
    const ACL: &str = "system.posix_acl_access";
    let names: Vec<_> = match old.list_xattr() {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(()),
        names => names?.collect(),
    };
    // The folder's default ACL must not open the new file to someone whom the old one kept out.
    if !names.iter().any(|name| name == ACL) && new.list_xattr()?.any(|name| name == ACL) {
        new.remove_xattr(ACL)?;
    }
    // These two are signatures of the old contents.
    for name in names
        .iter()
        .filter(|name| *name != "security.ima" && *name != "security.evm")
    {
        if let Some(value) = old.get_xattr(name)?
            && new.get_xattr(name)?.as_ref() != Some(&value)
        {
            new.set_xattr(name, &value)?;
        }
    }
    Ok(())
}
