//! An authentication provider for Apache httpd 2.4.
//!
//! A login goes one way: front end → throttle → source → verify (cache, else hash) → verdict.
//!
//! | Module | Holds |
//! |---|---|
//! | [`httpd`] | bindings, safe wrappers, the panic guard |
//! | [`module`] | the module record, hooks and providers: all that C calls |
//! | [`config`] | directives, settings, and which source decides |
//! | [`login`] | the path of a login |
//! | [`stores`] | users in files, DBM and SQL; groups |
//! | [`python`] | callbacks and mod_wsgi scripts |
//! | [`formats`], [`schemes`], [`cache`], [`throttle`], [`metrics`] | logic that knows nothing of httpd |
//! | [`command`] | the `rust-auth` command |

pub mod cache;
pub mod command;
pub mod config;
pub mod digest;
pub mod formats;
pub mod httpd;
mod liveness;
pub mod login;
pub mod metrics;
pub mod module;
pub mod python;
pub mod schemes;
pub mod stores;
pub mod throttle;
mod wiping;
