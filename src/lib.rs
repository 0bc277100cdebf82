//! An authentication provider for Apache httpd 2.4.
//!
//! To follow a login, read `frontend::authenticate` and then `login::answer`. Each module here
//! imports only modules below it; docs/architecture.md says what they hold.

// Much serves only the Python bridge. The build with Python reports what is really unused.
#![cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]

mod module;

mod configtest;

mod frontend;

mod login;

mod python;

mod stores;

mod password;

mod auth;

mod config;

mod httpd;

// These know nothing of httpd.

mod load;

mod throttle;

mod cache;

mod metrics;

pub mod digest;

pub mod command;

pub mod formats;

pub mod schemes;

mod liveness;
mod wiping;
