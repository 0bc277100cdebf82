//! The bridge to Python: one interpreter in each child, and the calls into callbacks and scripts.
//!
//! This side starts Python, lends it the request and reads its answers. Finding and reloading
//! code, checking text and writing to the log are in the package under `python/`.

#[cfg(not(feature = "python"))]
mod absent;
#[cfg(not(feature = "python"))]
pub use absent::*;

#[cfg(feature = "python")]
mod bridge;
#[cfg(feature = "python")]
mod messages;
#[cfg(feature = "python")]
pub use bridge::*;

use crate::auth::server_load::call_source;
use crate::auth::{Answer, Question};
use crate::config::{self, Code, Script};
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Request};

#[derive(Clone, Copy)]
pub enum Program<'a> {
    Callback(&'a Code<'a>),
    Script(&'a Script<'a>),
}

impl Program<'_> {
    /// Runs `call`, which leads to this code, within the share of workers that it may hold.
    pub fn within_limit<T>(
        self,
        request: Request<'_>,
        call: impl FnOnce() -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (kind, name, folder) = match self {
            Self::Callback(code) => ("callback", code.spec, code.folder),
            Self::Script(script) => ("script", script.path, None),
        };
        // Sections that name the same code must share one limit, or together they take all workers.
        let is_unique = [&b"/"[..], b"rust_auth."]
            .iter()
            .any(|start| name.to_bytes().starts_with(start));
        let path = config::of(request).python.path.map(|path| path.expression);
        let found_in = path.or(folder).filter(|_| !is_unique);
        let shown = Quoted(name.to_bytes());
        call_source(
            request,
            (name, found_in),
            format_args!("the {kind} {shown}"),
            call,
        )
    }
}

/// What Python is asked about a user. The last two are answered by `Granted` or `Denied`.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Answer(Question<'a>),
    /// `Require python`.
    Rule,
    InAnyGroup(&'a [&'a [u8]]),
}

/// Answers `req.check_password()` and `req.get_realm_hash()`.
pub type AskStores = fn(Request<'_>, &[u8], Question<'_>) -> Result<Answer, Fault>;
