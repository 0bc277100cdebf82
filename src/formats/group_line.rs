//! One line of a group file: `name: member "another member"`.

use std::borrow::Cow;

use super::Problem;
use super::lines::{is_space, split_field, trim};
use super::text::UTF8_MARK;

/// A group's name and its members, in the file's own encoding.
pub struct GroupLine<'a> {
    /// The group.
    pub name: &'a [u8],
    /// What follows the colon, if there is one.
    list: Option<&'a [u8]>,
}

/// A member as it is written.
struct Word<'a> {
    escaped: &'a [u8],
    quote: Option<u8>,
    unclosed: bool,
}

impl<'a> GroupLine<'a> {
    /// Splits the content of a line that is neither blank nor a comment.
    pub fn parse(content: &'a [u8]) -> Self {
        // Joining two files leaves a mark inside, which must not hide a group from `Require not`.
        let content = match content.strip_prefix(UTF8_MARK).map(trim) {
            Some([b'#', ..]) => {
                return Self {
                    name: b"#",
                    list: Some(b""),
                };
            }
            Some(unmarked) => unmarked,
            None => content,
        };
        let (name, list) = split_field(content);
        Self {
            name: trim(name),
            list,
        }
    }

    /// The members, split and unquoted as by httpd's `ap_getword_conf`.
    pub fn members(&self) -> impl Iterator<Item = Cow<'a, [u8]>> + use<'a> {
        self.words().map(|(word, _)| word.unescaped())
    }

    /// Each member, and the part of the line that names it.
    pub fn written_members(&self) -> impl Iterator<Item = (Cow<'a, [u8]>, &'a [u8])> + use<'a> {
        self.words()
            .map(|(word, written)| (word.unescaped(), written))
    }

    pub(super) fn has_colon(&self) -> bool {
        self.list.is_some()
    }

    /// The first sign that the line does not say what its author meant.
    pub fn problem(&self) -> Option<Problem> {
        if !self.has_colon() {
            return Some(Problem::GroupWithoutColon);
        }
        self.words().find_map(|(word, _)| match word {
            Word { unclosed: true, .. } => Some(Problem::UnclosedQuote),
            Word { quote: Some(_), .. } => None,
            Word {
                escaped: [b'#', ..],
                ..
            } => Some(Problem::CommentAmongMembers),
            Word { escaped, .. } if escaped.contains(&b':') => Some(Problem::ColonInMember),
            Word { escaped, .. } => escaped.contains(&b',').then_some(Problem::CommaInMember),
        })
    }

    fn words(&self) -> impl Iterator<Item = (Word<'a>, &'a [u8])> + use<'a> {
        let mut rest = self.list.unwrap_or_default();
        std::iter::from_fn(move || {
            rest = &rest[rest.iter().position(|byte| !is_space(*byte))?..];
            let start = rest;
            let word;
            (word, rest) = match rest {
                [quote @ (b'"' | b'\''), inside @ ..] => Word::quoted(*quote, inside),
                _ => Word::bare(rest),
            };
            Some((word, &start[..start.len() - rest.len()]))
        })
    }
}

impl<'a> Word<'a> {
    fn bare(text: &'a [u8]) -> (Self, &'a [u8]) {
        let (escaped, rest) =
            text.split_at(text.iter().take_while(|byte| !is_space(**byte)).count());
        (
            Self {
                escaped,
                quote: None,
                unclosed: false,
            },
            rest,
        )
    }

    /// `text` begins after the opening quote.
    fn quoted(quote: u8, text: &'a [u8]) -> (Self, &'a [u8]) {
        let mut end = 0;
        while text.get(end).is_some_and(|byte| *byte != quote) {
            end += if starts_with_escape(&text[end..], Some(quote)) {
                2
            } else {
                1
            };
        }
        let word = Self {
            escaped: &text[..end],
            quote: Some(quote),
            unclosed: end == text.len(),
        };
        (word, text.get(end + 1..).unwrap_or_default())
    }

    fn unescaped(&self) -> Cow<'a, [u8]> {
        if !self.escaped.contains(&b'\\') {
            return Cow::Borrowed(self.escaped);
        }
        let mut name = Vec::with_capacity(self.escaped.len());
        let mut rest = self.escaped;
        while !rest.is_empty() {
            let skip = usize::from(starts_with_escape(rest, self.quote));
            name.push(rest[skip]);
            rest = &rest[skip + 1..];
        }
        Cow::Owned(name)
    }
}

/// A backslash escapes only itself and the enclosing quote, so `DOMAIN\ann` needs no doubling.
fn starts_with_escape(text: &[u8], quote: Option<u8>) -> bool {
    matches!(text, [b'\\', next, ..] if *next == b'\\' || Some(*next) == quote)
}
