//! The settings of our own Digest front end.

use std::ffi::CStr;
use std::fs;

use zeroize::Zeroizing;

use super::values;
use crate::digest::{DigestAlgorithm, Lifetime, NonceKey, Qop};
use crate::httpd::expression::words;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Pool, path_of};

const BAD_LIFETIME: Message = Message::new(720, Level::Error);

/// Each setting is inherited on its own, whereas mod_auth_digest forgets all in an inner section.
#[derive(Clone, Copy, Debug, Default)]
pub struct DigestSettings<'p> {
    /// Empty is `Off`.
    pub(super) algorithms: Option<&'p [DigestAlgorithm]>,
    pub(super) qops: Option<&'p [Qop]>,
    pub(super) domain: Option<&'p [u8]>,
    /// Unread, since the line may be meant for mod_auth_digest.
    pub(super) lifetime: Option<&'p CStr>,
    pub(super) replay_check: Option<bool>,
}

impl<'p> DigestSettings<'p> {
    /// Whether we are the front end for `AuthType Digest`.
    pub fn is_on(&self) -> bool {
        !self.algorithms().is_empty()
    }

    pub fn algorithms(&self) -> &'p [DigestAlgorithm] {
        self.algorithms.unwrap_or_default()
    }

    pub fn qops(&self) -> &'p [Qop] {
        self.qops.unwrap_or(&[Qop::Auth])
    }

    /// URIs, with spaces between them.
    pub fn domain(&self) -> &'p [u8] {
        self.domain.unwrap_or_default()
    }

    pub fn lifetime(&self) -> Result<Lifetime, Fault> {
        let Some(text) = self.lifetime else {
            return Ok(Lifetime::default());
        };
        let seconds = text.to_str().ok().and_then(|text| text.trim().parse().ok());
        seconds.map(Lifetime::from_seconds).ok_or_else(|| {
            BAD_LIFETIME.fault(format_args!(
                "AuthDigestNonceLifetime: {} is not a number of seconds",
                Quoted(text.to_bytes())
            ))
        })
    }

    pub fn checks_replay(&self) -> bool {
        self.replay_check.unwrap_or(true)
    }

    pub(super) fn merge(&self, inner: &Self) -> Self {
        Self {
            algorithms: inner.algorithms.or(self.algorithms),
            qops: inner.qops.or(self.qops),
            domain: inner.domain.or(self.domain),
            lifetime: inner.lifetime.or(self.lifetime),
            replay_check: inner.replay_check.or(self.replay_check),
        }
    }

    pub(super) fn add_to_domain(&mut self, pool: Pool<'p>, uri: &'p CStr) {
        self.domain = Some(match self.domain {
            Some(earlier) => pool.concat(&[earlier, b" ", uri.to_bytes()]),
            None => uri.to_bytes(),
        });
    }
}

pub(super) fn algorithms<'p>(pool: Pool<'p>, line: &CStr) -> Result<&'p [DigestAlgorithm], String> {
    if matches!(words(pool, line).collect::<Vec<_>>()[..], [word] if values::is(word, "Off")) {
        return Ok(&[]);
    }
    let choices = "MD5, SHA-256 or SHA-512-256, each also with -sess; or Off alone";
    list(pool, line, DigestAlgorithm::from_name, choices)
}

pub(super) fn qops<'p>(pool: Pool<'p>, line: &CStr) -> Result<&'p [Qop], String> {
    list(pool, line, Qop::from_name, "auth, auth-int or none")
}

fn list<'p, T: Copy + PartialEq>(
    pool: Pool<'p>,
    line: &CStr,
    named: fn(&[u8]) -> Option<T>,
    choices: &str,
) -> Result<&'p [T], String> {
    let mut items = Vec::new();
    for word in words(pool, line).map(CStr::to_bytes) {
        match named(word) {
            None => return Err(format!("{} is not {choices}", Quoted(word))),
            Some(item) if items.contains(&item) => {
                return Err(format!("{} is listed twice", Quoted(word)));
            }
            Some(item) => items.push(item),
        }
    }
    match items.is_empty() {
        true => Err(format!("give one or more of {choices}")),
        false => Ok(pool.concat(&[&items])),
    }
}

/// Reads `RustAuthDigestSecretFile`. The parent does so, and thus only root need be able to.
pub(super) fn secret_file(path: &CStr) -> Result<NonceKey, String> {
    let path = path_of(path);
    let cannot_read = |error| format!("cannot read {}: {error}", path.display());
    if !fs::metadata(path).map_err(cannot_read)?.is_file() {
        return Err(format!("{} is not a regular file", path.display()));
    }
    let secret = Zeroizing::new(fs::read(path).map_err(cannot_read)?);
    NonceKey::from_secret(&secret).ok_or_else(|| {
        let (path, least) = (path.display(), NonceKey::SECRET_BYTES);
        format!("{path} has fewer than {least} bytes; fill it from /dev/urandom")
    })
}
