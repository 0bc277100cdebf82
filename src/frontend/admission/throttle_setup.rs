//! Sets the throttle up: its memory in the parent, and its connection to Redis in each child.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

use crate::config;
use crate::httpd::{Generation, Level, Message, Pool, Server, ServerId, SharedMemory, log};
use crate::throttle::{self, Fleet, FleetEvent, Site, Throttle};

const STORE_LOST: Message = Message::new(610, Level::Error);
const STORE_RESUMED: Message = Message::new(611, Level::Warning);
const NO_STORE_THREAD: Message = Message::new(612, Level::Error);

/// Absent if no section switches the throttle on.
static STATE: Generation<State> = Generation::empty();

struct State {
    memory: &'static [AtomicU64],
    sites: HashMap<ServerId, Site, foldhash::fast::FixedState>,
    /// Made in each child.
    throttle: OnceLock<Throttle<'static>>,
}

pub fn post_config(pconf: Pool<'_>, main: Server<'_>) -> std::io::Result<()> {
    let windows = &config::of_server(main).throttle_windows;
    if windows.is_empty() {
        return Ok(());
    }
    // Blocks outlive a restart, or every log rotation would lift them.
    let memory = SharedMemory::retained(throttle::LAYOUT, throttle::WORDS)?;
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
        let name = [&rank.to_le_bytes()[..], &name].concat();
        let in_use = windows
            .iter()
            .filter(|(place, _)| [main.id(), server.id()].contains(place));
        let site = Site::new(&name, in_use.map(|&(_, seconds)| seconds).collect());
        (server.id(), site)
    });
    STATE.install(
        pconf,
        State {
            memory,
            sites: sites.collect(),
            throttle: OnceLock::new(),
        },
    );
    Ok(())
}

/// The thread for Redis starts here, where httpd has blocked the signals that it must not get.
pub fn child_init(main: Server<'_>) {
    let Some(state) = STATE.get() else { return };
    let fleet = config::of_server(main).throttle_store.and_then(|url| {
        let fleet = Fleet::start(&url.to_string_lossy(), report).inspect_err(|error| {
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
