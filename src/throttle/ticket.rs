//! A guess on its way through the throttle, and what can come of it.

use super::counts::Tally;
use super::fleet::Update;
use super::flights::Flight;
use super::identity::{Client, Fingerprint, Identity, Key, Site};
use super::time::Time;
use super::{CacheBan, Limit};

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

/// How the check of a guess ended. After a fault, the ticket is simply dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Granted,
    Failed,
    /// Neither, but the answer would still say something about the password.
    Uncounted,
}

/// What came of handing a ticket back.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Settled {
    /// If set, the client must not learn how its guess ended.
    pub refusal: Option<Refusal>,
    pub counted: bool,
    /// The blocks that this server learned of just now, and their seconds.
    pub new_blocks: Vec<(Scope, u32)>,
}

/// Leave to check one guess. Dropping it frees what it reserved.
pub struct Ticket<'t> {
    pub(super) site: &'t Site,
    pub(super) limit: Limit,
    pub(super) identity: Identity,
    pub(super) pair: Key,
    pub(super) address: Key,
    pub(super) fingerprint: Option<Fingerprint>,
    /// For how long the name still counts as having logged in from this address.
    pub(super) familiar: Option<u32>,
    pub(super) flights: [Option<Flight<'t>>; 2],
    /// Set if the guess runs without a reservation, and so can only be judged at its end.
    pub(super) cache_ban: Option<CacheBan>,
}

impl Ticket<'_> {
    pub(super) fn key(&self, scope: Scope, seconds: u32) -> Key {
        match scope {
            Scope::Pair => self.pair.with(seconds),
            Scope::Address => self.address.with(seconds),
        }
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
            identity,
            seconds,
            amount,
        }
    }
}

impl Settled {
    /// Withholds the answer if the limit was reached before this guess added its `own` share.
    pub(super) fn note(
        &mut self,
        ticket: &Ticket<'_>,
        scope: Scope,
        tally: Tally,
        own: u32,
        now: Time,
    ) {
        if ticket.is_subject_to(scope) && tally.count >= ticket.limit.failures(scope) + own {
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
