//! Tells user files, group files and DBM files apart, so that a slip of the path destroys nothing.

use std::path::Path;

use super::Result;
use super::edit::unmarked;
use super::files::error_in;
use crate::formats::lines::{Line, Lines, is_space};
use crate::formats::text::Text;
use crate::formats::{MAX_GROUP_LINE, UserLine};
use crate::schemes;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Users,
    Groups,
}

/// Refuses a file that is clearly of another kind. `contents` is `None` if there is no file yet.
pub fn expect(kind: FileKind, path: &Path, contents: Option<&[u8]>) -> Result<()> {
    let cause = match contents.and_then(|bytes| guess(path, bytes)) {
        _ if is_dbm(path, contents.is_some()) => "it names a DBM file; edit that with htdbm",
        Some(FileKind::Groups) if kind == FileKind::Users => {
            "it looks like a group file, as no line holds a hash; edit it with `rust-auth group`"
        }
        Some(FileKind::Users) if kind == FileKind::Groups => {
            "it looks like a user file, as its lines hold hashes; name the group file"
        }
        _ => return Ok(()),
    };
    Err(error_in(path, cause))
}

/// SDBM keeps `users` in `users.dir` and `users.pag`, either of which can be empty. A text file
/// that is already beside them may be their source, and can be edited.
fn is_dbm(path: &Path, exists: bool) -> bool {
    let has_pair = |base: &Path| {
        [".dir", ".pag"].iter().all(|suffix| {
            let mut name = base.as_os_str().to_owned();
            name.push(suffix);
            Path::new(&name).exists()
        })
    };
    let is_half = path
        .extension()
        .is_some_and(|it| it == "dir" || it == "pag");
    (!exists && has_pair(path)) || (is_half && has_pair(&path.with_extension("")))
}

/// `None` for a file that could be either: one file may serve as both.
fn guess(path: &Path, bytes: &[u8]) -> Option<FileKind> {
    let text = Text::decode(bytes.to_vec().into()).ok()?;
    let (mut lines, mut hashes, mut lists) = (0, 0, 0);
    for line in Lines::new(&text, MAX_GROUP_LINE).filter(Line::is_entry) {
        let fields = UserLine::parse(line.content());
        let has_blank = fields.second.iter().any(|byte| is_space(*byte));
        // A member's name of 13 letters can pass for a DES hash, so a blank counts for more.
        let is_hash = match unmarked(fields.hash()) {
            [b'$' | b'{', ..] => true,
            [] => !has_blank && !fields.second.is_empty(),
            value => schemes::parse(value).is_ok_and(|hash| !has_blank || !hash.is_weak()),
        };
        lines += 1;
        if is_hash || fields.is_digest() {
            hashes += 1;
        } else if has_blank && fields.rest.is_none() {
            lists += 1;
        }
    }
    // `staff:ann` could as well be a user whose password lacks its label.
    let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
    match (hashes, lists) {
        (0, _) if lines > 0 && (lists * 2 >= lines || name.contains("group")) => {
            Some(FileKind::Groups)
        }
        (1.., 0) if hashes * 2 >= lines => Some(FileKind::Users),
        _ => None,
    }
}
