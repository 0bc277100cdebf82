//! Applies the throttle to requests.

use std::ffi::c_int;

use crate::httpd::{Fault, Pool, Request, Server};

pub fn post_config(_pconf: Pool<'_>, _server: Server<'_>) -> Result<(), Fault> {
    Ok(())
}

pub fn child_init(_pool: Pool<'_>, _server: Server<'_>) {}

pub fn gate(_request: Request<'_>, front_end: impl FnOnce() -> c_int) -> c_int {
    front_end()
}

pub fn admit(_request: Request<'_>, _user: &[u8], _password: Option<&[u8]>) -> bool {
    true
}
