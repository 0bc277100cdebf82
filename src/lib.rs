//! An authentication provider for Apache httpd 2.4.

pub mod command;
pub mod formats;
pub mod metrics;
pub mod schemes;
pub mod throttle;
