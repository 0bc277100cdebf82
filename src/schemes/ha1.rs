//! The secret of Digest authentication: the MD5 of `user:realm:password`.

use std::fmt;

use md5::{Digest, Md5};
use subtle::ConstantTimeEq;

use crate::wiping::on_wiped_stack;

/// A Digest hash. Whoever knows it can log in, so `Debug` does not show it.
#[derive(Clone, Copy)]
pub struct Ha1([u8; 16]);

impl Ha1 {
    /// Reads exactly 32 hex digits, in either case.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut digest = [0; 16];
        hex::decode_to_slice(text, &mut digest).ok()?;
        Some(Self(digest))
    }

    pub fn compute(user: &[u8], realm: &[u8], password: &[u8]) -> Self {
        on_wiped_stack::<4096, _>(|| {
            let mut md5 = Md5::new();
            for part in [user, b":", realm, b":", password] {
                md5.update(part);
            }
            Self(md5.finalize().into())
        })
    }

    /// Lower case, the only form that mod_auth_digest accepts.
    pub fn hex(&self) -> [u8; 32] {
        let mut text = [0; 32];
        hex::encode_to_slice(self.0, &mut text).expect("16 bytes make 32 digits");
        text
    }

    /// Checks a Basic password against this hash, in constant time.
    pub fn matches(&self, user: &[u8], realm: &[u8], password: &[u8]) -> bool {
        password.len() <= super::MAX_PASSWORD
            && self.0.ct_eq(&Self::compute(user, realm, password).0).into()
    }
}

impl fmt::Debug for Ha1 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Ha1(..)")
    }
}
