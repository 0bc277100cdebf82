//! Why a stored value cannot be used, in words fit for a log: no message quotes the value.

use std::fmt;

/// A stored value that no password matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unusable {
    /// Disabled on purpose, by a leading `!` or `*`.
    Locked,
    Damaged(Damage),
    OverLimit(Limit),
}

/// The likely reason why a stored value is no hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Damage {
    Empty,
    EmptyPlain,
    /// The start of a hash is there, but not its end.
    Truncated,
    /// What a shell leaves of a hash in double quotes.
    DollarsExpanded,
    DollarsDoubled,
    /// A whole hash with more text behind it.
    Fused,
    /// The right prefix and length, but not the scheme's form.
    Malformed,
    UnknownScheme,
    UnknownLabel,
    /// The label names one scheme and the hash another.
    WrongLabel,
    /// No scheme knows it, and it may be plain text. From a scheme's reader: "not one of mine".
    Unlabelled,
    /// No scheme knows it, but it looks like a hash.
    Unrecognised,
    BareMd5,
    BareSha1,
    BareSha256,
    BareSha512,
}

/// A bound on the work that a stored value may ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Limit {
    BcryptCost,
    Memory,
    Rounds,
    /// Memory times passes: each can be within its limit while their product takes days.
    Work,
    /// A salt or an output so long that it multiplies the work.
    Length,
}

/// The hash could not be computed, so nothing is known about the password.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HashError {
    OutOfMemory,
    /// The implementation lacks the scheme, or refuses these parameters.
    Unsupported,
}

impl Unusable {
    /// What the admin can do about it.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Locked => "remove the leading ! or *, or set a new password",
            Self::Damaged(damage) => damage.remedy(),
            Self::OverLimit(limit) => limit.remedy(),
        }
    }
}

impl Damage {
    /// What the admin can do about it.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Empty | Self::EmptyPlain => "set a password, or lock the entry with !",
            Self::Truncated => {
                "write the hash again in full, in single quotes if it passes through a shell; \
                 a hash with colons needs SQL or Python"
            }
            Self::DollarsExpanded => {
                "write the hash again in full, in single quotes if it passes through a shell"
            }
            Self::DollarsDoubled => "replace each $$ by $",
            Self::Fused => "end the line after the hash",
            Self::Malformed | Self::UnknownScheme | Self::Unrecognised => "set the password again",
            Self::UnknownLabel | Self::WrongLabel => "correct the label, or set the password again",
            Self::Unlabelled => "set the password again, or put {PLAIN} before plain text",
            Self::BareMd5 => "if it is an MD5 digest, put {MD5.HEX} before it",
            Self::BareSha1 => "if it is a SHA-1 digest, put {SHA1.HEX} before it",
            Self::BareSha256 => "if it is a SHA-256 digest, put {SHA256.HEX} before it",
            Self::BareSha512 => "if it is a SHA-512 digest, put {SHA512.HEX} before it",
        }
    }
}

impl Limit {
    /// What the admin can do about it.
    pub fn remedy(&self) -> &'static str {
        "set the password again with a lower cost"
    }
}

impl fmt::Display for Unusable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Locked => f.write_str("the entry is locked"),
            Self::Damaged(damage) => damage.fmt(f),
            Self::OverLimit(limit) => limit.fmt(f),
        }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "the hash is empty",
            Self::EmptyPlain => "the password after {PLAIN} is empty",
            Self::Truncated => {
                "the hash is truncated: a shell may have expanded its dollar signs, \
                 a column is too narrow, or a file ended it at a colon"
            }
            Self::DollarsExpanded => {
                "the hash has lost its start: a shell may have expanded its dollar signs"
            }
            Self::DollarsDoubled => "the hash's dollar signs are doubled, as for Docker Compose",
            Self::Fused => "the hash is damaged: text follows it, as when two lines are fused",
            Self::Malformed => "the hash is damaged: it does not have its scheme's form",
            Self::UnknownScheme => "the hash is of an unknown scheme",
            Self::UnknownLabel => "the label in braces names no known scheme",
            Self::WrongLabel => "the label in braces names another scheme than the hash behind it",
            Self::Unlabelled => {
                "the value is no known hash, and plain text needs the label {PLAIN}"
            }
            Self::Unrecognised => "the value looks like a hash, but is of no known scheme",
            Self::BareMd5 => "32 hex digits need a label such as {MD5.HEX}",
            Self::BareSha1 => "40 hex digits need a label such as {SHA1.HEX}",
            Self::BareSha256 => "64 hex digits need a label such as {SHA256.HEX}",
            Self::BareSha512 => "128 hex digits need a label such as {SHA512.HEX}",
        })
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BcryptCost => "the hash is over the limit of bcrypt cost 17",
            Self::Memory => "the hash is over the limit of 1 GiB of memory",
            Self::Rounds => "the hash is over the limit of ten million rounds",
            Self::Work => "the hash is over the limit of 16 GiB for memory times passes",
            Self::Length => "the hash is over the limit of 128 bytes for a salt or an output",
        })
    }
}

impl fmt::Display for HashError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfMemory => "not enough memory to compute the hash",
            Self::Unsupported => "this system cannot compute the hash's scheme with its parameters",
        })
    }
}

impl std::error::Error for Unusable {}
impl std::error::Error for HashError {}

impl From<Damage> for Unusable {
    fn from(damage: Damage) -> Self {
        Self::Damaged(damage)
    }
}

impl From<Limit> for Unusable {
    fn from(limit: Limit) -> Self {
        Self::OverLimit(limit)
    }
}
