//! The rules: which guess may run, which counts, and whose answer is withheld.

use std::ffi::CStr;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::counts::{Counts, Tally};
use super::expiring_set::ExpiringSet;
use super::fleet::Fleet;
use super::identity::{Fingerprint, Identity, Secret, Site};
use super::lifts::Lifts;
use super::names::{self, Names};
use super::permit::{Guess, Outcome, Permit, Refusal, Report, Scope};
use super::reservations::Reservations;
use super::time::Time;
use crate::cache::{self, CachePolicy};

/// How long after a login its name is exempt from a block of its address.
const FAMILIAR_SECONDS: u32 = 7 * 24 * 3600;
/// A repeated login writes to the table at most this often.
const RENEW_SECONDS: u32 = 3600;
pub(super) const SCOPES: [Scope; 2] = [Scope::Pair, Scope::Address];

const SECRET_WORDS: usize = cache::Key::WORDS;
const OUTAGE_WORD: usize = SECRET_WORDS;
/// Each piece of memory is a header, then tables in the order of [`Throttle::new`]. Unused pages
/// cost nothing.
const COUNTING: [usize; 6] = [32, 1 << 15, 1 << 19, 1 << 18, 1 << 18, 1 << 18];
const MANAGING: [usize; 3] = [32, 1 << 15, names::WORDS];

/// The names and sizes, in words, of the pieces of [`Memory`]. A reload keeps them, even into
/// another build, so change a name when a table or the meaning of a word changes.
pub const LAYOUTS: [(&CStr, usize); 2] = [
    (c"rust_auth.throttle.1", sum(&COUNTING)),
    (c"rust_auth.throttle.manager.1", sum(&MANAGING)),
];

pub type Memory<'m> = [&'m [AtomicU64]; 2];

const fn sum(parts: &[usize]) -> usize {
    match parts {
        [] => 0,
        [first, rest @ ..] => *first + sum(rest),
    }
}

/// One process's view of the shared tables.
pub struct Throttle<'m> {
    secret: Secret<'m>,
    pub(super) outage: &'m AtomicU64,
    reservations: Reservations<'m>,
    pairs: Counts<'m>,
    addresses: Counts<'m>,
    /// The wrong names and passwords that have been counted.
    wrong: ExpiringSet<'m>,
    /// The pairs that have logged in.
    familiar: ExpiringSet<'m>,
    pub(super) lifts: Lifts<'m>,
    pub(super) names: Names<'m>,
    /// When the fleet may next be asked for its lifts.
    pub(super) next_look: &'m AtomicU64,
    /// The id of the last of them that was applied here.
    pub(super) last_lift: &'m AtomicU64,
    pub(super) fleet: Option<Fleet>,
}

impl<'m> Throttle<'m> {
    /// Readies memory, zeroed or left by an earlier generation, before children use them.
    pub fn prepare([memory, _]: Memory<'_>) -> io::Result<()> {
        for word in memory[..SECRET_WORDS]
            .iter()
            .filter(|word| word.load(SeqCst) == 0)
        {
            word.store(getrandom::u64().map_err(io::Error::other)?, SeqCst);
        }
        memory[OUTAGE_WORD].store(0, SeqCst);
        Ok(())
    }

    pub fn new([counting, managing]: Memory<'m>, pid: u32, fleet: Option<Fleet>) -> Self {
        let [header, reservations, pairs, addresses, wrong, familiar] =
            cache::split(counting, COUNTING);
        let [words, lifts, names] = cache::split(managing, MANAGING);
        Self {
            secret: Secret(header.first_chunk().expect("the header holds the secret")),
            outage: &header[OUTAGE_WORD],
            reservations: Reservations {
                table: reservations,
                pid,
            },
            pairs: Counts(pairs),
            addresses: Counts(addresses),
            wrong: ExpiringSet(wrong),
            familiar: ExpiringSet(familiar),
            lifts: Lifts {
                total: &words[0],
                table: lifts,
            },
            names: Names(names),
            next_look: &words[1],
            last_lift: &words[2],
            fleet,
        }
    }

    /// Proves that a form comes from this server's manager.
    pub fn form_token(&self) -> String {
        self.secret.token()
    }

    /// Decides whether a guess may be checked.
    pub fn begin<'t>(
        &'t self,
        site: &'t Site,
        guess: Guess<'_>,
        now: Time,
    ) -> Result<Permit<'t>, Refusal> {
        let secret = &self.secret;
        let identity = Identity::new(site, guess.client, guess.name);
        let [pair, address] = secret.keys(&identity);
        let mut permit = Permit {
            site,
            limit: guess.limit,
            pair,
            address,
            identity,
            generations: [0; 2],
            fingerprint: guess
                .password
                .map(|password| secret.fingerprint(guess.name, password)),
            familiar: self.familiar.get(pair, now),
            reservations: [None, None],
            cache_policy: CachePolicy::Use,
        };
        self.apply_lifts(&mut permit, now);
        let mut block = self.block(&permit, now);
        if block.is_some() && self.look_for_lifts(now) {
            self.apply_lifts(&mut permit, now);
            block = self.block(&permit, now);
        }
        if let Some(refusal) = block {
            return Err(refusal);
        }
        let is_counted = self.is_counted(&permit, now);
        if let Some(fingerprint) = permit.fingerprint.filter(|_| !is_counted) {
            self.reserve(&mut permit, fingerprint, now)?;
        }
        Ok(permit)
    }

    /// Records how a guess ended, and decides whether the client may know.
    pub fn finish(&self, mut permit: Permit<'_>, outcome: Outcome, now: Time) -> Report {
        let mut report = Report::default();
        if matches!(outcome, Outcome::Unchecked | Outcome::Fault) {
            return report;
        } else if outcome == Outcome::Refused {
            // Failures that another server has lifted must not add up with this one to a block.
            if !self.is_counted(&permit, now) {
                self.look_for_lifts(now);
            }
            self.apply_lifts(&mut permit, now);
            self.count(&permit, &mut report, now);
        } else if self.fleet.is_some() && self.is_in_doubt(&permit, now) {
            self.share(&permit, &[permit.limit.seconds], 0, &mut report, now);
        }
        if !report.counted {
            report.refusal = report.refusal.or(self.block(&permit, now));
        }
        let is_fresh = permit
            .familiar
            .is_some_and(|left| left > FAMILIAR_SECONDS - RENEW_SECONDS);
        if outcome == Outcome::Admitted && report.refusal.is_none() && !is_fresh {
            self.familiar.renew(permit.pair, FAMILIAR_SECONDS, now);
        }
        report
    }

    /// Whether this name and password have failed before in the section's window.
    fn is_counted(&self, permit: &Permit<'_>, now: Time) -> bool {
        let key = permit.wrong_key(permit.limit.seconds);
        key.is_some_and(|key| self.wrong.get(key, now).is_some())
    }

    pub(super) fn counts(&self, scope: Scope) -> Counts<'m> {
        match scope {
            Scope::Pair => self.pairs,
            Scope::Address => self.addresses,
        }
    }

    fn failures(&self, permit: &Permit<'_>, scope: Scope, now: Time) -> Option<Tally> {
        self.counts(scope)
            .get(permit.key(scope, permit.limit.seconds), now)
    }

    /// The block that applies to this permit and ends last.
    fn block(&self, permit: &Permit<'_>, now: Time) -> Option<Refusal> {
        let scopes = SCOPES
            .into_iter()
            .filter(|&scope| permit.is_subject_to(scope));
        let blocks = scopes.filter_map(|scope| {
            let tally = self.failures(permit, scope, now)?;
            (tally.count >= permit.limit.failures(scope)).then(|| {
                self.counts(scope)
                    .protect(permit.key(scope, permit.limit.seconds), now);
                self.name_block(permit, scope, permit.limit.seconds, now);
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
        permit: &mut Permit<'t>,
        fingerprint: Fingerprint,
        now: Time,
    ) -> Result<(), Refusal> {
        if self
            .reservations
            .is_confirmed(permit.pair, fingerprint, now)
        {
            return Ok(());
        }
        let of_any_name = Fingerprint(permit.pair.with(fingerprint.0).tag(Fingerprint::BITS));
        let mut is_reserved = true;
        for (scope, key, fingerprint) in [
            (Scope::Pair, permit.pair, fingerprint),
            (Scope::Address, permit.address, of_any_name),
        ] {
            if !permit.is_subject_to(scope) {
                continue;
            }
            let reservation = self.reservations.enter(key, fingerprint, now);
            let left = || {
                let failures = self
                    .failures(permit, scope, now)
                    .map_or(0, |tally| tally.count);
                permit.limit.failures(scope).saturating_sub(failures)
            };
            let enough = if self.fleet.is_some() { 1 } else { left() };
            let others = self.reservations.others(key, fingerprint, enough, now);
            // Read after the others: a guess that ends is counted before it leaves.
            let fits = others < left();
            if !fits && scope == Scope::Pair {
                return Err(self.block(permit, now).unwrap_or(Refusal::Busy));
            }
            // Many new names at once may be an office in the morning, so they are not refused. In
            // a fleet, this server's count may be behind, and vouches for one guess at a time.
            is_reserved &= fits && reservation.is_some() && (self.fleet.is_none() || others == 0);
            permit.reservations[scope as usize] = reservation;
        }
        match &mut permit.reservations[Scope::Pair as usize] {
            Some(reservation) if is_reserved => reservation.confirm(),
            _ => permit.cache_policy = CachePolicy::Bypass,
        }
        Ok(())
    }

    /// Whether the fleet must be asked before a guess that did not fail is answered.
    fn is_in_doubt(&self, permit: &Permit<'_>, now: Time) -> bool {
        let own = permit.fingerprint.unwrap_or(Fingerprint::NONE);
        permit.familiar.is_none()
            || permit.cache_policy == CachePolicy::Bypass
            || self.reservations.others(permit.pair, own, 1, now) > 0
    }

    /// Counts a failure in each window of the site that has not seen this name and password.
    fn count(&self, permit: &Permit<'_>, report: &mut Report, now: Time) {
        // Until the fleet has answered, a Digest login beside this one must not trust our count.
        let _pending = permit.fingerprint.is_none().then(|| {
            self.reservations
                .enter(permit.pair, Fingerprint::PENDING, now)
        });
        let own = permit.limit.seconds;
        let all = permit.site.limits.iter().map(|limit| limit.seconds);
        let others = all.filter(|&seconds| seconds != own);
        let is_new = |&seconds: &u32| {
            permit
                .wrong_key(seconds)
                .is_none_or(|key| self.wrong.insert(key, seconds, now))
        };
        let windows: Vec<u32> = [own].into_iter().chain(others).filter(is_new).collect();
        for &seconds in &windows {
            for scope in SCOPES {
                let lowest = permit.lowest_limit(scope, seconds);
                let tally =
                    self.counts(scope)
                        .add(permit.key(scope, seconds), lowest, seconds, now);
                if tally.count >= lowest {
                    self.name_block(permit, scope, seconds, now);
                }
                if seconds == own {
                    report.counted = true;
                    report.note(permit, scope, tally, 1, now);
                    if tally.count == permit.limit.failures(scope) {
                        report.new_blocks.push((scope, now.until(tally.end)));
                    }
                }
            }
        }
        if !windows.is_empty() {
            self.share(permit, &windows, 1, report, now);
        }
    }

    /// Adds `amount` to the fleet's counts, if there is a fleet, and copies them.
    fn share(
        &self,
        permit: &Permit<'_>,
        windows: &[u32],
        amount: u32,
        report: &mut Report,
        now: Time,
    ) {
        let Some(fleet) = &self.fleet else { return };
        let counts = || {
            windows
                .iter()
                .flat_map(|&seconds| SCOPES.map(|scope| (scope, seconds)))
        };
        let updates: Vec<_> = counts()
            .map(|(scope, seconds)| permit.update(scope, seconds, amount))
            .collect();
        let tallies = fleet
            .exchange(permit.identity.selectors(), &updates, self.outage, now)
            .unwrap_or_default();
        for ((scope, seconds), tally) in counts().zip(tallies) {
            if tally.count == 0 || now.until(tally.end) == 0 {
                continue;
            }
            let limit = permit.limit.failures(scope);
            if seconds == permit.limit.seconds {
                report.note(permit, scope, tally, amount, now);
                let known = self
                    .failures(permit, scope, now)
                    .map_or(0, |ours| ours.count);
                if known < limit && tally.count >= limit {
                    report.new_blocks.push((scope, now.until(tally.end)));
                }
            }
            let lowest = permit.lowest_limit(scope, seconds);
            self.counts(scope)
                .adopt(permit.key(scope, seconds), lowest, tally, now);
            if tally.count >= lowest {
                self.name_block(permit, scope, seconds, now);
            }
        }
    }
}
