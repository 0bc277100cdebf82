//! The `rust-auth-status` handler.

use crate::httpd::{Fault, Pool, Server};

pub fn register_hooks(_pconf: Pool<'_>) {}

pub fn post_config(_pconf: Pool<'_>, _server: Server<'_>) -> Result<(), Fault> {
    Ok(())
}
