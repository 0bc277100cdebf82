//! Warnings at `apachectl configtest` about what would make logins fail.
//!
//! They never fail the test, and no user's code runs for them. Where it depends on the request
//! whether a section is right, they stay silent.
#![forbid(unsafe_code)]

mod areas;
mod files;
mod python;
mod sources;

use std::collections::HashSet;

use crate::httpd::{Level, Message, Pool, Server, log};
use areas::Areas;
use sources::Inspection;

const WOULD_FAIL: Message = Message::new(120, Level::Warning);

pub fn run<'p>(pool: Pool<'p>, main: Server<'p>) {
    let mut inspection = Inspection::new(pool, main);
    let remapped = areas::remapped_urls(main);
    // Virtual hosts inherit the main server's sections, and may complete them.
    let has_hosts = main.and_following().nth(1).is_some();
    for server in main.and_following().skip(has_hosts.into()) {
        for area in Areas::of(pool, server, &remapped).all() {
            inspection.look_at(server, &area);
        }
    }
    let mut said = HashSet::new();
    for text in inspection.findings.iter().filter(|text| said.insert(*text)) {
        log::write_to_terminal(WOULD_FAIL, text);
    }
}
