//! Messages to the user, and names made safe for a terminal.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::formats::text::canonical;

/// Prints a line on standard error.
pub fn tell(message: impl Display) {
    // With standard error closed, the exit status still answers.
    let _ = writeln!(io::stderr(), "rust-auth: {message}");
}

/// A name from a file or an argument, as text.
pub fn decoded(name: &[u8]) -> String {
    String::from_utf8_lossy(&canonical(name)).into_owned()
}

/// Shows a name with its control and invisible characters escaped. Whoever may register a name
/// could otherwise send commands to the admin's terminal.
#[derive(Clone, Copy)]
pub struct Shown<'a>(pub &'a [u8]);

impl<'a> Shown<'a> {
    pub fn path(path: &'a Path) -> Self {
        Self(path.as_os_str().as_bytes())
    }
}

impl Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Rust's escaping would touch these too, but `o'hara` and `DOMAIN\ann` are fine as they are.
        const HARMLESS: [char; 3] = ['\\', '\'', '"'];
        for piece in decoded(self.0).split_inclusive(HARMLESS) {
            let (text, harmless) = piece.split_at(piece.trim_end_matches(HARMLESS).len());
            write!(f, "{}{harmless}", text.escape_debug())?;
        }
        Ok(())
    }
}

/// JSON in pure ASCII, which is as safe for a terminal as [`Shown`].
pub fn ascii_json(value: &serde_json::Value) -> String {
    let mut json = String::new();
    for unit in value.to_string().encode_utf16() {
        match unit {
            0..0x7f => json.push(char::from(unit as u8)),
            _ => json += &format!("\\u{unit:04x}"),
        }
    }
    json
}
