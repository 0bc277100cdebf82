//! The load of the running server: where it is kept, and what a login's slow steps add to it.

use std::collections::HashMap;
use std::fmt::Display;
use std::hash::{BuildHasher, Hash};
use std::io;
use std::num::NonZero;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

use foldhash::quality::FixedState;

use super::Attempt;
use crate::cache::Moment;
use crate::config;
use crate::httpd::{Fault, Generation, Level, Message, Pool, Request, Server, ServerId};
use crate::httpd::{SharedMemory, log};
use crate::load::{self, Capacity, Load, Memory};
use crate::metrics::{self, ShedCause};

const SHED: Message = Message::new(801, Level::Info);
const FLOOD_ENDS: Message = Message::new(803, Level::Warning);
const SOURCE_HANGS: Message = Message::new(804, Level::Error);
const SOURCE_RECOVERED: Message = Message::new(805, Level::Warning);

static STATE: Generation<State> = Generation::empty();

struct State {
    capacity: Capacity,
    lasting: &'static [AtomicU64],
    shared: SharedMemory,
    private: Vec<AtomicU64>,
    /// Virtual hosts with the same `DBDParams` have the same number.
    databases: HashMap<ServerId, u64, FixedState>,
    /// Made in each child.
    load: OnceLock<Load<'static>>,
}

impl State {
    fn for_this_process(&self) -> Load<'_> {
        let memory = Memory {
            lasting: self.lasting,
            shared: &self.shared,
            private: &self.private,
        };
        Load::new(self.capacity, memory, std::process::id())
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

pub fn install(pconf: Pool<'_>, main: Server<'_>) -> io::Result<()> {
    let [children, threads] = main.most_children_and_threads();
    let capacity = Capacity {
        cores: cores(),
        children,
        threads,
    };
    let inherited = main.own_arguments("DBDParams");
    let databases = main.and_following().map(|server| {
        let params = server.own_arguments("DBDParams").or(inherited);
        (server.id(), FixedState::default().hash_one(params))
    });
    let state = State {
        capacity,
        lasting: SharedMemory::retained(load::LAYOUT, load::LASTING_WORDS)?,
        shared: SharedMemory::new(capacity.shared_words())?,
        private: Vec::from_iter((0..capacity.private_words()).map(|_| AtomicU64::new(0))),
        databases: databases.collect(),
        load: OnceLock::new(),
    };
    STATE.install(pconf, state);
    Ok(())
}

fn state() -> &'static State {
    STATE.get().expect("post_config has installed the load")
}

pub fn load() -> &'static Load<'static> {
    state().load.get_or_init(|| state().for_this_process())
}

/// For the parent.
pub fn tidy() {
    STATE.with(|state| {
        let load = state.for_this_process();
        is_flooded(&load);
        load.tidy(Moment::now());
    });
}

/// Whether a flood is on. One that is over ends here.
pub fn is_flooded(load: &Load<'_>) -> bool {
    if load.flood.is_on() && load.flood.end_if_over(Moment::now()) {
        load.history.forget_tries();
        let text = "the flood of refused logins is over, and no more logins are shed for it";
        log::write(None, FLOOD_ENDS, text);
    }
    load.flood.is_on()
}

/// Runs a check that has missed the cache, with its wait for a core or for an equal check.
pub fn slow_check<T>(request: Option<Request<'_>>, check: impl FnOnce() -> T) -> T {
    let visitor = request.and_then(|request| Attempt::with(request, |it| it.load.visitor));
    let _place = load().begin_check(visitor.as_ref(), Moment::now());
    check()
}

/// Runs a slow hash, and charges its time to the login.
pub fn slow_hash<T>(request: Option<Request<'_>>, hash: impl FnOnce() -> T) -> T {
    let (result, took) = load().time_hash(hash);
    if let Some(request) = request {
        Attempt::with(request, |attempt| attempt.load.hashing += took);
    }
    result
}

/// Stands for the database to which mod_dbd leads in this virtual host.
pub fn database_of(server: Server<'_>) -> impl Hash {
    state().databases.get(&server.id())
}

/// Makes a call into a source that can hang, unless it does. `id` tells sources apart.
pub fn call_source<T>(
    request: Request<'_>,
    id: impl Hash,
    name: impl Display,
    call: impl FnOnce() -> Result<T, Fault>,
) -> Result<T, Fault> {
    if !config::of(request).sheds_load() {
        return call();
    }
    let (load, label) = (load(), FixedState::default().hash_one(id) as u16);
    let entered = load
        .calls
        .enter(label, Moment::now, |now| load.is_rush(now));
    let _place = entered.map_err(|hung| {
        if hung.is_news {
            let text = format_args!(
                "{name} hangs: {} workers wait for it, the first for over 2 s; further logins \
                 that need it get 503 until it answers (RustAuthShedLoad)",
                hung.calls
            );
            log::write(Some(request), SOURCE_HANGS, text);
        }
        shed(request, ShedCause::Source, format_args!("{name} hangs"))
    })?;
    let result = call();
    if load.calls.has_recovered(label, Moment::now) {
        let text = format_args!("{name} answers again, and no more logins are shed for it");
        log::write(Some(request), SOURCE_RECOVERED, text);
    }
    result
}

/// The fault by which a provider or a rule gives up. Our hook around it makes the 500 a 503.
pub fn shed(request: Request<'_>, cause: ShedCause, why: impl Display) -> Fault {
    metrics::shed(cause);
    let fault = SHED.fault(format_args!("login shed: {why}"));
    Attempt::with(request, |attempt| attempt.load.shed = Some(fault.clone()));
    fault
}
