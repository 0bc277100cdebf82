//! Who is guessing: the spellings of a site, an address and a name that count as one.

use std::fmt::{self, Display};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Limit;
use super::names::MAX_NAME;
use crate::{cache, schemes};

/// A virtual host.
pub struct Site {
    pub(super) id: [u8; 16],
    pub(super) host: String,
    /// For each window length that its sections use, the lowest of their limits. A failure counts
    /// in all windows, so that a section sees the whole host's failures and a short window never
    /// ends a long one.
    pub(super) limits: Vec<Limit>,
}

impl Site {
    /// The name, and the rank among hosts of that name, must be the same after a restart and on
    /// every server of a fleet.
    pub fn new(host: &[u8], rank: u32, mut limits: Vec<Limit>) -> Self {
        limits.sort_unstable_by_key(|limit| (limit.seconds, limit.failures));
        limits.dedup_by_key(|limit| limit.seconds);
        let hash = blake3::hash(&[&rank.to_le_bytes(), host].concat());
        Self {
            id: hash.as_bytes().as_chunks().0[0],
            host: readable(host),
            limits,
        }
    }

    pub(super) fn limit(&self, seconds: u32) -> Option<Limit> {
        let mut limits = self.limits.iter().copied();
        limits.find(|limit| limit.seconds == seconds)
    }
}

/// An address as the throttle counts it: IPv4 whole, however it is written, and IPv6 by its /64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Client(pub(super) [u8; 9]);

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

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Reads an address that an admin has typed, or one that `Display` has written.
    pub fn named(text: &str) -> Option<Self> {
        let network = text.strip_suffix("/64").filter(|text| text.contains(':'));
        let client = Self::parse(network.unwrap_or(text).as_bytes());
        (client.0[0] != 0 || text == client.to_string()).then_some(client)
    }
}

impl Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [version, bytes @ ..] = self.0;
        let bits = u64::from_be_bytes(bytes);
        match version {
            4 => Ipv4Addr::from_bits((bits >> 32) as u32).fmt(f),
            6 => write!(f, "{}/64", Ipv6Addr::from_bits(u128::from(bits) << 64)),
            _ => f.write_str("unknown"),
        }
    }
}

/// A site, a client and a name, in the one spelling from which all their keys are made.
pub(super) struct Identity {
    /// That spelling, and after it the name as it was sent.
    bytes: Vec<u8>,
    length: usize,
}

impl Identity {
    const ADDRESS_LENGTH: usize = 16 + 9;

    pub fn new(site: &Site, client: Client, name: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(Self::ADDRESS_LENGTH + 1 + 2 * name.len());
        bytes.extend(site.id);
        bytes.extend(client.0);
        // Keeps the pair with an empty name apart from its address.
        bytes.push(b':');
        fold(name, &mut bytes);
        let length = bytes.len();
        bytes.extend(name);
        Self { bytes, length }
    }

    pub fn pair(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    pub fn address(&self) -> &[u8] {
        &self.bytes[..Self::ADDRESS_LENGTH]
    }

    pub fn client(&self) -> Client {
        Client(*self.address().last_chunk().expect("it ends the address"))
    }

    pub fn name_as_sent(&self) -> &[u8] {
        &self.bytes[self.length..]
    }

    /// The selectors of its address, its name and the pair.
    pub fn selectors(&self) -> [Selector; 3] {
        let address = Selector::of_client(self.client());
        let name = Selector::of_folded(&self.pair()[Self::ADDRESS_LENGTH + 1..]);
        [address, name, name.at(address)]
    }
}

/// Stands for what a lift applies to: an address, a name or a pair, on all hosts. It is the same
/// on every server of a fleet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Selector(pub u64);

impl Selector {
    /// Only so many bytes of a name count, so that a shortened name still selects its blocks.
    const NAME_BYTES: usize = MAX_NAME / 2;

    fn hash(kind: u8, bytes: &[u8]) -> Self {
        let hash = blake3::keyed_hash(&[kind; 32], bytes);
        Self(u64::from_le_bytes(hash.as_bytes().as_chunks().0[0]))
    }

    pub fn of_client(client: Client) -> Self {
        Self::hash(b'a', &client.0)
    }

    pub fn of_name(name: &[u8]) -> Self {
        Self::of_folded(&folded(name))
    }

    fn of_folded(name: &[u8]) -> Self {
        Self::hash(b'n', &name[..name.len().min(Self::NAME_BYTES)])
    }

    pub fn at(self, address: Self) -> Self {
        Self(Key(self.0).with(address.0).0)
    }

    /// All that select the block of a name at an address, or of the whole address.
    pub fn all_for(client: Client, name: Option<&[u8]>) -> Vec<Self> {
        let (address, name) = (Self::of_client(client), name.map(Self::of_name));
        let pair = name.map(|name| name.at(address));
        [Some(address), name, pair].into_iter().flatten().collect()
    }
}

/// `name` as text: UTF-8 if it is that, and else Latin-1.
pub(super) fn readable(name: &[u8]) -> String {
    match str::from_utf8(name) {
        Ok(text) => text.to_owned(),
        Err(_) => name.iter().copied().map(char::from).collect(),
    }
}

/// `name` if a record can hold it, and else a beginning of it with the same selector.
pub(super) fn shortened(name: &[u8]) -> Vec<u8> {
    if name.len() <= MAX_NAME {
        return name.to_vec();
    }
    let text = readable(&folded(name));
    let end = (0..=MAX_NAME).rfind(|&end| text.is_char_boundary(end));
    text[..end.unwrap_or(0)].into()
}

fn folded(name: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    fold(name, &mut bytes);
    bytes
}

/// Appends `name` without its case, its encoding, its normal form and its blanks, which databases
/// and directories ignore too. Keys in Redis and in retained memory depend on the exact result.
fn fold(name: &[u8], folded: &mut Vec<u8>) {
    if name.iter().all(u8::is_ascii_graphic) {
        return folded.extend(name.iter().map(u8::to_ascii_lowercase));
    }
    let text = readable(&schemes::nfc(name));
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

    /// A value that only this server and those who have seen its manager's page know.
    pub fn token(&self) -> String {
        format!("{:016x}", cache::mac(self.0, &[b"manager"])[0])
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

    #[test]
    fn names_ignore_case_encoding_and_blanks() {
        assert_eq!(folded(b"Ann"), folded(b" aNN\t"));
        assert_eq!(folded("JÖRG".as_bytes()), folded(b"j\xf6rg"));
        assert_eq!(folded("Maß".as_bytes()), folded(b"MASS"));
        assert_eq!(folded("MAẞ".as_bytes()), folded(b"mass"));
        assert_ne!(folded(b"ann"), folded(b"anne"));
    }

    #[test]
    fn a_decomposed_name_takes_the_key_of_the_composed_one() {
        for name in ["JÖRG", "JO\u{308}RG"] {
            assert_eq!(folded(name.as_bytes()), "j\u{f6}rg".as_bytes());
        }
    }

    #[test]
    fn a_shortened_name_keeps_its_selector() {
        for name in ["Ä".repeat(300), "x€".repeat(99), " ".repeat(300) + "Ann"] {
            let short = shortened(name.as_bytes());
            assert!(short.len() <= MAX_NAME);
            assert!(Selector::of_name(&short) == Selector::of_name(name.as_bytes()));
        }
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
