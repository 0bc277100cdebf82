//! An authentication provider for Apache httpd 2.4.

pub mod command;
pub mod formats;
pub mod schemes;
