//! Checks a password against a stored hash: from the cache, or else by hashing it.

use std::fmt::Display;
use std::sync::LazyLock;
use std::time::Instant;

use crate::auth::server_load::{self, slow_check, slow_hash};
use crate::auth::{cache, cache_policy, warn_once};
use crate::cache::{CachePolicy, Moment, Semaphore, SingleFlight};
use crate::config::{self, SectionConfig, WeakHashes};
use crate::httpd::{Fault, Level, Message, Request, log};
use crate::metrics::{self, Counter, HashKind};
use crate::schemes::{self, Hash, HashError, MAX_PASSWORD, Unusable};

const CANNOT_HASH: Message = Message::new(301, Level::Error);
const LONG_PASSWORD: Message = Message::new(302, Level::Warning);
const WEAK_HASH: Message = Message::new(303, Level::Warning);
const WEAK_HASH_DENIED: Message = Message::new(304, Level::Warning);
const UNUSABLE_ARGUMENT: Message = Message::new(306, Level::Warning);

static UNDER_WAY: SingleFlight<Result<bool, HashError>> = SingleFlight::none();
static CORES: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(server_load::cores()));

/// A real check and a decoy both come here, so a wrong password takes as many hashes in either.
fn compute(hash: Hash<'_>, password: &[u8], kind: HashKind) -> Result<bool, HashError> {
    schemes::spellings(Some(&hash), password).any(|password| {
        let start = Instant::now();
        let matches = hash.verify(password);
        metrics::hashed(kind, start.elapsed());
        matches
    })
}

fn compute_in_turn(
    request: Option<Request<'_>>,
    hash: Hash<'_>,
    password: &[u8],
    kind: HashKind,
) -> Result<bool, HashError> {
    CORES.run(|running| {
        metrics::hashes_running(running);
        slow_hash(request, || compute(hash, password, kind))
    })
}

/// Spends what a wrong password would, shared and retried alike, apart from the cache. The name
/// keeps the decoys of two unknown users apart, as their hashes keep two real users apart.
pub(super) fn imitate(
    request: Request<'_>,
    hash: Hash<'_>,
    stored: &[u8],
    user: &[u8],
    password: &[u8],
) {
    let tag = cache().key.tag(&[b"decoy", password, user, stored]);
    let compute = || compute_in_turn(Some(request), hash, password, HashKind::Decoy);
    let _ = slow_check(Some(request), || UNDER_WAY.share(tag, compute));
}

pub struct Check {
    pub matches: bool,
    /// Whether the request waited for a slow hash.
    pub was_slow: bool,
    /// For an answer from the cache, when its hash was computed.
    pub cached_since: Option<Moment>,
}

pub fn check(
    request: Option<Request<'_>>,
    hash: Hash<'_>,
    stored: &[u8],
    user: &[u8],
    password: &[u8],
) -> Result<Check, Fault> {
    let failed = |error| {
        CANNOT_HASH.fault(format_args!(
            "cannot compute the {} hash: {error}",
            hash.scheme_name()
        ))
    };
    if !hash.is_slow() {
        let matches = compute(hash, password, HashKind::Real).map_err(failed)?;
        return Ok(Check {
            matches,
            was_slow: false,
            cached_since: None,
        });
    }
    let cache = cache();
    // Entries outlast a reload, which can bring a release that judges this password otherwise.
    let tag = cache
        .key
        .tag(&[metrics::VERSION.as_bytes(), password, user, stored]);
    let default = SectionConfig::default();
    let seconds = request.map_or(default.cache_seconds(), |request| {
        config::of(request).cache_seconds()
    });
    let policy = request.map_or(CachePolicy::Use, cache_policy);
    let cached = || {
        cache
            .passwords
            .find(tag, Moment::now(), seconds, policy)
            .filter(|_| seconds > 0)
    };
    if let Some(hit) = cached() {
        metrics::count(Counter::CacheHits);
        return Ok(Check {
            matches: true,
            was_slow: false,
            cached_since: Some(hit.since),
        });
    }
    if seconds > 0 {
        metrics::count(Counter::CacheMisses);
    }
    let compute = || {
        // The same check may have ended between our miss and now.
        if cached().is_some() {
            return Ok(true);
        }
        let matches = compute_in_turn(request, hash, password, HashKind::Real)?;
        if matches && seconds > 0 {
            cache.passwords.insert(tag, Moment::now(), seconds);
        }
        Ok(matches)
    };
    let matches = slow_check(request, || UNDER_WAY.share(tag, compute));
    Ok(Check {
        matches: matches.map_err(failed)?,
        was_slow: true,
        cached_since: None,
    })
}

/// Logs a password that is too long to hash.
pub fn is_too_long(request: Option<Request<'_>>, password: &[u8]) -> bool {
    let too_long = password.len() > MAX_PASSWORD;
    if too_long {
        log::write(
            request,
            LONG_PASSWORD,
            format_args!("refused a password over the limit of {MAX_PASSWORD} bytes"),
        );
    }
    too_long
}

/// Applies `RustAuthWeakHashes` to the entry of `whom`, for which `about` stands.
pub fn permits_weak(
    request: Option<Request<'_>>,
    scheme: &str,
    about: &[&[u8]],
    whom: impl Display,
) -> bool {
    match request.map_or_else(WeakHashes::default, |request| {
        config::of(request).weak_hashes()
    }) {
        WeakHashes::Allow => true,
        WeakHashes::Warn => {
            let text = format_args!(
                "{whom} has a weak hash ({scheme}); set the password again with a strong scheme"
            );
            warn_once(request, WEAK_HASH, about, text);
            true
        }
        WeakHashes::Deny => {
            let text = format_args!(
                "{whom} has a weak hash ({scheme}), which 'RustAuthWeakHashes Deny' refuses"
            );
            log::write(request, WEAK_HASH_DENIED, text);
            false
        }
    }
}

/// `rust_auth.verify_password()`. A value that is locked, damaged or over a limit matches nothing.
pub fn verify_password(
    password: &[u8],
    stored: &[u8],
    request: Option<Request<'_>>,
) -> Result<bool, Fault> {
    let whom = "the value given to verify_password()";
    let hash = match schemes::parse(stored) {
        Ok(hash) => hash,
        Err(Unusable::Locked) => return Ok(false),
        Err(unusable) => {
            log::write(
                request,
                UNUSABLE_ARGUMENT,
                format_args!("{whom} is unusable: {unusable}; {}", unusable.remedy()),
            );
            return Ok(false);
        }
    };
    let scheme = hash.scheme_name();
    if is_too_long(request, password)
        || (hash.is_weak() && !permits_weak(request, scheme, &[scheme.as_bytes()], whom))
    {
        return Ok(false);
    }
    Ok(check(request, hash, stored, b"", password)?.matches)
}
