//! A file's habits, which a new line follows: its line end and the encoding of its names.

use encoding_rs::WINDOWS_1252;

use crate::command::output::decoded;
use crate::formats::lines::{Lines, line_end};
use crate::formats::text::{canonical, is_utf8};

pub struct Layout<'a> {
    text: &'a [u8],
    newline: &'static [u8],
    max_line: usize,
}

impl<'a> Layout<'a> {
    pub fn of(text: &'a [u8], max_line: usize) -> Self {
        let newline: &[u8] = match memchr::memrchr(b'\n', text) {
            Some(last) if text[..last].ends_with(b"\r") => b"\r\n",
            None if line_end(text) == b'\r' => b"\r",
            _ => b"\n",
        };
        Self {
            text,
            newline,
            max_line,
        }
    }

    /// A name or realm in Windows-1252 if the file has nothing but that and it fits; else in UTF-8.
    pub fn spell(&self, typed: &[u8]) -> Vec<u8> {
        let name = decoded(typed);
        let is_legacy_file = || {
            !is_utf8(self.text)
                && self
                    .text
                    .utf8_chunks()
                    .all(|chunk| chunk.valid().is_ascii())
        };
        if !name.is_ascii() && is_legacy_file() {
            let (legacy, ..) = WINDOWS_1252.encode(&name);
            if *canonical(&legacy) == *name.as_bytes() {
                return legacy.into_owned();
            }
        }
        name.into_bytes()
    }

    /// A line with its end.
    pub fn ended(&self, body: &[u8]) -> Vec<u8> {
        [body, &self.end_after(body)].concat()
    }

    /// What to add to the file so that a new last line stands alone.
    pub fn appended(&self, body: &[u8]) -> Vec<u8> {
        let last = Lines::new(self.text, self.max_line)
            .last()
            .filter(|line| !line.terminated);
        let closing = last.map(|line| self.end_after(line.untrimmed()));
        [closing.unwrap_or_default(), self.ended(body)].concat()
    }

    /// A blank keeps a final backslash from joining the next line, and is trimmed on reading.
    fn end_after(&self, body: &[u8]) -> Vec<u8> {
        let could_continue = body.ends_with(b"\\") || body.ends_with(b"\\\r");
        [if could_continue { &b" "[..] } else { b"" }, self.newline].concat()
    }
}
