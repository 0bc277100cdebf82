//! Who is guessing: the spellings of a site, an address and a name that count as one.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cache;

/// A virtual host.
pub struct Site {
    id: [u8; 16],
    /// The window lengths that its sections use. A failure counts in all of them, so that a
    /// section sees the whole host's failures and a short window never ends a long one.
    pub(super) windows: Vec<u32>,
}

impl Site {
    /// `name` must be the same after a restart, and on every server of a fleet.
    pub fn new(name: &[u8], mut windows: Vec<u32>) -> Self {
        windows.sort_unstable();
        windows.dedup();
        let mut id = [0; 16];
        id.copy_from_slice(&blake3::hash(name).as_bytes()[..16]);
        Self { id, windows }
    }
}

/// An address as the throttle counts it: IPv4 whole, however it is written, and IPv6 by its /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Client([u8; 9]);

impl Client {
    /// Text that is no address counts as one further client, so that it is still limited.
    pub fn parse(address: &[u8]) -> Self {
        let without_zone = address.split(|&byte| byte == b'%').next();
        let text = without_zone.and_then(|text| str::from_utf8(text).ok());
        let address = text.and_then(|text| text.parse::<IpAddr>().ok());
        let mut bytes = [0; 9];
        match address.map(|address| address.to_canonical()) {
            Some(IpAddr::V4(address)) => {
                bytes[0] = 4;
                bytes[1..5].copy_from_slice(&address.octets());
            }
            Some(IpAddr::V6(address)) => {
                bytes[0] = 6;
                bytes[1..].copy_from_slice(&address.octets()[..8]);
            }
            None => {}
        }
        Self(bytes)
    }
}

/// A site, a client and a name, in the one spelling from which all their keys are made.
pub(super) struct Identity(Vec<u8>);

impl Identity {
    const ADDRESS_LENGTH: usize = 16 + 9;

    pub fn new(site: &Site, client: Client, name: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(Self::ADDRESS_LENGTH + 1 + name.len());
        bytes.extend(site.id);
        bytes.extend(client.0);
        // Keeps the pair with an empty name apart from its address.
        bytes.push(b':');
        fold(name, &mut bytes);
        Self(bytes)
    }

    pub fn pair(&self) -> &[u8] {
        &self.0
    }

    pub fn address(&self) -> &[u8] {
        &self.0[..Self::ADDRESS_LENGTH]
    }
}

/// Appends `name` without its case, its encoding and its blanks, which databases and directories
/// ignore too.
fn fold(name: &[u8], folded: &mut Vec<u8>) {
    if name.iter().all(u8::is_ascii_graphic) {
        return folded.extend(name.iter().map(u8::to_ascii_lowercase));
    }
    let text = match str::from_utf8(name) {
        Ok(text) => text.to_owned(),
        Err(_) => name.iter().copied().map(char::from).collect(),
    };
    // By way of upper case, which also joins the letters that have two lower-case forms.
    let letters = text.chars().filter(|letter| !letter.is_whitespace());
    let upper = letters
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase);
    folded.extend(
        upper
            .flat_map(char::to_lowercase)
            .collect::<String>()
            .bytes(),
    );
}

/// The secret that keeps a client from choosing where its entries land.
pub(super) struct Secret<'m>(pub &'m [AtomicU64; cache::Key::WORDS]);

impl Secret<'_> {
    /// The keys of the pair and of its address.
    pub fn keys(&self, identity: &Identity) -> [Key; 2] {
        let secret = self.0.each_ref().map(|word| word.load(Relaxed));
        let key = |bytes| {
            let hash = blake3::keyed_hash(bytemuck::cast_ref(&secret), bytes);
            Key(u64::from_le_bytes(hash.as_bytes().as_chunks().0[0]))
        };
        [key(identity.pair()), key(identity.address())]
    }

    pub fn fingerprint(&self, name: &[u8], password: &[u8]) -> Fingerprint {
        Fingerprint(Key(cache::mac(self.0, &[name, password])[0]).tag(Fingerprint::BITS))
    }
}

/// Tells a pair's guesses apart. It is so short that countless passwords share each value: even
/// with the secret, none can be read back.
#[derive(Clone, Copy)]
pub(super) struct Fingerprint(pub u64);

impl Fingerprint {
    pub const BITS: u32 = 18;
    /// Stands for a Digest guess.
    pub const NONE: Self = Self(0);
    /// Stands for a failed Digest guess that is still being counted.
    pub const PENDING: Self = Self(1);
}

/// A keyed hash. Its low bits choose a bucket, and its high bits identify an entry there.
#[derive(Clone, Copy)]
pub(super) struct Key(pub u64);

impl Key {
    /// Another key for each `detail`, without the cost of another hash.
    pub fn with(self, detail: impl Into<u64>) -> Self {
        // Any odd number with well-spread bits carries every input bit upwards.
        const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed = (self.0 ^ detail.into()).wrapping_mul(SPREAD);
        Self(mixed ^ (mixed >> 32))
    }

    pub fn tag(self, bits: u32) -> u64 {
        self.0 >> (64 - bits)
    }

    pub fn bucket<const WAYS: usize>(self, table: &[AtomicU64]) -> &[AtomicU64; WAYS] {
        let buckets = table.as_chunks().0;
        &buckets[self.0 as u32 as usize % buckets.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folded(name: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        fold(name, &mut bytes);
        bytes
    }

    #[test]
    fn names_ignore_case_encoding_and_blanks() {
        assert_eq!(folded(b"Ann"), folded(b" aNN\t"));
        assert_eq!(folded("JÖRG".as_bytes()), folded(b"j\xf6rg"));
        assert_eq!(folded("Maß".as_bytes()), folded(b"MASS"));
        assert_eq!(folded("MAẞ".as_bytes()), folded(b"mass"));
        assert_ne!(folded(b"ann"), folded(b"anne"));
    }

    #[test]
    fn addresses_count_as_ipv4_or_by_their_ipv6_network() {
        let same = |a: &str, b: &str| Client::parse(a.as_bytes()) == Client::parse(b.as_bytes());
        assert!(same("192.0.2.1", "::ffff:192.0.2.1"));
        assert!(same("2001:db8::1", "2001:DB8::ffff:0:0:2"));
        assert!(same("fe80::1%eth0", "fe80::2"));
        assert!(!same("::ffff:192.0.2.1", "::ffff:192.0.2.2"));
        assert!(!same("2001:db8::1", "2001:db8:0:1::1"));
        assert!(!same("32.1.13.184", "2001:db8::"));
        assert!(!same("::1", "nonsense"));
    }
}
