//! What an admin does with blocks: list them, and lift them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::atomic::Ordering::SeqCst;

use super::identity::{Client, Selector, Site, readable, shortened};
use super::limiter::{SCOPES, Throttle};
use super::names::Record;
use super::permit::{Permit, Scope};
use super::time::Time;

/// A server asks the fleet for news of lifts at most this often.
const LOOK_SECONDS: u32 = 1;

/// A block in force.
#[derive(Debug, PartialEq, Eq)]
pub struct Block {
    pub host: String,
    pub client: Client,
    /// `None` for a whole address.
    pub user: Option<String>,
    pub seconds_left: u32,
}

#[derive(Default)]
pub struct Blocks {
    /// By user, with whole addresses first.
    pub listed: Vec<Block>,
    /// At most so many more are in force whose name and address are not on record.
    pub unnamed: usize,
}

/// The blocks of a name at any address, all blocks at an address, or those of one name there.
pub enum Selection {
    User(Vec<u8>),
    Address(Client),
    Pair(Vec<u8>, Client),
}

impl Selection {
    fn selector(&self) -> Selector {
        match self {
            Self::User(name) => Selector::of_name(name),
            Self::Address(client) => Selector::of_client(*client),
            Self::Pair(name, client) => Selector::of_name(name).at(Selector::of_client(*client)),
        }
    }

    pub fn covers(&self, block: &Block) -> bool {
        let name = block.user.as_ref().map(String::as_bytes);
        Selector::all_for(block.client, name).contains(&self.selector())
    }
}

impl Record {
    fn scope(&self) -> Scope {
        match self.name {
            Some(_) => Scope::Pair,
            None => Scope::Address,
        }
    }
}

impl Throttle<'_> {
    /// The blocks that this server knows of.
    pub fn blocks(&self, sites: &[&Site], now: Time) -> Blocks {
        self.look_for_lifts(now);
        self.free_lifted_counts(now);
        let sites: HashMap<_, _> = sites.iter().map(|site| (site.id, site)).collect();
        let mut named = HashSet::new();
        // One row stands for the blocks of all windows, and of hosts that share a name.
        let mut rows = BTreeMap::new();
        for record in self.names.all() {
            let (scope, client) = (record.scope(), record.client);
            let Some(tally) = self.counts(scope).get(record.key, now) else {
                continue;
            };
            named.insert(record.key.0);
            let Some(site) = sites.get(&record.site) else {
                continue;
            };
            let limit = site.limit(record.seconds);
            if limit.is_none_or(|limit| tally.count < limit.failures(scope)) {
                continue;
            }
            let user = record.name.as_deref().map(readable);
            let selectors = Selector::all_for(client, record.name.as_deref());
            let row = rows.entry((&site.host, selectors)).or_insert(Block {
                host: site.host.clone(),
                client,
                user,
                seconds_left: 0,
            });
            row.seconds_left = row.seconds_left.max(now.until(tally.end));
        }
        let mut listed = Vec::from_iter(rows.into_values());
        listed.sort_by(|a, b| (&a.user, a.client, &a.host).cmp(&(&b.user, b.client, &b.host)));
        let unnamed = SCOPES.map(|scope| self.counts(scope).other_blocks(&named, now));
        Blocks {
            listed,
            unnamed: unnamed.iter().sum(),
        }
    }

    /// Ends the selected blocks on all hosts, and starts their counts afresh. An error tells why
    /// the fleet did not learn of it; on this server it holds all the same.
    pub fn lift(&self, selection: &Selection, now: Time) -> Result<(), String> {
        let selector = selection.selector();
        let shared = self.fleet.as_ref().map(|fleet| fleet.lift(selector));
        match &shared {
            Some(Ok(journal)) => _ = self.follow(journal, now),
            _ => {
                self.lifts.add(selector);
                self.free_lifted_counts(now);
            }
        }
        shared.transpose().map(drop)
    }

    /// Takes over the lifts that were made on other servers, and says whether there were any.
    pub(super) fn look_for_lifts(&self, now: Time) -> bool {
        let Some(fleet) = &self.fleet else {
            return false;
        };
        let due = self.next_look.load(SeqCst);
        let next = 1 << 63 | now.after(LOOK_SECONDS).bits();
        let take_turn = || self.next_look.compare_exchange(due, next, SeqCst, SeqCst);
        if now.precedes(due) || take_turn().is_err() {
            return false;
        }
        let journal = fleet.journal(self.outage, now);
        journal.is_some_and(|journal| self.follow(&journal, now))
    }

    /// Applies the entries after the one that was applied last. That mark moves only afterwards,
    /// so a child that dies on the way loses no lift.
    fn follow(&self, journal: &[(u64, Selector)], now: Time) -> bool {
        let last = self.last_lift.load(SeqCst);
        let news = journal.rsplit(|&(id, _)| id == last).next();
        let Some(news @ [.., (latest, _)]) = news else {
            return false;
        };
        for &(_, selector) in news {
            self.lifts.add(selector);
        }
        self.last_lift.store(*latest, SeqCst);
        self.free_lifted_counts(now);
        true
    }

    /// Nothing reads these counts any more, but they would hold their places until they expire.
    fn free_lifted_counts(&self, now: Time) {
        for record in self.names.all() {
            let selectors = Selector::all_for(record.client, record.name.as_deref());
            if self.lifts.generation(&selectors) != record.generation {
                self.counts(record.scope()).remove(record.key, now);
            }
        }
    }

    /// Brings the permit's keys up to date with the lifts.
    pub(super) fn apply_lifts(&self, permit: &mut Permit<'_>, now: Time) {
        if self.lifts.total.load(SeqCst) == 0 {
            return;
        }
        let [address, name, pair] = permit.identity.selectors();
        let of_address = self.lifts.generation(&[address]);
        let of_pair = self.lifts.generation(&[name, pair]).max(of_address);
        for (scope, generation) in [(Scope::Pair, of_pair), (Scope::Address, of_address)] {
            // A block without a record of its name can be freed only here.
            if generation != 0 && permit.generations[scope as usize] == 0 {
                for limit in &permit.site.limits {
                    self.counts(scope)
                        .remove(permit.key(scope, limit.seconds), now);
                }
            }
            permit.generations[scope as usize] = generation;
        }
    }

    /// Puts the name and address of a block on record.
    pub(super) fn name_block(&self, permit: &Permit<'_>, scope: Scope, seconds: u32, now: Time) {
        let key = permit.key(scope, seconds);
        let record = || Record {
            key,
            generation: permit.generations[scope as usize],
            seconds,
            site: permit.site.id,
            client: permit.identity.client(),
            name: (scope == Scope::Pair).then(|| shortened(permit.identity.name_as_sent())),
        };
        let seconds_left = |old: &Record| {
            let tally = self.counts(old.scope()).get(old.key, now);
            tally.map_or(0, |tally| now.until(tally.end))
        };
        self.names.keep(key, record, seconds_left);
    }
}
