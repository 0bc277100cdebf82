//! Sets the throttle up: its memory in the parent, and its connection to Redis in each child.

use std::collections::HashMap;
use std::io;
use std::sync::OnceLock;

use crate::config;
use crate::httpd::{Generation, Level, Message, Pool, Server, ServerId, SharedMemory, log};
use crate::throttle::{self, Fleet, FleetEvent, Memory, Site, Store, Throttle};

const STORE_LOST: Message = Message::new(610, Level::Error);
const STORE_RESUMED: Message = Message::new(611, Level::Warning);
const NO_STORE_THREAD: Message = Message::new(612, Level::Error);

/// Absent if no section switches the throttle on.
static STATE: Generation<State> = Generation::empty();

struct State {
    memory: Memory<'static>,
    store: Option<Store>,
    sites: HashMap<ServerId, Site, foldhash::fast::FixedState>,
    /// Made in each child.
    throttle: OnceLock<Throttle<'static>>,
}

pub fn post_config(pconf: Pool<'_>, main: Server<'_>) -> io::Result<()> {
    let settings = config::of_server(main);
    if !settings.uses_throttle {
        return Ok(());
    }
    // The parent reads the certificates, which a child may not be allowed to.
    let url = settings.throttle_store.map(|url| url.to_string_lossy());
    let store = url.map(|url| Store::open(&url).map_err(io::Error::other));
    // Blocks outlive a restart, or every log rotation would lift them.
    let [counting, managing] =
        throttle::LAYOUTS.map(|(name, words)| SharedMemory::retained(name, words));
    let memory = [counting?, managing?];
    Throttle::prepare(memory)?;

    // A name and a rank among its namesakes are the same on every server of a fleet, where
    // addresses and ports are not. The main server has rank 0.
    let mut ranks = HashMap::new();
    let sites = main.and_following().map(|server| {
        let name = server
            .name()
            .unwrap_or_default()
            .to_bytes()
            .to_ascii_lowercase();
        let rank = ranks.entry(name.clone()).or_insert(0_u32);
        *rank += u32::from(server != main);
        let sections = config::sections_of(server).chain([config::defaults_of(server)]);
        let limits = sections.filter_map(|section| section.throttle());
        let site = Site::new(&name, *rank, limits.collect());
        (server.id(), site)
    });
    STATE.install(
        pconf,
        State {
            memory,
            store: store.transpose()?,
            sites: sites.collect(),
            throttle: OnceLock::new(),
        },
    );
    Ok(())
}

/// The thread for Redis starts here, where httpd has blocked the signals that it must not get.
pub fn child_init() {
    let Some(state) = STATE.get() else { return };
    let fleet = state.store.clone().and_then(|store| {
        let fleet = Fleet::start(store, report).inspect_err(|error| {
            let text = format_args!(
                "cannot start the thread for Redis, so this child counts locally: {error}"
            );
            log::write(None, NO_STORE_THREAD, text);
        });
        fleet.ok()
    });
    state
        .throttle
        .get_or_init(|| Throttle::new(state.memory, std::process::id(), fleet));
}

/// This child's throttle, and the site that `server` is to it.
pub(super) fn throttle_of(server: Server<'_>) -> (&'static Throttle<'static>, &'static Site) {
    let state = STATE.get().expect("post_config saw RustAuthThrottle");
    (
        state.throttle.get().expect("child_init has run"),
        &state.sites[&server.id()],
    )
}

/// This child's throttle and all its sites, unless no section switches it on.
pub fn whole_throttle() -> Option<(&'static Throttle<'static>, Vec<&'static Site>)> {
    let state = STATE.get()?;
    Some((state.throttle.get()?, state.sites.values().collect()))
}

fn report(event: FleetEvent) {
    match event {
        FleetEvent::Lost { address, cause } => {
            let text = format_args!(
                "Redis at {address} failed, so failures are counted on this server only: {cause}"
            );
            log::write(None, STORE_LOST, text);
        }
        FleetEvent::Resumed { address } => {
            log::write(
                None,
                STORE_RESUMED,
                format_args!("Redis at {address} answers, so failures are shared again"),
            );
        }
    }
}
