//! The text of a user file, in which one number (a position) names each line.
//!
//! A position below the text's length is where the line starts. A continued line is not one
//! slice of the text, so it has a joined copy, at a position beyond.

use std::io;

use memchr::{memchr, memchr2};

use super::buffer::Buffer;
use super::lines::{Line, LineNumbers, Lines, line_end, trim};
use super::text::Text;
use super::{ImageReader, ImageWriter, MAX_USER_LINE, UserLine};

/// A joined copy begins with the place of its original, and ends with a NUL.
type Origin = [u8; 4];

pub(super) struct UserText {
    text: Text,
    joined: Buffer<u8>,
    line_end: u8,
    numbers: LineNumbers,
    entries: usize,
}

impl UserText {
    pub fn new(text: Text) -> io::Result<Self> {
        let numbers = LineNumbers::new(&text)?;
        let (mut entries, mut joined_len) = (numbers.count(), 0);
        // The usual file needs no first reading: nothing is joined, and lines are long enough that
        // room in the index for the blank ones costs little.
        if memchr(b'\\', &text).is_some() || entries > text.len() / 16 {
            entries = 0;
            for line in Lines::new(&text, MAX_USER_LINE).filter(is_indexed) {
                entries += 1;
                joined_len += copy_len(&line);
            }
        }
        let line_end = line_end(&text);
        let mut this = Self {
            joined: Buffer::zeroed(0)?,
            line_end,
            numbers,
            text,
            entries,
        };
        if joined_len > 0 {
            this.joined = this.joined_copies(joined_len)?;
        }
        Ok(this)
    }

    fn joined_copies(&self, len: usize) -> io::Result<Buffer<u8>> {
        let mut joined = Buffer::zeroed(len)?;
        for (line, position) in self.lines() {
            if let Some(at) = position.and_then(|position| position.checked_sub(self.text.len())) {
                let (origin, content) = joined[at..].split_at_mut(size_of::<Origin>());
                origin.copy_from_slice(&(line.span.start as u32).to_ne_bytes());
                content[..line.content().len()].copy_from_slice(line.content());
            }
        }
        Ok(joined)
    }

    /// Every line, with its position unless it is blank, a comment or too long.
    pub fn lines(&self) -> impl Iterator<Item = (Line<'_>, Option<usize>)> {
        let mut next_copy = self.text.len();
        Lines::new(&self.text, MAX_USER_LINE).map(move |line| {
            let position = is_indexed(&line).then(|| {
                let position = if line.is_continued() {
                    next_copy
                } else {
                    line.span.start
                };
                next_copy += copy_len(&line);
                position
            });
            (line, position)
        })
    }

    pub fn content_at(&self, position: usize) -> &[u8] {
        let from = match position.checked_sub(self.text.len()) {
            Some(at) => &self.joined[at + size_of::<Origin>()..],
            None => &self.text[position..],
        };
        trim(&from[..memchr2(self.line_end, 0, from).unwrap_or(from.len())])
    }

    pub fn fields_at(&self, position: usize) -> UserLine<'_> {
        UserLine::parse(self.content_at(position))
    }

    /// Where the line starts in the text. Unlike positions, these are in the order of the file.
    pub fn start_of(&self, position: usize) -> usize {
        let copy = position.checked_sub(self.text.len());
        let origin: Option<&Origin> = copy.and_then(|at| self.joined[at..].first_chunk());
        origin.map_or(position, |origin| u32::from_ne_bytes(*origin) as usize)
    }

    pub fn number_of(&self, position: usize) -> usize {
        self.numbers.at(&self.text, self.start_of(position))
    }

    pub fn text(&self) -> &Text {
        &self.text
    }

    /// At least as many as the lines that have a position.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// A number above every position.
    pub fn position_bound(&self) -> usize {
        self.text.len() + self.joined.len()
    }

    pub fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        image.numbers(&[self.line_end.into(), self.entries as u64]);
        self.text.write(image);
        image.slice(&self.joined);
        self.numbers.write(image);
    }

    pub fn read(image: &mut ImageReader) -> Self {
        let [line_end, entries] = image.numbers();
        Self {
            text: Text::read(image),
            joined: image.slice(),
            numbers: LineNumbers::read(image),
            line_end: line_end as u8,
            entries: entries as usize,
        }
    }

    pub fn memory(&self) -> usize {
        self.text.memory() + self.joined.memory() + self.numbers.memory()
    }
}

fn is_indexed(line: &Line) -> bool {
    !line.too_long && line.is_entry()
}

fn copy_len(line: &Line) -> usize {
    if line.is_continued() {
        size_of::<Origin>() + line.content().len() + 1
    } else {
        0
    }
}
