//! Counts and lifts, shared through Redis.
//!
//! | Key | Value |
//! |---|---|
//! | `rust_auth:SECONDS:HASH` | the failures of a pair or an address in a window of that length |
//! | `rust_auth:0:HASH` | marks a lift; its time to live tells when that was |
//! | `rust_auth:0:000…` | the journal of lifts, by which servers drop their copies of blocks |
//!
//! All of them expire, and none holds a name or an address.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use redis::{Cmd, FromRedisValue};

use super::Limit;
use super::counts::{MAX_COUNT, Tally};
use super::identity::Selector;
use super::permit::Scope;
use super::store::{Link, Store};
use super::time::Time;
use crate::metrics::{self, Counter};

/// How long a login waits for Redis.
const PATIENCE: Duration = Duration::from_millis(150);
const ADMINS_PATIENCE: Duration = Duration::from_secs(3);
/// During an outage, one login in this time tries Redis.
const RETRY_SECONDS: u32 = 1;
/// Keeps the word that tells of an outage from being zero.
const DOWN: u64 = 1 << 63;

/// A lift is remembered for as long as any count that it ends could last.
const LIFT_MILLIS: u64 = Limit::MAX_SECONDS as u64 * 1000;
const JOURNAL_KEY: &str = "rust_auth:0:00000000000000000000000000000000";
/// An id and a selector, in hex.
const ENTRY_LENGTH: usize = 32;
/// A server that misses more lifts than this keeps its copies of their blocks until they expire.
const JOURNAL_ENTRIES: usize = 1000;

/// The first three keys are the marks of lifts, of the address, the name and the pair. Each
/// further key is a count, with three arguments: what to add, its window, and how many of the marks
/// apply. Drops a count that began before such a lift, adds to it, starts its window if it has
/// none, and returns it with its time to live.
const COUNT_SCRIPT: &str = r"
local tallies = {}
for i = 1, #KEYS - 3 do
    local key, amount, window = KEYS[i + 3], tonumber(ARGV[3 * i - 1]), tonumber(ARGV[3 * i])
    for mark = 1, tonumber(ARGV[3 * i + 1]) do
        local left = redis.call('PTTL', KEYS[mark])
        if left > 0 and window - redis.call('PTTL', key) > tonumber(ARGV[1]) - left then
            redis.call('PEXPIRE', key, 0)
        end
    end
    local count = amount > 0 and redis.call('INCRBY', key, amount) or tonumber(redis.call('GET', key)) or 0
    local left = redis.call('PTTL', key)
    if left == -1 or left > window then
        redis.call('PEXPIRE', key, window)
        left = window
    end
    tallies[i] = {count, math.max(left, 0)}
end
return tallies
";

/// Sets a lift's mark, appends it to the journal, and returns that.
const LIFT_SCRIPT: &str = r"
local journal = string.sub((redis.call('GET', KEYS[2]) or '') .. ARGV[1], -tonumber(ARGV[2]))
redis.call('SET', KEYS[1], 1, 'PX', ARGV[3])
redis.call('SET', KEYS[2], journal, 'PX', ARGV[3])
return journal
";

/// A change that the log should tell of. One child of the server reports each.
#[derive(Debug, PartialEq, Eq)]
pub enum FleetEvent {
    Lost { address: String, cause: String },
    Resumed { address: String },
}

/// One count to read, after adding `amount` to it.
pub(super) struct Update<'a> {
    pub scope: Scope,
    pub identity: &'a [u8],
    pub seconds: u32,
    pub amount: u32,
}

impl Update<'_> {
    fn redis_key(&self) -> String {
        let hash = blake3::derive_key("mod_rust_auth throttle key 1", self.identity);
        format!("rust_auth:{}:{}", self.seconds, hex::encode(&hash[..16]))
    }
}

fn mark_key(Selector(bits): Selector) -> String {
    format!("rust_auth:0:{bits:032x}")
}

fn counting(selectors: [Selector; 3], updates: &[Update<'_>]) -> Cmd {
    let mut command = redis::cmd("EVAL");
    command.arg(COUNT_SCRIPT).arg(3 + updates.len());
    command.arg(&selectors.map(mark_key)[..]);
    for update in updates {
        command.arg(update.redis_key());
    }
    command.arg(LIFT_MILLIS);
    for update in updates {
        let marks = match update.scope {
            Scope::Address => 1,
            Scope::Pair => 3,
        };
        let window = u64::from(update.seconds) * 1000;
        command.arg(update.amount).arg(window).arg(marks);
    }
    command
}

/// The ids and selectors of the lifts, oldest first.
fn entries(journal: &str) -> Vec<(u64, Selector)> {
    let entry = |text: &[u8; ENTRY_LENGTH]| {
        let both = u128::from_str_radix(str::from_utf8(text).ok()?, 16).ok()?;
        Some(((both >> 64) as u64, Selector(both as u64)))
    };
    let texts = journal.as_bytes().as_chunks().0.iter();
    texts.filter_map(entry).collect()
}

/// A child's part in the fleet.
pub struct Fleet {
    link: Link,
    report: fn(FleetEvent),
}

impl Fleet {
    pub fn start(store: Store, report: fn(FleetEvent)) -> io::Result<Self> {
        Link::start(store).map(|link| Self { link, report })
    }

    /// Applies the updates of one guess in one atomic step, or gives `None` if Redis is out of reach.
    pub(super) fn exchange(
        &self,
        selectors: [Selector; 3],
        updates: &[Update<'_>],
        outage: &AtomicU64,
        now: Time,
    ) -> Option<Vec<Tally>> {
        let reply: Vec<(u64, u64)> = self.ask(counting(selectors, updates), outage, now)?;
        let tally = |((count, left), update): ((u64, u64), &Update<'_>)| Tally {
            count: count.min(MAX_COUNT.into()) as u32,
            end: now.after_millis(left.min(u64::from(update.seconds) * 1000)),
        };
        Some(reply.into_iter().zip(updates).map(tally).collect())
    }

    pub(super) fn journal(&self, outage: &AtomicU64, now: Time) -> Option<Vec<(u64, Selector)>> {
        let journal: Option<String> = self.ask(Cmd::get(JOURNAL_KEY), outage, now)?;
        Some(entries(&journal?))
    }

    /// Tells the fleet of a lift, and gives the journal that ends with it.
    pub(super) fn lift(&self, selector: Selector) -> Result<Vec<(u64, Selector)>, String> {
        let id = getrandom::u64().map_err(|error| error.to_string())?;
        let mut command = redis::cmd("EVAL");
        command.arg(LIFT_SCRIPT).arg(2);
        command.arg(mark_key(selector)).arg(JOURNAL_KEY);
        command.arg(format!("{id:016x}{:016x}", selector.0));
        command.arg(JOURNAL_ENTRIES * ENTRY_LENGTH).arg(LIFT_MILLIS);
        let journal: String = self.link.ask(command, ADMINS_PATIENCE)?;
        Ok(entries(&journal))
    }

    /// Asks on behalf of a login. `outage` is shared by all children: zero, or when to try again.
    fn ask<T: FromRedisValue>(&self, command: Cmd, outage: &AtomicU64, now: Time) -> Option<T> {
        let retry = DOWN | now.after(RETRY_SECONDS).bits();
        let state = outage.load(SeqCst);
        let take_turn = || outage.compare_exchange(state, retry, SeqCst, SeqCst);
        if state != 0 && (now.precedes(state) || take_turn().is_err()) {
            return None;
        }
        let address = || self.link.store.address();
        let has_recovered = if state == 0 { Ok(()) } else { self.try_write() };
        match has_recovered.and_then(|()| self.link.ask(command, PATIENCE)) {
            Ok(reply) => {
                if state != 0 && outage.swap(0, SeqCst) != 0 {
                    (self.report)(FleetEvent::Resumed { address: address() });
                }
                Some(reply)
            }
            Err(cause) => {
                metrics::count(Counter::ThrottleStoreErrors);
                if outage.swap(retry, SeqCst) == 0 {
                    let address = address();
                    (self.report)(FleetEvent::Lost { address, cause });
                }
                None
            }
        }
    }

    /// A replica, and a Redis whose memory or disk is full, still answer reads. So only a write
    /// shows that an outage is over.
    fn try_write(&self) -> Result<(), String> {
        let nobody = Update {
            scope: Scope::Address,
            identity: b"",
            seconds: 1,
            amount: 1,
        };
        let command = counting([Selector(1); 3], &[nobody]);
        self.link
            .ask::<Vec<(u64, u64)>>(command, PATIENCE)
            .map(drop)
    }
}
