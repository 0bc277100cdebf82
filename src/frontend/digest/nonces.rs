//! This server's nonces: their key, and the replay table that all children and reloads share.

use std::ffi::CStr;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use zeroize::Zeroizing;

use super::Refusal;
use crate::auth::Attempt;
use crate::cache::Moment;
use crate::config;
use crate::digest::{Credentials, Lifetime, Nonce, NonceKey, ReplayTable, Stale};
use crate::httpd::{Fault, Generation, Level, Message, Pool, Request, SharedMemory};

const NO_RANDOM: Message = Message::new(722, Level::Error);

/// The replay table, the moment when it was made, and a random secret.
const MEMORY: &CStr = c"mod_rust_auth digest 1";
const SECRET_WORDS: usize = NonceKey::SECRET_BYTES / 8;

static NONCES: Generation<Nonces> = Generation::empty();

struct Nonces {
    /// For a server without `RustAuthDigestSecretFile`.
    own_key: NonceKey,
    table: ReplayTable<'static>,
    table_made: Moment,
}

/// Any `.htaccess` file may turn Digest on, so every server gets the table. It takes up memory only
/// as it is used.
pub fn post_config(pconf: Pool<'_>) -> io::Result<()> {
    let memory = SharedMemory::retained(MEMORY, ReplayTable::WORDS + 1 + SECRET_WORDS)?;
    let (table, rest) = memory.split_at(ReplayTable::WORDS);
    let (made, secret) = rest.split_first().expect("the memory has this layout");
    if made.load(Relaxed) == 0 {
        for word in secret {
            let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
            word.store(random, Relaxed);
        }
        made.store(Moment::now().0, Relaxed);
    }
    let bytes = |word: &AtomicU64| word.load(Relaxed).to_le_bytes();
    let secret = Zeroizing::new(secret.iter().flat_map(bytes).collect::<Vec<_>>());
    let nonces = Nonces {
        own_key: NonceKey::from_secret(&secret).expect("the secret is long enough"),
        table: ReplayTable::new(table),
        table_made: Moment(made.load(Relaxed)),
    };
    NONCES.install(pconf, nonces);
    Ok(())
}

fn nonces() -> &'static Nonces {
    NONCES.get().expect("post_config has made the table")
}

fn fleet_key(request: Request<'_>) -> Option<&NonceKey> {
    config::of_server(request.server()).digest_key.as_ref()
}

fn key(request: Request<'_>) -> &NonceKey {
    fleet_key(request).unwrap_or(&nonces().own_key)
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(super) fn issue(request: Request<'_>, realm: &[u8]) -> Result<Vec<u8>, Fault> {
    let nonce = key(request).issue(realm, now()).map(Vec::from);
    nonce.map_err(|error| NO_RANDOM.fault(format_args!("no random bytes for a nonce: {error}")))
}

/// Checks the nonce of a right response, and uses up its count.
pub(super) fn accept(request: Request<'_>, sent: &Credentials<'_>) -> Result<(), Refusal> {
    let settings = &config::of(request).digest;
    let lifetime = settings.lifetime()?;
    let checked = (key(request).verify(&sent.nonce, &sent.realm)).and_then(|nonce| {
        // By the request's arrival, so that a nonce does not expire during an upload.
        nonce.check_age(request.arrival(), lifetime)?;
        match lifetime {
            Lifetime::OneUse => spend(request, nonce, 0),
            _ if settings.checks_replay() => spend(request, nonce, sent.count),
            _ => Ok(()),
        }
    });
    checked.map_err(Refusal::Stale)
}

/// A request's own subrequests and redirects are no replay of it.
fn spend(request: Request<'_>, nonce: Nonce, count: u32) -> Result<(), Stale> {
    if Attempt::of_client(request, |client| {
        client.digest.spent.contains(&(nonce, count))
    }) {
        return Ok(());
    }
    // A fleet's key outlasts a stop, and the table does not. Without this check, an eavesdropper
    // could use each recent header once more after every start.
    let table_age = || Duration::from_millis(Moment::now().0 - nonces().table_made.0);
    if fleet_key(request).is_some() && nonce.age(now()) > table_age() {
        return Err(Stale::BeforeStart);
    }
    if !(request.left_at_upgrade::<Unserved>()).is_some_and(|left| left.take(nonce, count)) {
        nonces().table.spend(&nonce, count)?;
    }
    Attempt::of_client(request, |client| client.digest.spent.push((nonce, count)));
    Ok(())
}

/// The counts of a request with `Upgrade: h2c`. httpd checks its login, switches the protocol instead
/// of serving it, and then runs it anew as a stream. So each count is good for one more request.
pub struct Unserved(Mutex<Vec<(Nonce, u32)>>);

impl Unserved {
    pub fn of(request: Request<'_>) -> Self {
        Self(Attempt::of_client(request, |client| std::mem::take(&mut client.digest.spent)).into())
    }

    fn take(&self, nonce: Nonce, count: u32) -> bool {
        let take =
            |counts: &mut Vec<_>| counts.extract_if(.., |it| *it == (nonce, count)).count() > 0;
        self.0.lock().is_ok_and(|mut counts| take(&mut counts))
    }
}
