//! All that we note about the login of one request.

use std::cell::RefCell;
use std::ffi::CString;
use std::rc::Rc;
use std::time::Duration;

use super::{Answer, Change, Credentials, FrontEnd};
use crate::cache::{CachePolicy, Subject};
use crate::digest::Nonce;
use crate::httpd::body::{BodyError, SavedBody};
use crate::httpd::{Fault, Request};
use crate::load::{Place, Visitor};
use crate::schemes::{Algorithm, Ha1};
use crate::throttle::{Permit, Refusal};

/// Each subrequest and internal redirect has an attempt of its own.
#[derive(Default)]
pub struct Attempt {
    /// The front end, while it runs.
    pub front_end: Option<Rc<dyn FrontEnd>>,
    /// What the throttle lets it check. A form can have two: its session's, and then its body's.
    pub guesses: Vec<Guess>,
    /// Why the throttle withholds the result.
    pub refusal: Option<Refusal>,
    pub load: LoginLoad,

    /// Whether the front end has asked our provider.
    pub was_asked: bool,
    /// Whether our last answer was a grant. A form login that succeeds may end in a redirect.
    pub granted: bool,
    /// Whether we have reported a fault, which a front end that is not authoritative hides.
    pub faulted: bool,
    /// Whether the front end has let the request in, through any provider.
    pub admitted: bool,
    /// Whether httpd is going through the `Require` rules inside our hook.
    pub runs_rules: bool,
    /// Whether a script or `Require python`, which can read the URI, has had a say.
    pub depends_on_uri: bool,

    /// The names under which our provider is being called, outermost first.
    pub callers: Vec<CString>,
    /// Undoes the variables that stores have set, should the login fail.
    pub undo: Vec<Change>,
    /// The hash to compute, should the login fail without one.
    pub decoy: Option<Decoy>,

    /// Whether a source was asked in this call, instead of an earlier answer being reused.
    pub asked_source: bool,
    /// Whether a source did something that a hit in the result cache could not repeat.
    pub uncacheable: bool,
    /// Whether another provider was called, and a `Require` rule may need what it left behind.
    pub needs_provider: bool,
    /// The addresses of the notes that other providers have set. They need not be strings.
    pub foreign_notes: Vec<usize>,
    /// What a callback has had the stores check.
    pub delegated: Vec<Credentials>,

    /// The hash that our own Digest front end asks for. httpd's provider interface cannot carry it.
    pub digest_algorithm: Option<Algorithm>,
    /// The hash that our provider has last given, by which it is known when an alias passes it on.
    pub given_hash: Option<Ha1>,

    /// Used only in the attempt of the request that the client sent.
    pub client: ClientRequest,
}

/// What one login adds to the server's load.
#[derive(Default)]
pub struct LoginLoad {
    /// Whose password the front end has last asked about.
    pub visitor: Option<Visitor>,
    /// One of the strangers' places, during a flood.
    pub place: Option<Place<'static>>,
    /// What the slow hashes for this visitor have cost.
    pub hashing: Duration,
    /// Why the last question was shed.
    pub shed: Option<Fault>,
}

/// What all subrequests and redirects of one request share, so that nothing counts twice.
#[derive(Default)]
pub struct ClientRequest {
    pub answers: Vec<EarlierAnswer>,
    pub took_shortcut: bool,
    pub checked_digest: bool,
    pub was_throttled: bool,
    pub digest: DigestRequest,
}

/// What our Digest front end can read or use only once.
#[derive(Default)]
pub struct DigestRequest {
    /// `Authorization` and `Proxy-Authorization`.
    pub headers: [Option<Rc<[u8]>>; 2],
    /// The counts that this request has entered in the replay table.
    pub spent: Vec<(Nonce, u32)>,
    pub body: Option<Result<Rc<SavedBody>, BodyError>>,
}

pub struct Guess {
    pub credentials: Credentials,
    pub permit: Permit<'static>,
}

pub struct Decoy {
    /// The hash whose cost is imitated.
    pub stored: Vec<u8>,
    pub credentials: Credentials,
}

#[derive(Clone)]
pub struct EarlierAnswer {
    pub subject: Subject,
    pub answer: Answer,
    pub changes: Vec<Change>,
    /// The checks that a callback made through another provider, which must be made again.
    pub delegated: Vec<Credentials>,
}

impl Attempt {
    /// Lends the request's attempt. `work` must not call into C or Python, which can call us back.
    pub fn with<T>(request: Request<'_>, work: impl FnOnce(&mut Self) -> T) -> T {
        work(&mut request.state::<RefCell<Self>>().borrow_mut())
    }

    /// Lends what belongs to the request that the client sent.
    pub fn of_client<T>(request: Request<'_>, work: impl FnOnce(&mut ClientRequest) -> T) -> T {
        Self::with(request.initial(), |attempt| work(&mut attempt.client))
    }
}

/// Whether this login may read a cache. It may not while its own guess, or that of a login which
/// made this subrequest, runs without a reservation.
pub fn cache_policy(request: Request<'_>) -> CachePolicy {
    let bypasses = |guess: &Guess| guess.permit.cache_policy == CachePolicy::Bypass;
    let has_one = |request| Attempt::with(request, |attempt| attempt.guesses.iter().any(bypasses));
    match request.ancestors().any(has_one) {
        true => CachePolicy::Bypass,
        false => CachePolicy::Use,
    }
}

/// The algorithm of the hash that `Question::RealmHash` asks for.
pub fn digest_algorithm(request: Request<'_>) -> Algorithm {
    Attempt::with(request, |attempt| attempt.digest_algorithm).unwrap_or(Algorithm::Md5)
}

/// Keeps the current answer out of `RustAuthCacheResults`, since a hit could not repeat its work.
pub fn forbid_caching(request: Request<'_>) {
    Attempt::with(request, |attempt| attempt.uncacheable = true);
}
