//! Nonces that carry their own proof, so that issuing one stores nothing.
//!
//! A nonce is 36 bytes in URL-safe base64: the time in microseconds since 1970 (8 bytes, big-endian),
//! 12 random bytes, and 16 bytes of a MAC over those and the realm. The servers of a fleet read
//! each other's nonces and are not all upgraded at once, so this format has to stay.

use std::fmt;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

const TIME: usize = 8;
const SIGNED: usize = TIME + 12;
const MAC: usize = 16;
const TEXT: usize = (SIGNED + MAC) / 3 * 4;

/// How far the clock of the server that issued a nonce may be ahead of ours.
const CLOCK_DRIFT: Duration = Duration::from_secs(5);

/// Why a nonce is no longer good, or never was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stale {
    Foreign,
    Expired,
    FromTheFuture,
    Used,
    /// The replay table has had to drop entries as young as this nonce.
    Forgotten,
    /// The replay table was made after this nonce.
    BeforeStart,
}

impl fmt::Display for Stale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Foreign => "it was not signed for this realm with this server's secret",
            Self::Expired => "it has expired",
            Self::FromTheFuture => "its time lies in the future, so a server's clock is wrong",
            Self::Used => "it has been used before with this count",
            Self::Forgotten => "the replay table is full of newer nonces",
            Self::BeforeStart => "it was issued before this server started",
        })
    }
}

/// The value of `AuthDigestNonceLifetime`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Limited(Duration),
    /// One request, within the default time.
    OneUse,
    Unlimited,
}

impl Lifetime {
    const DEFAULT: Duration = Duration::from_secs(300);

    pub fn from_seconds(seconds: i64) -> Self {
        match u64::try_from(seconds) {
            Ok(0) => Self::OneUse,
            Ok(seconds) => Self::Limited(Duration::from_secs(seconds)),
            Err(_) => Self::Unlimited,
        }
    }
}

impl Default for Lifetime {
    fn default() -> Self {
        Self::Limited(Self::DEFAULT)
    }
}

/// A nonce whose signature has been checked. Times are measured from 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nonce {
    pub(super) issued: Duration,
    /// From the half of the MAC that is never sent, so no client knows it.
    pub(super) id: u64,
}

impl Nonce {
    pub fn age(&self, now: Duration) -> Duration {
        now.saturating_sub(self.issued)
    }

    pub fn check_age(&self, now: Duration, lifetime: Lifetime) -> Result<(), Stale> {
        let limit = match lifetime {
            Lifetime::Limited(limit) => limit,
            Lifetime::OneUse => Lifetime::DEFAULT,
            Lifetime::Unlimited => Duration::MAX,
        };
        if self.issued > now + CLOCK_DRIFT {
            Err(Stale::FromTheFuture)
        } else if self.age(now) > limit {
            Err(Stale::Expired)
        } else {
            Ok(())
        }
    }
}

pub struct NonceKey(Zeroizing<[u8; 32]>);

impl NonceKey {
    /// The least number of bytes in a secret.
    pub const SECRET_BYTES: usize = 32;

    /// `None` if the secret is too short.
    pub fn from_secret(secret: &[u8]) -> Option<Self> {
        let derive = || blake3::derive_key("mod_rust_auth Digest nonce key 1", secret);
        (secret.len() >= Self::SECRET_BYTES).then(|| Self(Zeroizing::new(derive())))
    }

    pub fn issue(&self, realm: &[u8], now: Duration) -> Result<[u8; TEXT], getrandom::Error> {
        let mut bytes = [0; SIGNED + MAC];
        let (signed, mac) = bytes.split_at_mut(SIGNED);
        signed[..TIME].copy_from_slice(&(now.as_micros() as u64).to_be_bytes());
        getrandom::fill(&mut signed[TIME..])?;
        mac.copy_from_slice(&self.sign(signed, realm).0);
        let mut text = [0; TEXT];
        (BASE64.encode_slice(bytes, &mut text)).expect("three bytes make four characters");
        Ok(text)
    }

    pub fn verify(&self, text: &[u8], realm: &[u8]) -> Result<Nonce, Stale> {
        let mut bytes = [0; SIGNED + MAC];
        if BASE64.decode_slice(text, &mut bytes) != Ok(bytes.len()) {
            return Err(Stale::Foreign);
        }
        let (signed, mac) = bytes.split_at(SIGNED);
        let (expected, id) = self.sign(signed, realm);
        if !bool::from(expected.ct_eq(mac)) {
            return Err(Stale::Foreign);
        }
        let micros = u64::from_be_bytes(*signed.first_chunk().expect("the time comes first"));
        let issued = Duration::from_micros(micros);
        Ok(Nonce { issued, id })
    }

    /// The MAC to send, and the nonce's id.
    fn sign(&self, signed: &[u8], realm: &[u8]) -> ([u8; MAC], u64) {
        let mut hasher = blake3::Hasher::new_keyed(&self.0);
        let hash = hasher.update(signed).update(realm).finalize();
        let [mac, rest]: [[u8; MAC]; 2] = bytemuck::cast(*hash.as_bytes());
        (mac, u128::from_le_bytes(rest) as u64)
    }
}
