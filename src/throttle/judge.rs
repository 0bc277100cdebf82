//! The rules: which guess may run, which counts, and whose answer is withheld.

use std::ffi::CStr;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::CacheBan;
use super::counts::{Counts, Tally};
use super::fleet::Fleet;
use super::flights::Flights;
use super::identity::{Fingerprint, Identity, Secret, Site};
use super::marks::Marks;
use super::ticket::{Ending, Guess, Refusal, Scope, Settled, Ticket};
use super::time::Time;
use crate::cache;

/// How long after a login its name is exempt from a block of its address.
const FAMILIAR_SECONDS: u32 = 7 * 24 * 3600;
/// A repeated login writes to the table at most this often.
const RENEW_SECONDS: u32 = 3600;
const SCOPES: [Scope; 2] = [Scope::Pair, Scope::Address];

/// Names the layout of the shared memory. Change it when a table or the meaning of a word changes.
pub const LAYOUT: &CStr = c"rust_auth.throttle.1";
const SECRET_WORDS: usize = cache::Key::WORDS;
const OUTAGE_WORD: usize = SECRET_WORDS;
/// The header, then the tables in the order of [`Throttle::new`]. Unused pages cost no memory.
const PARTS: [usize; 6] = [32, 1 << 15, 1 << 19, 1 << 18, 1 << 18, 1 << 18];
/// The size of the shared memory.
pub const WORDS: usize = PARTS[0] + PARTS[1] + PARTS[2] + PARTS[3] + PARTS[4] + PARTS[5];

/// One process's view of the shared tables.
pub struct Throttle<'m> {
    header: &'m [AtomicU64],
    flights: Flights<'m>,
    pairs: Counts<'m>,
    addresses: Counts<'m>,
    /// The wrong names and passwords that have been counted.
    wrong: Marks<'m>,
    /// The pairs that have logged in.
    familiar: Marks<'m>,
    fleet: Option<Fleet>,
}

impl<'m> Throttle<'m> {
    /// Readies [`WORDS`] words, zeroed or left by an earlier generation, before children use them.
    pub fn prepare(memory: &[AtomicU64]) -> io::Result<()> {
        for word in memory[..SECRET_WORDS]
            .iter()
            .filter(|word| word.load(SeqCst) == 0)
        {
            word.store(getrandom::u64().map_err(io::Error::other)?, SeqCst);
        }
        memory[OUTAGE_WORD].store(0, SeqCst);
        Ok(())
    }

    pub fn new(mut memory: &'m [AtomicU64], pid: u32, fleet: Option<Fleet>) -> Self {
        let [header, flights, pairs, addresses, wrong, familiar] = PARTS.map(|words| {
            memory
                .split_off(..words)
                .expect("the memory has WORDS words")
        });
        Self {
            header,
            flights: Flights {
                table: flights,
                pid,
            },
            pairs: Counts(pairs),
            addresses: Counts(addresses),
            wrong: Marks(wrong),
            familiar: Marks(familiar),
            fleet,
        }
    }

    /// Decides whether a guess may be checked.
    pub fn begin<'t>(
        &'t self,
        site: &'t Site,
        guess: Guess<'_>,
        now: Time,
    ) -> Result<Ticket<'t>, Refusal> {
        let secret = Secret(
            self.header
                .first_chunk()
                .expect("the header holds the secret"),
        );
        let identity = Identity::new(site, guess.client, guess.name);
        let [pair, address] = secret.keys(&identity);
        let mut ticket = Ticket {
            site,
            limit: guess.limit,
            pair,
            address,
            identity,
            fingerprint: guess
                .password
                .map(|password| secret.fingerprint(guess.name, password)),
            familiar: self.familiar.get(pair, now),
            flights: [None, None],
            cache_ban: None,
        };
        if let Some(refusal) = self.block(&ticket, now) {
            return Err(refusal);
        }
        let wrong_key = ticket.wrong_key(guess.limit.seconds);
        let is_counted = wrong_key.is_some_and(|key| self.wrong.get(key, now).is_some());
        if let Some(fingerprint) = ticket.fingerprint.filter(|_| !is_counted) {
            self.reserve(&mut ticket, fingerprint, now)?;
        }
        Ok(ticket)
    }

    /// Records how a guess ended, and decides whether the client may know.
    pub fn settle(&self, ticket: Ticket<'_>, ending: Ending, now: Time) -> Settled {
        let mut settled = Settled::default();
        if ending == Ending::Failed {
            self.count(&ticket, &mut settled, now);
        } else if self.fleet.is_some() && self.is_in_doubt(&ticket, now) {
            self.share(&ticket, &[ticket.limit.seconds], 0, &mut settled, now);
        }
        if !settled.counted {
            settled.refusal = settled.refusal.or(self.block(&ticket, now));
        }
        let is_fresh = ticket
            .familiar
            .is_some_and(|left| left > FAMILIAR_SECONDS - RENEW_SECONDS);
        if ending == Ending::Granted && settled.refusal.is_none() && !is_fresh {
            self.familiar.renew(ticket.pair, FAMILIAR_SECONDS, now);
        }
        settled
    }

    fn counts(&self, scope: Scope) -> Counts<'m> {
        match scope {
            Scope::Pair => self.pairs,
            Scope::Address => self.addresses,
        }
    }

    fn failures(&self, ticket: &Ticket<'_>, scope: Scope, now: Time) -> Option<Tally> {
        self.counts(scope)
            .get(ticket.key(scope, ticket.limit.seconds), now)
    }

    /// The block that applies to this ticket and ends last.
    fn block(&self, ticket: &Ticket<'_>, now: Time) -> Option<Refusal> {
        let scopes = SCOPES
            .into_iter()
            .filter(|&scope| ticket.is_subject_to(scope));
        let blocks = scopes.filter_map(|scope| {
            let tally = self.failures(ticket, scope, now)?;
            (tally.count >= ticket.limit.failures(scope)).then(|| {
                self.counts(scope)
                    .protect(ticket.key(scope, ticket.limit.seconds), now);
                Refusal::Blocked {
                    scope,
                    seconds_left: now.until(tally.end),
                }
            })
        });
        blocks.max_by_key(|block| block.retry_after())
    }

    /// Sets one of the remaining failures aside for a guess, since a right password can answer
    /// from the cache long before the wrong ones sent with it have been counted.
    fn reserve<'t>(
        &'t self,
        ticket: &mut Ticket<'t>,
        fingerprint: Fingerprint,
        now: Time,
    ) -> Result<(), Refusal> {
        if self.flights.has_admitted(ticket.pair, fingerprint, now) {
            return Ok(());
        }
        let of_any_name = Fingerprint(ticket.pair.with(fingerprint.0).tag(Fingerprint::BITS));
        let mut is_reserved = true;
        for (scope, key, fingerprint) in [
            (Scope::Pair, ticket.pair, fingerprint),
            (Scope::Address, ticket.address, of_any_name),
        ] {
            if !ticket.is_subject_to(scope) {
                continue;
            }
            let flight = self.flights.enter(key, fingerprint, now);
            let left = || {
                let failures = self
                    .failures(ticket, scope, now)
                    .map_or(0, |tally| tally.count);
                ticket.limit.failures(scope).saturating_sub(failures)
            };
            let enough = if self.fleet.is_some() { 1 } else { left() };
            let others = self.flights.others(key, fingerprint, enough, now);
            // Read after the others: a guess that ends is counted before it leaves.
            let fits = others < left();
            if !fits && scope == Scope::Pair {
                return Err(self.block(ticket, now).unwrap_or(Refusal::Busy));
            }
            // Many new names at once may be an office in the morning, so they are not refused. In
            // a fleet, this server's count may be behind, and vouches for one guess at a time.
            is_reserved &= fits && flight.is_some() && (self.fleet.is_none() || others == 0);
            ticket.flights[scope as usize] = flight;
        }
        match &mut ticket.flights[Scope::Pair as usize] {
            Some(flight) if is_reserved => flight.admit(),
            _ => ticket.cache_ban = Some(CacheBan::begin()),
        }
        Ok(())
    }

    /// Whether the fleet must be asked before a guess that did not fail is answered.
    fn is_in_doubt(&self, ticket: &Ticket<'_>, now: Time) -> bool {
        let own = ticket.fingerprint.unwrap_or(Fingerprint::NONE);
        ticket.familiar.is_none()
            || ticket.cache_ban.is_some()
            || self.flights.others(ticket.pair, own, 1, now) > 0
    }

    /// Counts a failure in each window of the site that has not seen this name and password.
    fn count(&self, ticket: &Ticket<'_>, settled: &mut Settled, now: Time) {
        // Until the fleet has answered, a Digest login beside this one must not trust our count.
        let _pending = ticket
            .fingerprint
            .is_none()
            .then(|| self.flights.enter(ticket.pair, Fingerprint::PENDING, now));
        let own = ticket.limit.seconds;
        let others = ticket
            .site
            .windows
            .iter()
            .copied()
            .filter(|&seconds| seconds != own);
        let is_new = |&seconds: &u32| {
            ticket
                .wrong_key(seconds)
                .is_none_or(|key| self.wrong.insert(key, seconds, now))
        };
        let windows: Vec<u32> = [own].into_iter().chain(others).filter(is_new).collect();
        for &seconds in &windows {
            for scope in SCOPES {
                let limit = ticket.limit.failures(scope);
                let tally = self
                    .counts(scope)
                    .add(ticket.key(scope, seconds), limit, seconds, now);
                if seconds == own {
                    settled.counted = true;
                    settled.note(ticket, scope, tally, 1, now);
                    if tally.count == limit {
                        settled.new_blocks.push((scope, now.until(tally.end)));
                    }
                }
            }
        }
        if !windows.is_empty() {
            self.share(ticket, &windows, 1, settled, now);
        }
    }

    /// Adds `amount` to the fleet's counts, if there is a fleet, and copies them.
    fn share(
        &self,
        ticket: &Ticket<'_>,
        windows: &[u32],
        amount: u32,
        settled: &mut Settled,
        now: Time,
    ) {
        let Some(fleet) = &self.fleet else { return };
        let counts = || {
            windows
                .iter()
                .flat_map(|&seconds| SCOPES.map(|scope| (scope, seconds)))
        };
        let updates: Vec<_> = counts()
            .map(|(scope, seconds)| ticket.update(scope, seconds, amount))
            .collect();
        let tallies = fleet
            .exchange(&updates, &self.header[OUTAGE_WORD], now)
            .unwrap_or_default();
        for ((scope, seconds), tally) in counts().zip(tallies) {
            if tally.count == 0 || now.until(tally.end) == 0 {
                continue;
            }
            let limit = ticket.limit.failures(scope);
            if seconds == ticket.limit.seconds {
                settled.note(ticket, scope, tally, amount, now);
                let known = self
                    .failures(ticket, scope, now)
                    .map_or(0, |ours| ours.count);
                if known < limit && tally.count >= limit {
                    settled.new_blocks.push((scope, now.until(tally.end)));
                }
            }
            self.counts(scope)
                .adopt(ticket.key(scope, seconds), limit, tally, now);
        }
    }
}
