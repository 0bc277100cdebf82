//! A guess on its way through the throttle, and what can come of it.

use std::ffi::CStr;

use super::Limit;
use super::counts::Tally;
use super::fleet::Update;
use super::identity::{Client, Fingerprint, Identity, Key, Site};
use super::reservations::Reservation;
use super::time::Time;
use crate::cache::CachePolicy;

/// What a count is kept for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One name from one address.
    Pair,
    /// All names from one address.
    Address,
}

/// Why a guess gets no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Blocked {
        scope: Scope,
        seconds_left: u32,
    },
    /// The guesses under way would use up what is left of the pair's limit.
    Busy,
}

impl Refusal {
    /// The note of the client's request that holds its refusal until the response is known.
    pub const NOTE: &CStr = c"rust_auth-refusal";

    pub fn to_note(self) -> String {
        match self {
            Self::Blocked {
                scope,
                seconds_left,
            } => format!("{scope:?} {seconds_left}"),
            Self::Busy => "Busy 1".into(),
        }
    }

    pub fn from_note(note: &CStr) -> Option<Self> {
        let (kind, seconds) = note.to_str().ok()?.split_once(' ')?;
        let scope = match kind {
            "Pair" => Scope::Pair,
            "Address" => Scope::Address,
            _ => return Some(Self::Busy),
        };
        Some(Self::Blocked {
            scope,
            seconds_left: seconds.parse().ok()?,
        })
    }

    pub fn retry_after(self) -> u32 {
        match self {
            Self::Blocked { seconds_left, .. } => seconds_left,
            Self::Busy => 1,
        }
    }
}

/// One attempt to log in.
#[derive(Clone, Copy)]
pub struct Guess<'g> {
    pub limit: Limit,
    pub client: Client,
    pub name: &'g [u8],
    /// Digest has none. Its guesses need no reservation, as right and wrong ones take equally long.
    pub password: Option<&'g [u8]>,
}

/// How a front end's work on a login ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Admitted,
    /// The name or the password was wrong.
    Refused,
    /// No failure, but the response would still say something about the password.
    Uncounted,
    /// No password was checked.
    Unchecked,
    Fault,
}

/// What came of handing a permit back.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// If set, the client must not learn how its guess ended.
    pub refusal: Option<Refusal>,
    pub counted: bool,
    /// The blocks that this server learned of just now, and their seconds.
    pub new_blocks: Vec<(Scope, u32)>,
}

/// Permission to check one guess. Dropping it frees what it reserved.
pub struct Permit<'t> {
    pub(super) site: &'t Site,
    pub(super) limit: Limit,
    pub(super) identity: Identity,
    pub(super) pair: Key,
    pub(super) address: Key,
    /// For each scope, the latest lift that applies, or zero.
    pub(super) generations: [u64; 2],
    pub(super) fingerprint: Option<Fingerprint>,
    /// For how long the name still counts as having logged in from this address.
    pub(super) familiar: Option<u32>,
    pub(super) reservations: [Option<Reservation<'t>>; 2],
    /// `Bypass` if the guess runs without a reservation, and so may still be refused at its end.
    pub cache_policy: CachePolicy,
}

impl Permit<'_> {
    pub(super) fn key(&self, scope: Scope, seconds: u32) -> Key {
        let detail = self.generations[scope as usize] << 32 | u64::from(seconds);
        match scope {
            Scope::Pair => self.pair.with(detail),
            Scope::Address => self.address.with(detail),
        }
    }

    /// The count from which some section of the site refuses logins.
    pub(super) fn lowest_limit(&self, scope: Scope, seconds: u32) -> u32 {
        let limit = self.site.limit(seconds);
        limit.unwrap_or(self.limit).failures(scope)
    }

    pub(super) fn wrong_key(&self, seconds: u32) -> Option<Key> {
        Some(self.key(Scope::Pair, seconds).with(self.fingerprint?.0))
    }

    pub(super) fn is_subject_to(&self, scope: Scope) -> bool {
        scope == Scope::Pair || self.familiar.is_none()
    }

    pub(super) fn update(&self, scope: Scope, seconds: u32, amount: u32) -> Update<'_> {
        let identity = match scope {
            Scope::Pair => self.identity.pair(),
            Scope::Address => self.identity.address(),
        };
        Update {
            scope,
            identity,
            seconds,
            amount,
        }
    }
}

impl Report {
    /// Withholds the answer if the limit was reached before this guess added its `own` share.
    pub(super) fn note(
        &mut self,
        permit: &Permit<'_>,
        scope: Scope,
        tally: Tally,
        own: u32,
        now: Time,
    ) {
        if permit.is_subject_to(scope) && tally.count >= permit.limit.failures(scope) + own {
            let block = Refusal::Blocked {
                scope,
                seconds_left: now.until(tally.end),
            };
            self.refusal = self
                .refusal
                .into_iter()
                .chain([block])
                .max_by_key(|block| block.retry_after());
        }
    }
}
