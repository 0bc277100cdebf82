//! The line reader that user files, group files and the command's edits share.
//!
//! It follows httpd's `ap_cfg_getline`: join continuations, cut at a NUL, trim both ends.

use std::borrow::Cow;
use std::io;
use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2};

use super::buffer::Buffer;
use super::text::UTF8_MARK;
use super::{ImageReader, ImageWriter};

/// White space as C's `isspace` has it. Rust's own test leaves out the vertical tab.
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// The bytes without white space at either end.
#[inline]
pub fn trim(bytes: &[u8]) -> &[u8] {
    let end = bytes
        .iter()
        .rposition(|byte| !is_space(*byte))
        .map_or(0, |last| last + 1);
    let start = bytes[..end]
        .iter()
        .position(|byte| !is_space(*byte))
        .unwrap_or(0);
    &bytes[start..end]
}

/// Splits off the text before the first colon. A run of colons is one separator, as in
/// `ap_getword`; the rest is `None` if there is no colon.
#[inline]
pub(super) fn split_field(bytes: &[u8]) -> (&[u8], Option<&[u8]>) {
    let Some(colon) = memchr(b':', bytes) else {
        return (bytes, None);
    };
    let (field, rest) = bytes.split_at(colon);
    let colons = rest.iter().take_while(|byte| **byte == b':').count();
    (field, Some(&rest[colons..]))
}

/// The byte that ends lines. A lone CR does so only in a file without LF, because `htpasswd`
/// accepts a CR inside a name.
pub fn line_end(text: &[u8]) -> u8 {
    if memchr(b'\n', text).is_none() && memchr(b'\r', text).is_some() {
        b'\r'
    } else {
        b'\n'
    }
}

/// One line, together with the lines that continue it.
pub struct Line<'a> {
    /// The number of its first physical line, from 1.
    pub number: usize,
    /// Where it lies in the text, its end included.
    pub span: Range<usize>,
    /// False for a last line that lacks its end, or that ends in a continuation.
    pub terminated: bool,
    /// Whether it exceeds the reader's limit. Only its beginning is then sure to be kept.
    pub too_long: bool,
    /// Whether a NUL cut it short.
    pub has_nul: bool,
    may_have_cr: bool,
    body: Cow<'a, [u8]>,
}

impl Line<'_> {
    /// What httpd would parse: joined, cut at a NUL and trimmed.
    pub fn content(&self) -> &[u8] {
        trim(&self.body)
    }

    /// The joined line before trimming.
    pub fn untrimmed(&self) -> &[u8] {
        &self.body
    }

    /// Whether it is neither blank nor a comment.
    pub fn is_entry(&self) -> bool {
        !matches!(self.content(), [] | [b'#', ..])
    }

    /// Whether its content holds a CR, which an editor may show as a line break.
    #[inline]
    pub fn has_cr(&self) -> bool {
        self.may_have_cr && memchr(b'\r', self.content()).is_some()
    }

    /// Whether a backslash joined further lines to it.
    pub fn is_continued(&self) -> bool {
        matches!(self.body, Cow::Owned(_))
    }
}

/// The lines of a decoded text, blank lines and comments included.
pub struct Lines<'a> {
    text: &'a [u8],
    end: u8,
    limit: usize,
    /// Most files have neither, and one search of the whole is cheaper than one for each line.
    any_nul_or_cr: bool,
    at: usize,
    number: usize,
}

/// A physical line without its end, and without what follows a NUL.
struct Piece<'a> {
    bytes: &'a [u8],
    full_len: usize,
    terminated: bool,
}

impl Piece<'_> {
    fn has_nul(&self) -> bool {
        self.bytes.len() < self.full_len
    }

    /// httpd looks for a continuation in a C string, so a NUL hides it.
    fn can_continue(&self) -> bool {
        self.terminated && !self.has_nul()
    }
}

impl<'a> Lines<'a> {
    /// Reads `text`, marking the lines of more than `limit` bytes.
    pub fn new(text: &'a [u8], limit: usize) -> Self {
        // Only the file's own mark is skipped: one that begins a later line is part of a name,
        // or whoever may choose a name could choose another user's.
        let at = if text.starts_with(UTF8_MARK) {
            UTF8_MARK.len()
        } else {
            0
        };
        let any_nul_or_cr = memchr2(0, b'\r', text).is_some();
        Self {
            text,
            end: line_end(text),
            limit,
            any_nul_or_cr,
            at,
            number: 0,
        }
    }

    #[inline]
    fn piece(&mut self) -> Piece<'a> {
        let rest = &self.text[self.at..];
        let end = memchr(self.end, rest);
        self.at += end.map_or(rest.len(), |end| end + 1);
        self.number += 1;
        let line = &rest[..end.unwrap_or(rest.len())];
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let nul = if self.any_nul_or_cr {
            memchr(0, line)
        } else {
            None
        };
        Piece {
            bytes: &line[..nul.unwrap_or(line.len())],
            full_len: line.len(),
            terminated: end.is_some(),
        }
    }

    /// Adds the lines that continue `line`, whose first piece ends in a backslash.
    #[cold]
    fn join(&mut self, line: &mut Line<'a>) {
        let mut joined = line.body[..(line.body.len() - 1).min(self.limit)].to_vec();
        line.too_long = line.body.len() - 1 > self.limit;
        loop {
            // A CR that was joined earlier and this LF make one line end.
            if !line.too_long && joined.ends_with(b"\\\r") && self.text.get(self.at) == Some(&b'\n')
            {
                joined.pop();
            }
            let piece = self.piece();
            let kept = joined.len();
            // Room for the limit, a backslash, and one byte that proves the line too long.
            let room = (self.limit + 2).saturating_sub(kept);
            joined.extend_from_slice(&piece.bytes[..piece.bytes.len().min(room)]);
            line.too_long |= kept + piece.full_len > self.limit + 1;
            // httpd tests the end of all that it has joined, so an empty line after a doubled
            // backslash continues once more.
            let tail = if line.too_long { piece.bytes } else { &joined };
            if !(piece.can_continue() && tail.ends_with(b"\\")) {
                line.too_long |= kept + piece.full_len > self.limit;
                (line.terminated, line.has_nul) = (piece.terminated, piece.has_nul());
                break;
            }
            joined.pop();
        }
        line.body = Cow::Owned(joined);
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline]
    fn next(&mut self) -> Option<Line<'a>> {
        if self.at == self.text.len() {
            return None;
        }
        let start = self.at;
        let piece = self.piece();
        let mut line = Line {
            number: self.number,
            span: start..self.at,
            terminated: piece.terminated,
            too_long: piece.full_len > self.limit,
            has_nul: piece.has_nul(),
            may_have_cr: self.any_nul_or_cr,
            body: Cow::Borrowed(piece.bytes),
        };
        if piece.can_continue() && piece.bytes.ends_with(b"\\") {
            self.join(&mut line);
            line.span.end = self.at;
        }
        Some(line)
    }
}

/// Gives the line number of a position without counting from the start of the file.
pub(super) struct LineNumbers {
    ends_before_block: Buffer<u32>,
    end: u8,
    lines: usize,
}

impl LineNumbers {
    const BLOCK: usize = 4096;

    pub fn new(text: &[u8]) -> io::Result<Self> {
        let end = line_end(text);
        let mut ends_before_block = Buffer::zeroed(text.len().div_ceil(Self::BLOCK))?;
        let mut total = 0;
        for (before, block) in ends_before_block.iter_mut().zip(text.chunks(Self::BLOCK)) {
            *before = total;
            total += memchr_iter(end, block).count() as u32;
        }
        Ok(Self {
            ends_before_block,
            end,
            lines: total as usize + 1,
        })
    }

    /// The number of physical lines, counting an empty last one.
    pub fn count(&self) -> usize {
        self.lines
    }

    pub fn at(&self, text: &[u8], position: usize) -> usize {
        let block = position / Self::BLOCK;
        let in_block = memchr_iter(self.end, &text[block * Self::BLOCK..position]).count();
        self.ends_before_block[block] as usize + in_block + 1
    }

    pub fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        image.numbers(&[self.end.into(), self.lines as u64]);
        image.slice(&self.ends_before_block);
    }

    pub fn read(image: &mut ImageReader) -> Self {
        let [end, lines] = image.numbers();
        Self {
            ends_before_block: image.slice(),
            end: end as u8,
            lines: lines as usize,
        }
    }

    pub fn memory(&self) -> usize {
        self.ends_before_block.memory()
    }
}
