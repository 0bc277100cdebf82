//! Counts shared through Redis.
//!
//! A name look-up cannot be given a time limit, so each child has one thread that talks to Redis,
//! and a login waits for that thread only so long.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use redis::{Client, Connection, RedisResult};

use super::counts::{MAX_COUNT, Tally};
use super::time::Time;
use crate::metrics::{self, Counter};

/// How long a login waits for Redis.
const PATIENCE: Duration = Duration::from_millis(150);
/// How long the thread waits before it gives a connection up.
const SOCKET_TIMEOUT: Duration = Duration::from_secs(1);
/// During an outage, one login in this time tries Redis.
const RETRY_SECONDS: u32 = 1;
const QUEUE_LENGTH: usize = 1024;
/// Keeps the word that tells of an outage from being zero.
const DOWN: u64 = 1 << 63;

/// Adds to each key, starts its window if it has none, and returns its count and time to live.
const SCRIPT: &str = r"
local tallies = {}
for i, key in ipairs(KEYS) do
    local amount, window = tonumber(ARGV[2 * i - 1]), tonumber(ARGV[2 * i])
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

/// Checks the value of `RustAuthThrottleStore`. The error does not quote it: it may hold a password.
pub fn check_store_url(url: &str) -> Result<(), String> {
    client(url).map(drop)
}

fn client(url: &str) -> Result<Client, String> {
    Client::open(url).map_err(|_| {
        "expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE] or redis+unix:///PATH; \
         TLS (rediss://) is not supported"
            .to_owned()
    })
}

/// A change that the log should tell of. One child of the server reports each.
#[derive(Debug, PartialEq, Eq)]
pub enum FleetEvent {
    Lost { address: String, cause: String },
    Resumed { address: String },
}

/// One count to read, after adding `amount` to it.
pub(super) struct Update<'a> {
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

type Reply = Vec<(u64, u64)>;

struct Job {
    command: redis::Cmd,
    deadline: Instant,
    reply: SyncSender<Result<Reply, String>>,
}

/// A child's link to Redis.
pub struct Fleet {
    jobs: SyncSender<Job>,
    address: String,
    report: fn(FleetEvent),
}

impl Fleet {
    /// Starts the thread, which connects when it is first needed and ends when this is dropped.
    pub fn start(url: &str, report: fn(FleetEvent)) -> io::Result<Self> {
        let client = client(url).map_err(io::Error::other)?;
        let address = client.get_connection_info().addr().to_string();
        let (jobs, queue) = sync_channel(QUEUE_LENGTH);
        let thread = std::thread::Builder::new().name("rust-auth-redis".into());
        thread.spawn(move || serve(&client, &queue))?;
        Ok(Self {
            jobs,
            address,
            report,
        })
    }

    /// Applies the updates in one atomic step, or gives `None` if Redis is out of reach. `outage`
    /// is shared by all children: zero, or when to try again.
    pub(super) fn exchange(
        &self,
        updates: &[Update<'_>],
        outage: &AtomicU64,
        now: Time,
    ) -> Option<Vec<Tally>> {
        let retry = DOWN | now.after(RETRY_SECONDS).bits();
        let state = outage.load(SeqCst);
        if state != 0
            && (now.precedes(state)
                || outage
                    .compare_exchange(state, retry, SeqCst, SeqCst)
                    .is_err())
        {
            return None;
        }
        let address = || self.address.clone();
        match self.ask(updates) {
            Ok(reply) => {
                if state != 0 && outage.swap(0, SeqCst) != 0 {
                    (self.report)(FleetEvent::Resumed { address: address() });
                }
                let tally = |((count, left), update): ((u64, u64), &Update<'_>)| Tally {
                    count: count.min(MAX_COUNT.into()) as u32,
                    end: now.after_millis(left.min(u64::from(update.seconds) * 1000)),
                };
                Some(reply.into_iter().zip(updates).map(tally).collect())
            }
            Err(cause) => {
                metrics::count(Counter::ThrottleStoreErrors);
                if outage.swap(retry, SeqCst) == 0 {
                    (self.report)(FleetEvent::Lost {
                        address: address(),
                        cause,
                    });
                }
                None
            }
        }
    }

    fn ask(&self, updates: &[Update<'_>]) -> Result<Reply, String> {
        let mut command = redis::cmd("EVAL");
        command.arg(SCRIPT).arg(updates.len());
        for update in updates {
            command.arg(update.redis_key());
        }
        for update in updates {
            command
                .arg(update.amount)
                .arg(u64::from(update.seconds) * 1000);
        }
        let (reply, answer) = sync_channel(1);
        let job = Job {
            command,
            deadline: Instant::now() + PATIENCE,
            reply,
        };
        let sent = self.jobs.try_send(job).ok();
        let answer = sent.and_then(|()| answer.recv_timeout(PATIENCE).ok());
        let reply =
            answer.ok_or_else(|| format!("no answer within {} ms", PATIENCE.as_millis()))??;
        if reply.len() != updates.len() {
            return Err("its answer is incomplete".into());
        }
        Ok(reply)
    }
}

fn serve(client: &Client, queue: &Receiver<Job>) {
    let mut connection = None;
    for job in queue.iter().filter(|job| Instant::now() < job.deadline) {
        let reply = run(client, &mut connection, &job.command).map_err(|error| {
            // A server that does not know a command quotes it back, password and all.
            match client.get_connection_info().redis_settings().password() {
                Some(password) if !password.is_empty() => {
                    error.to_string().replace(password, "***")
                }
                _ => error.to_string(),
            }
        });
        // The login may have stopped waiting.
        let _ = job.reply.send(reply);
    }
}

/// Runs `command`, and keeps the connection only if that worked.
fn run(client: &Client, kept: &mut Option<Connection>, command: &redis::Cmd) -> RedisResult<Reply> {
    let is_fresh = kept.is_none();
    let mut connection = kept.take().map_or_else(|| connect(client), Ok)?;
    match command.query(&mut connection) {
        Ok(reply) => {
            *kept = Some(connection);
            Ok(reply)
        }
        // Redis closes idle connections, and forgets all of them when it restarts.
        Err(error) if !is_fresh && error.is_connection_dropped() => run(client, kept, command),
        Err(error) => Err(error),
    }
}

fn connect(client: &Client) -> RedisResult<Connection> {
    let connection = client.get_connection_with_timeout(SOCKET_TIMEOUT)?;
    connection.set_read_timeout(Some(SOCKET_TIMEOUT))?;
    connection.set_write_timeout(Some(SOCKET_TIMEOUT))?;
    Ok(connection)
}
