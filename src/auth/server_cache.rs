//! The cache of the running server.

use std::fmt::Display;
use std::io;

use crate::cache::{Cache, Layout, Moment};
use crate::config::ServerConfig;
use crate::httpd::{Generation, Message, Pool, Request, SharedMemory, log};

static SHARED: Generation<(Layout, SharedMemory)> = Generation::empty();

/// Each start and restart begins with an empty cache and a new key.
pub fn install(pconf: Pool<'_>, settings: &ServerConfig<'_>) -> io::Result<()> {
    let layout = Layout::new(settings.cache_entries, settings.uses_result_cache);
    let memory = SharedMemory::new(layout.words())?;
    layout
        .divide(&memory)
        .key
        .randomize()
        .map_err(|error| io::Error::other(error.to_string()))?;
    SHARED.install(pconf, (layout, memory));
    Ok(())
}

pub fn cache() -> Cache<'static> {
    let (layout, memory) = SHARED.get().expect("post_config has installed the cache");
    layout.divide(memory)
}

pub fn erase_expired() {
    SHARED.with(|(layout, memory)| layout.divide(memory).erase_expired(Moment::now()));
}

/// Logs `text` unless some child has already logged `message` about the same thing.
pub fn warn_once(
    request: Option<Request<'_>>,
    message: Message,
    about: &[&[u8]],
    text: impl Display,
) {
    if cache().logged_once.is_first((message.number(), about)) {
        log::write(request, message, text);
    }
}
