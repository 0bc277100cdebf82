//! The cache of the running server.

use std::fmt::Display;
use std::io;

use crate::cache::{self, Cache, Layout, Moment};
use crate::config::ServerConfig;
use crate::httpd::{Generation, InheritedMemory, Message, Pool, Request, SharedMemory, log};

static SHARED: Generation<Shared> = Generation::empty();

struct Shared {
    layout: Layout,
    lasting: InheritedMemory,
    fresh: SharedMemory,
}

impl Shared {
    fn cache(&self) -> Cache<'_> {
        self.layout.divide(&self.lasting, &self.fresh)
    }
}

/// Verified passwords outlast a reload, unless it changes `RustAuthCacheSize`.
pub fn install(pconf: Pool<'_>, settings: &ServerConfig<'_>) -> io::Result<()> {
    let layout = Layout::new(settings.cache_entries, settings.uses_result_cache);
    let shared = Shared {
        layout,
        lasting: InheritedMemory::take(cache::LAYOUT, layout.lasting_words())?,
        fresh: SharedMemory::new(layout.fresh_words())?,
    };
    let key = shared.cache().key;
    if !key.is_set() {
        key.randomize()
            .map_err(|error| io::Error::other(error.to_string()))?;
    }
    SHARED.install(pconf, shared);
    Ok(())
}

pub fn cache() -> Cache<'static> {
    let shared = SHARED.get().expect("post_config has installed the cache");
    shared.cache()
}

pub fn erase_expired() {
    SHARED.with(|shared| shared.cache().erase_expired(Moment::now()));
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
