//! What the server says in `WWW-Authenticate` (RFC 7616, section 3.3).

use super::syntax::push_quoted;
use super::{DigestAlgorithm, Qop};

pub struct Challenge<'a> {
    pub realm: &'a [u8],
    pub nonce: &'a [u8],
    pub qops: &'a [Qop],
    /// The URIs that share these credentials, with spaces between them. It may be empty.
    pub domain: &'a [u8],
    /// Tells the client that its password was right, so that it tries again without asking.
    pub stale: bool,
}

impl Challenge<'_> {
    /// Each algorithm needs a header of its own: several clients misread a joined one.
    pub fn header(&self, algorithm: DigestAlgorithm) -> Vec<u8> {
        let mut header = Vec::with_capacity(192);
        header.extend_from_slice(b"Digest realm=");
        push_quoted(&mut header, self.realm);
        header.extend_from_slice(b", nonce=");
        push_quoted(&mut header, self.nonce);
        for part in [", algorithm=", algorithm.hash.name(), algorithm.suffix()] {
            header.extend_from_slice(part.as_bytes());
        }
        if !self.domain.is_empty() {
            header.extend_from_slice(b", domain=");
            push_quoted(&mut header, self.domain);
        }
        if self.stale {
            header.extend_from_slice(b", stale=true");
        }
        let qops = self.qops.iter().filter(|&&qop| qop != Qop::None);
        let qops: Vec<_> = qops.map(|qop| qop.name()).collect();
        if !qops.is_empty() {
            header.extend_from_slice(b", qop=");
            push_quoted(&mut header, qops.join(",").as_bytes());
        }
        header.extend_from_slice(b", charset=UTF-8");
        header
    }
}
