//! Whether the server's user will be able to read a file.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use crate::httpd::{Server, account};

pub struct Files {
    is_chrooted: bool,
    /// False if we cannot take on the rights that the server will have.
    knows_rights: bool,
}

fn open(path: &Path) -> io::Result<()> {
    match fs::metadata(path)? {
        found if found.is_file() => File::open(path).map(drop),
        _ if path == Path::new("/dev/null") => Ok(()),
        _ => Err(io::Error::other("it is not a regular file")),
    }
}

impl Files {
    pub fn new(main: Server<'_>) -> Self {
        let has = |wanted: &str| {
            let mut names = main.directives().map(|(name, _)| name.to_ascii_lowercase());
            names.any(|name| name.starts_with(wanted.as_bytes()))
        };
        Self {
            is_chrooted: has("chrootdir"),
            knows_rights: account::can_act_as_server() && !has("assignuserid"),
        }
    }

    pub fn can_judge(&self) -> bool {
        !self.is_chrooted
    }

    /// Why the server could not read the file, if that is certain.
    pub fn problem(&self, path: &Path) -> Option<String> {
        let error = account::as_server(|| open(path))?.err()?;
        let is_doubtful = error.kind() == ErrorKind::PermissionDenied && !self.knows_rights;
        (self.can_judge() && !is_doubtful)
            .then(|| format!("the server's user cannot read {}: {error}", path.display()))
    }
}
