//! What can be wrong with a line, in words fit for a log: no message quotes the line.

use std::fmt;

use super::lines::Line;
use crate::schemes::{NoHa1, Unusable};

/// Why a line does not do what its author probably meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// The stored value is damaged or over a limit. A lock is never a problem.
    Hash(Unusable),
    /// A realm without 32 hex digits behind it.
    DamagedDigest,
    /// A Digest line's further hash cannot be read. Its other hashes still work.
    DigestField(NoHa1),
    /// What looks like a further hash, under a label that names no algorithm.
    DigestLabel,
    /// The password may hold a colon, and its first part alone must not log in.
    FieldAfterPlainText,
    /// An earlier line has the same user, and for Digest the same realm.
    Duplicate,
    /// An earlier line has the same name in another encoding.
    OtherEncoding,
    EmptyName,
    SpaceAfterName,
    /// `!eve:HASH`, meant as a lock.
    MarkBeforeName,
    InvisibleInName,
    TooLong,
    Nul,
    CarriageReturn,
    Continued,
    ContinuedComment,
    BrokenUtf16,
    GroupWithoutColon,
    CommaInMember,
    ColonInMember,
    CommentAmongMembers,
    UnclosedQuote,
}

impl Problem {
    /// What the admin can do about it.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Hash(unusable) => unusable.remedy(),
            Self::DamagedDigest | Self::DigestField(_) | Self::DigestLabel => {
                "set the password again"
            }
            Self::FieldAfterPlainText => "store a hash, or remove the colon and what follows it",
            Self::Duplicate => "delete the line that is out of date",
            Self::OtherEncoding => "delete or rename one of the two, and save the file as UTF-8",
            Self::EmptyName => "add a name, or delete the line",
            Self::SpaceAfterName => "remove the blank before the colon",
            Self::MarkBeforeName => {
                "move the mark to just after the colon, as `rust-auth lock` does"
            }
            Self::InvisibleInName => "type the name again, or delete the line",
            Self::TooLong => "shorten the line",
            Self::Nul => "remove the NUL; if a tool appended UTF-16, add those lines again",
            Self::CarriageReturn => "end every line with LF or CRLF",
            Self::Continued | Self::ContinuedComment => "remove the backslash, or join the lines",
            Self::BrokenUtf16 => "mend the line and save the file as UTF-8",
            Self::GroupWithoutColon => "put a colon after the group's name",
            Self::CommaInMember => "separate members by blanks, or put the name in quotes",
            Self::ColonInMember => "give each group its own line, or put the name in quotes",
            Self::CommentAmongMembers => "give the comment its own line, or put the name in quotes",
            Self::UnclosedQuote => "close the quote",
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Hash(unusable) => return unusable.fmt(f),
            Self::DamagedDigest => {
                "the line is damaged: it has neither a hash nor a realm followed by 32 hex digits"
            }
            Self::DigestField(damage) => return damage.fmt(f),
            Self::DigestLabel => {
                "a further hash is ignored: its label is not SHA-256 or SHA-512-256"
            }
            Self::FieldAfterPlainText => {
                "a colon follows a plain-text password, so it is unclear where the password ends"
            }
            Self::Duplicate => "duplicate entry: an earlier line for this user decides",
            Self::OtherEncoding => {
                "an earlier line has this name in another encoding, so this line is ignored"
            }
            Self::EmptyName => "the name is empty",
            Self::SpaceAfterName => "the blank before the colon is part of the name",
            Self::MarkBeforeName => "a ! or * before the name is no lock: the name with it logs in",
            Self::InvisibleInName => "the name holds a control character or a byte-order mark",
            Self::TooLong => "the line is longer than the limit of 8190 bytes and is skipped",
            Self::Nul => "a NUL byte hides the rest of the line",
            Self::CarriageReturn => "a lone CR does not end a line in a file that also has LF",
            Self::Continued => "a backslash at the end joins the next line to this one",
            Self::ContinuedComment => "a backslash at the end makes the next line a comment too",
            Self::BrokenUtf16 => "the file is UTF-16, but this line is not",
            Self::GroupWithoutColon => "the line has no colon, so it lists no members",
            Self::CommaInMember => "a comma does not separate members: it is part of a name",
            Self::ColonInMember => "a member's name holds a colon, as when two lines are fused",
            Self::CommentAmongMembers => "a # after the colon starts no comment: members follow it",
            Self::UnclosedQuote => "a quote is not closed, so the rest of the line is one name",
        })
    }
}

/// A problem and its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finding {
    /// Counted from 1. A continued line has the number of its first part.
    pub line: usize,
    pub problem: Problem,
    /// False on a last line without its end, which may just be half-written.
    pub terminated: bool,
}

/// Counts findings, and keeps them up to a limit.
pub(super) struct Findings {
    kept: Vec<Finding>,
    limit: usize,
    count: usize,
}

impl Findings {
    /// For the server, where a wrong file must flood neither memory nor the log.
    pub fn first_few() -> Self {
        Self {
            limit: 100,
            ..Self::all()
        }
    }

    pub fn all() -> Self {
        Self {
            kept: Vec::new(),
            limit: usize::MAX,
            count: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, line: &Line, problem: Option<Problem>) {
        let Some(problem) = problem else { return };
        self.count += 1;
        if self.kept.len() < self.limit {
            self.kept.push(Finding {
                line: line.number,
                problem,
                terminated: line.terminated,
            });
        }
    }

    /// Adds what hides text from the reader in any kind of file.
    #[inline]
    pub fn add_line_problems(&mut self, line: &Line) {
        let continued_comment = line.is_continued() && line.content().starts_with(b"#");
        self.add(line, line.has_nul.then_some(Problem::Nul));
        self.add(line, line.has_cr().then_some(Problem::CarriageReturn));
        self.add(line, continued_comment.then_some(Problem::ContinuedComment));
    }

    pub fn kept(&self) -> &[Finding] {
        &self.kept
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn memory(&self) -> usize {
        self.kept.capacity() * size_of::<Finding>()
    }
}
