//! Password hash schemes: recognising a stored value, and checking a password against it.

mod create;
mod ha1;
#[allow(unsafe_code)]
mod libcrypt;
mod unusable;

pub use create::{CreateError, NewScheme, create};
pub use ha1::Ha1;
pub use unusable::{Damage, HashError, Limit, Unusable};

/// The most password bytes that go into a hash. A longer password matches nothing.
pub const MAX_PASSWORD: usize = 1024;

/// A stored value that is whole and within the limits.
#[derive(Clone, Copy)]
pub struct Hash<'a>(&'a [u8]);

/// A scheme with its work parameters. Hashes of equal cost take equally long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cost([u8; 6]);

/// Recognises a stored value.
pub fn parse(stored: &[u8]) -> Result<Hash<'_>, Unusable> {
    match stored {
        [] => Err(Unusable::Damaged(Damage::Empty)),
        [b'!' | b'*', ..] => Err(Unusable::Locked),
        b"{PLAIN}" => Err(Unusable::Damaged(Damage::EmptyPlain)),
        [b'$', ..] if stored.len() > 22 => Ok(Hash(stored)),
        _ if stored.starts_with(b"{PLAIN}") => Ok(Hash(stored)),
        _ => Err(Unusable::Damaged(Damage::Unlabelled)),
    }
}

impl<'a> Hash<'a> {
    pub fn verify(&self, password: &[u8]) -> Result<bool, HashError> {
        use subtle::ConstantTimeEq;
        match self.plain_text() {
            Some(text) => Ok(text.ct_eq(password).into()),
            None => libcrypt::verify(self.0, password),
        }
    }

    pub fn scheme_name(&self) -> &'static str {
        if self.is_weak() {
            "plain text"
        } else {
            "crypt"
        }
    }

    pub fn is_weak(&self) -> bool {
        self.plain_text().is_some()
    }

    pub fn is_slow(&self) -> bool {
        !self.is_weak()
    }

    pub fn plain_text(&self) -> Option<&'a [u8]> {
        self.0.strip_prefix(b"{PLAIN}")
    }

    pub fn cost(&self) -> Cost {
        Cost(self.0.first_chunk().copied().unwrap_or_default())
    }
}
