//! The secret of Digest authentication, the hash of `user:realm:password`, and how it is stored.
//!
//! The stored form is `MD5HEX[:SHA-256=HEX][:SHA-512-256=HEX]`. Stock httpd reads only its first
//! field, and `htdigest` drops the others together with the old password.

use std::fmt;
use std::ops::Deref;

use md5::{Digest, Md5};
use sha2::{Sha256, Sha512_256};
use subtle::ConstantTimeEq;

use crate::wiping::on_wiped_stack;

/// A hash function of RFC 7616. The `-sess` forms use the same functions and stored hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Algorithm {
    Md5,
    Sha256,
    Sha512_256,
}

impl Algorithm {
    pub const ALL: [Self; 3] = [Self::Md5, Self::Sha256, Self::Sha512_256];

    /// As in a header, and in the label of a stored field.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
            Self::Sha512_256 => "SHA-512-256",
        }
    }

    /// Reads a name in either case.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        let is_named = |algorithm: &Self| name.eq_ignore_ascii_case(algorithm.name().as_bytes());
        Self::ALL.into_iter().find(is_named)
    }

    /// The number of hex digits in a hash.
    pub fn digits(self) -> usize {
        match self {
            Self::Md5 => 32,
            Self::Sha256 | Self::Sha512_256 => 64,
        }
    }

    /// Hashes `parts` with a colon between each two, as every step of Digest does.
    pub fn hash(self, parts: &[&[u8]]) -> HexDigest {
        fn joined<D: Digest>(parts: &[&[u8]]) -> HexDigest {
            let mut hasher = D::new();
            for (index, part) in parts.iter().enumerate() {
                if index > 0 {
                    hasher.update(b":");
                }
                hasher.update(part);
            }
            HexDigest::encode(&hasher.finalize())
        }
        match self {
            Self::Md5 => joined::<Md5>(parts),
            Self::Sha256 => joined::<Sha256>(parts),
            Self::Sha512_256 => joined::<Sha512_256>(parts),
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A hash in lower-case hex. `==` takes constant time, and `Debug` does not show the digits.
#[derive(Clone, Copy)]
pub struct HexDigest {
    digits: [u8; 64],
    len: usize,
}

impl HexDigest {
    fn encode(bytes: &[u8]) -> Self {
        let (mut digits, len) = ([0; 64], bytes.len() * 2);
        hex::encode_to_slice(bytes, &mut digits[..len]).expect("a byte makes two digits");
        Self { digits, len }
    }
}

impl Deref for HexDigest {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.digits[..self.len]
    }
}

impl AsRef<[u8]> for HexDigest {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for HexDigest {
    fn eq(&self, other: &T) -> bool {
        self.ct_eq(other.as_ref()).into()
    }
}

impl fmt::Debug for HexDigest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Why a stored value gives no hash for an algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoHa1 {
    /// The value is whole, but has no field for this algorithm.
    Absent(Algorithm),
    /// This algorithm's field cannot be read, or stands twice.
    Damaged(Algorithm),
}

impl fmt::Display for NoHa1 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent(algorithm) => write!(f, "there is no Digest hash for {algorithm}"),
            Self::Damaged(Algorithm::Md5) => f.write_str("the Digest hash is not 32 hex digits"),
            Self::Damaged(algorithm) => {
                write!(f, "the {algorithm} hash is not one field of 64 hex digits")
            }
        }
    }
}

/// A Digest hash. Whoever knows it can log in, so `Debug` does not show it.
#[derive(Clone, Copy, Debug)]
pub struct Ha1 {
    algorithm: Algorithm,
    hex: HexDigest,
}

impl Ha1 {
    pub fn new(algorithm: Algorithm, user: &[u8], realm: &[u8], password: &[u8]) -> Self {
        let hex = on_wiped_stack::<4096, _>(|| algorithm.hash(&[user, realm, password]));
        Self { algorithm, hex }
    }

    /// [`Self::new`] for MD5, the only algorithm of httpd's provider interface.
    pub fn compute(user: &[u8], realm: &[u8], password: &[u8]) -> Self {
        Self::new(Algorithm::Md5, user, realm, password)
    }

    /// Reads one bare hash: exactly the algorithm's number of hex digits, in either case.
    pub fn from_hex(algorithm: Algorithm, text: &[u8]) -> Option<Self> {
        let bytes = &mut [0; 32][..algorithm.digits() / 2];
        hex::decode_to_slice(text, bytes).ok()?;
        let hex = HexDigest::encode(bytes);
        Some(Self { algorithm, hex })
    }

    /// [`Self::from_hex`] for MD5.
    pub fn parse(text: &[u8]) -> Option<Self> {
        Self::from_hex(Algorithm::Md5, text)
    }

    /// Reads the stored form from a line or a DBM value: its first field, and all that follows.
    ///
    /// Fields without a label may be groups or a comment, and are passed over. Damage to a
    /// labelled field leaves the other algorithms working, as it leaves stock httpd.
    pub fn from_fields(algorithm: Algorithm, first: &[u8], rest: &[u8]) -> Result<Self, NoHa1> {
        let md5 = Self::parse(first).ok_or(NoHa1::Damaged(Algorithm::Md5))?;
        if algorithm == Algorithm::Md5 {
            return Ok(md5);
        }
        let mut values = (fields(rest).filter_map(labelled))
            .filter_map(|(label, value)| (label == algorithm).then_some(value));
        let value = values.next().ok_or(NoHa1::Absent(algorithm))?;
        Self::from_hex(algorithm, value)
            .filter(|_| values.next().is_none())
            .ok_or(NoHa1::Damaged(algorithm))
    }

    /// Reads what a query or a callback gave: one bare hash for `algorithm`, or the stored form
    /// and nothing else.
    pub fn from_answer(algorithm: Algorithm, text: &[u8]) -> Result<Self, NoHa1> {
        let Some(colon) = memchr::memchr(b':', text) else {
            let other =
                Self::parse(text).map_or(NoHa1::Damaged(algorithm), |_| NoHa1::Absent(algorithm));
            return Self::from_hex(algorithm, text).ok_or(other);
        };
        let (first, rest) = (&text[..colon], &text[colon + 1..]);
        if !fields(rest).all(Self::is_field) {
            return Err(NoHa1::Damaged(Algorithm::Md5));
        }
        Self::from_fields(algorithm, first, rest)
    }

    /// Whether a further field has an algorithm's label, whole or not.
    pub fn is_field(field: &[u8]) -> bool {
        labelled(field).is_some()
    }

    /// The stored form of a password, with every algorithm.
    pub fn stored_form(user: &[u8], realm: &[u8], password: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        for algorithm in Algorithm::ALL {
            if algorithm != Algorithm::Md5 {
                text.extend(format!(":{algorithm}=").bytes());
            }
            text.extend_from_slice(&Self::new(algorithm, user, realm, password).hex);
        }
        text
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// Lower case, the form that goes into a response.
    pub fn hex(&self) -> HexDigest {
        self.hex
    }

    /// Checks a Basic password against this hash, in constant time.
    pub fn matches(&self, user: &[u8], realm: &[u8], password: &[u8]) -> bool {
        password.len() <= super::MAX_PASSWORD
            && self.hex == Self::new(self.algorithm, user, realm, password).hex
    }
}

fn fields(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b':')
}

/// The algorithm and the digits of a field such as `SHA-256=HEX`.
fn labelled(field: &[u8]) -> Option<(Algorithm, &[u8])> {
    let field = field.trim_ascii();
    let equals = memchr::memchr(b'=', field)?;
    let algorithm = Algorithm::from_name(&field[..equals]).filter(|&it| it != Algorithm::Md5)?;
    Some((algorithm, &field[equals + 1..]))
}

#[cfg(test)]
mod tests {
    use super::Algorithm::{Md5, Sha256, Sha512_256};
    use super::NoHa1::{Absent, Damaged};
    use super::*;

    // Of `ann:shop:secret`, by `openssl dgst`.
    const MD5: &str = "12bd5085460ea83b190a12281871336a";
    const SHA_256: &str = "b8003d4938c268086747026fbd1dbae65c2b799268b0624c520b8e87692d39f7";
    const SHA_512_256: &str = "0b715aeebc0fb9afe2e8352c30586140914875e1440df679af7a8fbf458cf368";

    fn digits(ha1: Result<Ha1, NoHa1>) -> Result<String, NoHa1> {
        ha1.map(|ha1| String::from_utf8(ha1.hex().to_vec()).unwrap())
    }

    #[test]
    fn the_stored_form_serves_every_algorithm() {
        let stored = format!("{MD5}:SHA-256={SHA_256}:SHA-512-256={SHA_512_256}");
        assert_eq!(
            Ha1::stored_form(b"ann", b"shop", b"secret"),
            stored.as_bytes()
        );
        for (algorithm, hex) in [(Md5, MD5), (Sha256, SHA_256), (Sha512_256, SHA_512_256)] {
            let ha1 = Ha1::from_answer(algorithm, stored.to_uppercase().as_bytes());
            assert_eq!(digits(ha1), Ok(hex.into()));
            assert!(ha1.unwrap().matches(b"ann", b"shop", b"secret"));
            assert!(!ha1.unwrap().matches(b"ann", b"shop", b"Secret"));
            assert!(!format!("{ha1:?}").contains(hex));
        }
    }

    #[test]
    fn a_line_may_have_other_fields_and_damage_stays_with_its_algorithm() {
        let field = format!("SHA-256={SHA_256}");
        for (rest, expected) in [
            (format!("staff: {field} :a=b"), Ok(SHA_256.into())),
            (String::new(), Err(Absent(Sha256))),
            (SHA_256.into(), Err(Absent(Sha256))),
            (format!("SHA-512-256={SHA_256}"), Err(Absent(Sha256))),
            (format!("{field}0"), Err(Damaged(Sha256))),
            (format!("SHA-256={MD5}"), Err(Damaged(Sha256))),
            (format!("{field}:{field}"), Err(Damaged(Sha256))),
        ] {
            let read = |algorithm| Ha1::from_fields(algorithm, MD5.as_bytes(), rest.as_bytes());
            assert_eq!(digits(read(Sha256)), expected, "{rest}");
            assert_eq!(digits(read(Md5)), Ok(MD5.into()), "{rest}");
        }
        let locked = Ha1::from_fields(Sha256, format!("!{MD5}").as_bytes(), field.as_bytes());
        assert_eq!(digits(locked), Err(Damaged(Md5)));
    }

    #[test]
    fn an_answer_is_one_bare_hash_or_the_stored_form_alone() {
        let read = |algorithm, text: &str| digits(Ha1::from_answer(algorithm, text.as_bytes()));
        assert_eq!(read(Md5, MD5), Ok(MD5.into()));
        assert_eq!(read(Sha256, SHA_256), Ok(SHA_256.into()));
        assert_eq!(read(Sha256, MD5), Err(Absent(Sha256)));
        assert_eq!(read(Sha256, ""), Err(Damaged(Sha256)));
        assert_eq!(read(Md5, SHA_256), Err(Damaged(Md5)));
        assert_eq!(read(Md5, &format!("{MD5}:")), Err(Damaged(Md5)));
        assert_eq!(read(Md5, &format!("{MD5}:disabled")), Err(Damaged(Md5)));
    }
}
