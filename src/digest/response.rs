//! The arithmetic: the client's response, and the server's proof in return.

use super::syntax::push_quoted;
use super::{Credentials, Qop};
use crate::schemes::{Ha1, HexDigest};

impl Credentials<'_> {
    /// Whether the client knows `ha1`, in constant time. `body` counts only under auth-int.
    pub fn is_right(&self, ha1: &Ha1, method: &[u8], body: &[u8]) -> bool {
        ha1.algorithm() == self.algorithm.hash && self.digest(ha1, method, body) == self.response
    }

    /// The value of `Authentication-Info`, which proves to the client that we know `ha1` too.
    ///
    /// Only for a right response: it would let anyone else guess the password offline.
    /// RFC 2069 has no such proof, and under auth-int it would have to cover the whole answer.
    pub fn authentication_info(&self, ha1: &Ha1) -> Option<Vec<u8>> {
        (self.qop == Qop::Auth).then(|| {
            let mut header = Vec::with_capacity(192);
            header.extend_from_slice(b"rspauth=");
            push_quoted(&mut header, &self.digest(ha1, b"", b""));
            header.extend_from_slice(b", cnonce=");
            push_quoted(&mut header, &self.cnonce);
            for part in [b", nc=", &*self.nc, b", qop=", &self.qop_text] {
                header.extend_from_slice(part);
            }
            header
        })
    }

    /// RFC 7616, sections 3.4.1 to 3.4.3.
    fn digest(&self, ha1: &Ha1, method: &[u8], body: &[u8]) -> HexDigest {
        let hash = |parts: &[&[u8]]| self.algorithm.hash.hash(parts);
        // The RFC fixes a session's key at its first cnonce. Real clients either keep that cnonce
        // or derive the key anew from each one, so the server need not remember it.
        let key = match self.algorithm.session {
            true => hash(&[&ha1.hex(), &self.nonce, &self.cnonce]),
            false => ha1.hex(),
        };
        let ha2 = match self.qop {
            Qop::None | Qop::Auth => hash(&[method, &self.uri]),
            Qop::AuthInt => hash(&[method, &self.uri, &hash(&[body])]),
        };
        let (nonce, qop) = (&self.nonce, &self.qop_text);
        match self.qop {
            Qop::None => hash(&[&key, nonce, &ha2]),
            Qop::Auth | Qop::AuthInt => hash(&[&key, nonce, &self.nc, &self.cnonce, qop, &ha2]),
        }
    }
}
