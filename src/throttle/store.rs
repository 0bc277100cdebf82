//! The way to Redis: its URL, and one thread in each process that talks to it.
//!
//! A name look-up cannot be given a time limit, so a login waits for that thread, and only so long.

use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io, process, thread};

use redis::{Client, Cmd, Connection, ConnectionAddr, FromRedisValue, RedisResult};
use redis::{TlsCertificates, Value};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

/// How long the thread waits before it gives a connection up.
const SOCKET_TIMEOUT: Duration = Duration::from_secs(1);
const QUEUE_LENGTH: usize = 1024;

/// The value of `RustAuthThrottleStore`, with the certificates that it names.
#[derive(Clone)]
pub struct Store(Client);

/// Checks the value of `RustAuthThrottleStore`.
pub fn check_store_url(url: &str) -> Result<(), String> {
    Store::open(url).map(drop)
}

impl Store {
    /// Makes no connection. The error does not quote the URL, which may hold a password.
    pub fn open(url: &str) -> Result<Self, String> {
        let (Some(parts), Ok(client)) = (redis::parse_redis_url(url), Client::open(url)) else {
            return Err(
                "expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE], the same with \
                        rediss:// for TLS, or redis+unix:///PATH"
                    .into(),
            );
        };
        let store = Self(client);
        let authority = parts.query_pairs().find(|(key, _)| key == "cacert");
        if !store.has_tls() {
            return match authority {
                Some(_) => Err("cacert has no effect without TLS; use rediss://".into()),
                None => Ok(store),
            };
        }
        let is_known = |key: &str| ["cacert", "protocol"].contains(&key);
        if parts.fragment().is_some() || !parts.query_pairs().all(|(key, _)| is_known(&key)) {
            return Err(
                "the certificate of Redis is always verified; to trust a private CA, end \
                        the URL with ?cacert=/PATH"
                    .into(),
            );
        }
        let Some((_, path)) = authority else {
            return Ok(store);
        };
        let unusable = |cause: &dyn std::fmt::Display| format!("cannot use cacert {path}: {cause}");
        if !Path::new(&*path).is_absolute() {
            return Err(unusable(&"the path must be absolute"));
        }
        let pem = fs::read(&*path).map_err(|error| unusable(&error))?;
        if CertificateDer::pem_slice_iter(&pem).next().is_none() {
            return Err(unusable(&"it holds no certificate in PEM format"));
        }
        let certificates = TlsCertificates {
            client_tls: None,
            root_cert: Some(pem),
        };
        let client = Client::build_with_tls(url, certificates);
        client.map(Self).map_err(|error| unusable(&error))
    }

    pub(super) fn address(&self) -> String {
        self.0.get_connection_info().addr().to_string()
    }

    fn has_tls(&self) -> bool {
        let address = self.0.get_connection_info().addr();
        matches!(address, ConnectionAddr::TcpTls { .. })
    }
}

struct Job {
    command: Cmd,
    deadline: Instant,
    reply: SyncSender<Result<Value, String>>,
}

/// A thread, which connects when it is first needed and ends when this is dropped.
struct Worker {
    pid: u32,
    jobs: SyncSender<Job>,
    has_been_asked: bool,
}

impl Worker {
    fn start(Store(client): Store) -> io::Result<Self> {
        let (jobs, queue) = sync_channel(QUEUE_LENGTH);
        let thread = thread::Builder::new().name("rust-auth-redis".into());
        thread.spawn(move || serve(&client, &queue))?;
        Ok(Self {
            pid: process::id(),
            jobs,
            has_been_asked: false,
        })
    }
}

pub(super) struct Link {
    pub store: Store,
    worker: Mutex<Worker>,
}

impl Link {
    pub fn start(store: Store) -> io::Result<Self> {
        let worker = Mutex::new(Worker::start(store.clone())?);
        Ok(Self { store, worker })
    }

    pub fn ask<T: FromRedisValue>(
        &self,
        command: Cmd,
        mut patience: Duration,
    ) -> Result<T, String> {
        let mut worker = self.worker.lock().unwrap_or_else(PoisonError::into_inner);
        // mpm-itk forks a child again for each connection, and a fork inherits no thread.
        if worker.pid != process::id() {
            let own = Worker::start(self.store.clone());
            let own = own.map_err(|error| format!("cannot start a thread: {error}"))?;
            // Dropping the old one would try to wake its thread.
            std::mem::forget(std::mem::replace(&mut *worker, own));
        }
        // The first connection over TLS also reads the system's certificates.
        if !std::mem::replace(&mut worker.has_been_asked, true) && self.store.has_tls() {
            patience = patience.max(SOCKET_TIMEOUT);
        }
        let (reply, answer) = sync_channel(1);
        let sent = worker.jobs.try_send(Job {
            command,
            deadline: Instant::now() + patience,
            reply,
        });
        drop(worker);
        let answer = sent.ok().and_then(|()| answer.recv_timeout(patience).ok());
        let value =
            answer.ok_or_else(|| format!("no answer within {} ms", patience.as_millis()))??;
        T::from_redis_value(value).map_err(|_| "its answer has an unexpected form".into())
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
fn run(client: &Client, kept: &mut Option<Connection>, command: &Cmd) -> RedisResult<Value> {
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
