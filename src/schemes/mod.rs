//! Password hash schemes: recognising a stored value, and checking a password against it.
//!
//! [`parse`] finds the value's row in the `table` and has that row read its fields. A value that
//! passes is whole and within the `limits`, so [`Hash::verify`] ends in bounded time and memory.

mod argon2;
mod bcrypt;
mod blank;
mod create;
mod digests;
mod fields;
mod gitea;
mod ha1;
#[allow(unsafe_code)]
mod libcrypt;
mod limits;
mod md5crypt;
mod packed;
mod pbkdf2;
mod phpass;
mod recognise;
mod scram;
#[allow(unsafe_code)]
mod scratch;
mod scrypt;
mod shortlist;
mod spellings;
mod table;
#[cfg(test)]
mod tests;
mod unicode;
mod unix;
mod unusable;
mod yescrypt;

use std::fmt;

use crate::wiping::on_wiped_stack;
pub use blank::blank;
pub use create::{CreateError, NewScheme, create, create_with_memory};
use fields::{Encoding, Fields, Work};
pub use ha1::{Algorithm, Ha1, HexDigest, NoHa1};
pub use recognise::parse;
use spellings::Preparation;
pub use spellings::{Spellings, spellings};
use table::{Class, SCHEMES, Scheme};
pub use unicode::nfc;
pub use unusable::{Damage, HashError, Limit, Unusable};

/// The most password bytes that go into a hash. A longer password matches nothing.
pub const MAX_PASSWORD: usize = 1024;

/// A stored value that is whole and within the limits. `Debug` shows only its scheme.
#[derive(Clone, Copy)]
pub struct Hash<'a> {
    row: usize,
    fields: Fields<'a>,
    /// Set if a label's suffix says that all of `fields.text` is encoded. Such a value is decoded
    /// again for each check, because a `Hash` owns no memory.
    wrapping: Option<Encoding>,
    preparation: Preparation,
}

/// A scheme with its work parameters. Hashes of equal cost take equally long, and have the
/// same [`spellings()`] of a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cost {
    row: usize,
    work: Work,
    preparation: Preparation,
}

impl<'a> Hash<'a> {
    /// Computes the hash of `password` and compares it in constant time. A login tries each of
    /// the password's [`spellings()`].
    ///
    /// A password with a NUL matches nothing: C functions would stop there, and HMAC pads its key
    /// with NULs, so either would take it for a shorter one.
    pub fn verify(&self, password: &[u8]) -> Result<bool, HashError> {
        if password.len() > MAX_PASSWORD || password.contains(&0) {
            return Ok(false);
        }
        let scheme = self.scheme();
        let verify = |fields: &Fields| (scheme.verify)(fields, password);
        on_wiped_stack::<8192, _>(|| match self.wrapping {
            None => verify(&self.fields),
            Some(encoding) => {
                recognise::read_wrapped(scheme, self.fields.text, encoding, |_, fields| {
                    verify(fields)
                })
                .unwrap_or(Err(HashError::Unsupported))
            }
        })
    }

    pub fn scheme_name(&self) -> &'static str {
        self.scheme().name
    }

    /// Whether this is DES, plain text or a single round of a digest.
    pub fn is_weak(&self) -> bool {
        self.scheme().class != Class::Iterated
    }

    /// Whether the hash is iterated, and so worth caching and queueing.
    pub fn is_slow(&self) -> bool {
        matches!(self.scheme().class, Class::Iterated | Class::IteratedDes)
    }

    /// The password itself, if it is stored as it is typed. Digest can use such an entry.
    pub fn plain_text(&self) -> Option<&'a [u8]> {
        (self.scheme().class == Class::Plain && self.wrapping.is_none()).then_some(self.fields.text)
    }

    /// The scheme's parameters. Argon2's KiB and passes, bcrypt's cost, and the rounds of PBKDF2
    /// and the crypt schemes come first.
    pub fn work(&self) -> [u32; 5] {
        self.fields.work
    }

    pub fn cost(&self) -> Cost {
        Cost {
            row: self.row,
            work: self.fields.work,
            preparation: self.preparation,
        }
    }

    fn scheme(&self) -> &'static Scheme {
        &SCHEMES[self.row]
    }
}

impl fmt::Debug for Hash<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Hash({})", self.scheme_name())
    }
}
