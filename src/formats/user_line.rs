//! One line of a user file: `name:hash[:ignored]` or `name:realm:HA1[:further hashes]`.

use super::Problem;
use super::lines::{is_space, split_field, trim};
use super::text::UTF8_MARK;
use crate::schemes::{self, Algorithm, Damage, Ha1, Hash, NoHa1, Unusable};

/// The fields of a line, in the file's own encoding.
#[derive(Clone, Copy)]
pub struct UserLine<'a> {
    /// The user.
    pub name: &'a [u8],
    /// The hash or the realm, untrimmed.
    pub second: &'a [u8],
    /// What follows the colons after the second field, if there are any.
    pub rest: Option<&'a [u8]>,
}

impl<'a> UserLine<'a> {
    /// Splits the content of a line that is neither blank nor a comment.
    #[inline]
    pub fn parse(content: &'a [u8]) -> Self {
        let (name, rest) = split_field(content);
        let (second, rest) = split_field(rest.unwrap_or_default());
        Self { name, second, rest }
    }

    /// The second field as a stored hash.
    pub fn hash(&self) -> &'a [u8] {
        trim(self.second)
    }

    /// The third field, which on a Digest line is the HA1.
    pub fn third(&self) -> &'a [u8] {
        self.rest.map_or(b"", |rest| trim(split_field(rest).0))
    }

    /// What follows the third field, which on a Digest line may be further hashes.
    pub fn after_third(&self) -> Option<&'a [u8]> {
        split_field(self.rest?).1
    }

    /// Whether the third field is 32 hex digits.
    #[inline]
    pub fn has_ha1(&self) -> bool {
        let third = self.third();
        third.len() == 32 && third.iter().all(u8::is_ascii_hexdigit)
    }

    /// Whether this is a whole Digest line. Every other line counts as an htpasswd line.
    #[inline]
    pub fn is_digest(&self) -> bool {
        self.has_ha1() && self.may_have_realm()
    }

    /// Whether the second field is neither a lock nor a hash with its prefix, locked or not.
    /// `*** Members only ***` and `{internal}` merely start as those do.
    pub fn may_have_realm(&self) -> bool {
        let field = self.hash();
        if !matches!(field, [b'$' | b'{' | b'!' | b'*', ..]) {
            return true;
        }
        let is_hash = |text: &[u8]| match (text, schemes::parse(text)) {
            ([], _) | (_, Ok(_) | Err(Unusable::OverLimit(_))) => true,
            ([b'$', rest @ ..], _) => rest.contains(&b'$') && !rest.starts_with(b"$$"),
            ([b'{', ..], Err(unusable)) => unusable != Damage::UnknownLabel.into(),
            _ => false,
        };
        let marks = field.iter().take_while(|byte| b"!*".contains(byte)).count();
        // The last mark may be the `*` with which MySQL's hashes start.
        !is_hash(&field[marks..]) && !is_hash(&field[marks.saturating_sub(1)..])
    }

    /// Damage to the further hashes of a Digest line.
    #[inline]
    pub fn field_problem(&self) -> Option<Problem> {
        let rest = self.after_third()?;
        let damage = |algorithm| match Ha1::from_fields(algorithm, self.third(), rest) {
            Err(damage @ NoHa1::Damaged(_)) => Some(Problem::DigestField(damage)),
            _ => None,
        };
        let is_mislabelled = |field| !Ha1::is_field(field) && Self::is_further_hash(field);
        let mislabelled = || rest.split(|&byte| byte == b':').any(is_mislabelled);
        (Algorithm::ALL.into_iter().find_map(damage))
            .or_else(|| mislabelled().then_some(Problem::DigestLabel))
    }

    /// Whether a field is meant as a further Digest hash, even if it is damaged or its label is
    /// misspelled, as in `SHA256=HEX`.
    pub fn is_further_hash(field: &[u8]) -> bool {
        let (label, digits) = trim(field).split_at(trim(field).len().saturating_sub(64));
        Ha1::is_field(field)
            || (matches!(label, [b'S' | b's', b'H' | b'h', b'A' | b'a', .., b'='])
                && digits.iter().all(u8::is_ascii_hexdigit))
    }

    /// Damage to an htpasswd line that its hash alone does not show.
    pub(super) fn framing_problem(&self) -> Option<Problem> {
        // Only a further field can do that, so the usual line is not parsed twice for a login.
        self.rest?;
        self.usable_hash()
            .err()
            .filter(|problem| !matches!(problem, Problem::Hash(_)))
    }

    /// The hash of an htpasswd line, or `None` if it is locked.
    #[inline]
    pub fn usable_hash(&self) -> Result<Option<Hash<'a>>, Problem> {
        match schemes::parse(self.hash()) {
            Ok(hash) if self.rest.is_some() && hash.plain_text().is_some() => {
                Err(Problem::FieldAfterPlainText)
            }
            Ok(hash) => Ok(Some(hash)),
            Err(Unusable::Locked) => Ok(None),
            Err(Unusable::Damaged(Damage::Unlabelled | Damage::Unrecognised))
                if self.rest.is_some() && !self.hash().starts_with(b"$") =>
            {
                Err(Problem::DamagedDigest)
            }
            Err(unusable) => Err(Problem::Hash(unusable)),
        }
    }

    /// Why no one is likely to type this name.
    #[inline]
    pub(super) fn name_problem(&self) -> Option<Problem> {
        // A CR has its own finding.
        let is_control = |byte: &u8| byte.is_ascii_control() && *byte != b'\r';
        match self.name {
            [] => Some(Problem::EmptyName),
            [b'!' | b'*', _, ..] => Some(Problem::MarkBeforeName),
            [.., last] if is_space(*last) => Some(Problem::SpaceAfterName),
            name => (name.starts_with(UTF8_MARK) || name.iter().any(is_control))
                .then_some(Problem::InvisibleInName),
        }
    }
}
