//! User files (htpasswd and htdigest lines) and group files: reading and indexing their bytes.
//!
//! Lines are read as stock httpd reads them; `docs/differences.md` lists the exceptions. Nothing here
//! opens a file or knows of httpd.
#![forbid(unsafe_code)]

mod buffer;
mod decoy;
mod entry;
mod group_file;
mod group_line;
mod image;
mod line_table;
pub mod lines;
mod name_set;
mod problem;
pub mod text;
mod user_file;
mod user_line;
mod user_text;

#[cfg(test)]
mod tests;

pub use buffer::Contents;
pub use entry::{Decision, Entry, Login, Reliance, decide};
pub use group_file::{GroupFile, Membership};
pub use group_line::GroupLine;
pub use image::{Image, ImageReader, ImageWriter};
pub use problem::{Finding, Problem};
pub use user_file::UserFile;
pub use user_line::UserLine;

/// The size of the largest user or group file, in bytes.
pub const MAX_FILE: u64 = 1 << 30;
/// The longest line of a user file, without its end. It is the longest that stock httpd reads.
pub const MAX_USER_LINE: usize = 8190;
/// The longest line of a group file, without its end.
pub const MAX_GROUP_LINE: usize = 16 << 20;

fn invalid_data(message: impl Into<String>) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, message.into())
}
