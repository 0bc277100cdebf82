//! What stands in for the bridge in a build without Python: every use is a fault.

use crate::config::{Code, Script};
use crate::httpd::{Fault, Level, Message, Pool, Request, Server};
use crate::login::{RealmHash, Verdict};

const NO_PYTHON: Message = Message::new(500, Level::Error);

fn absent<T>() -> Result<T, Fault> {
    Err(NO_PYTHON
        .fault("this login needs Python, but the module was built without the python feature"))
}

pub fn child_init(_: Pool<'_>, _: Server<'_>) {}

pub fn check_password(
    _: Request<'_>,
    _: &Code<'_>,
    _user: &[u8],
    _password: &[u8],
) -> Result<Verdict, Fault> {
    absent()
}

pub fn get_realm_hash(
    _: Request<'_>,
    _: &Code<'_>,
    _user: &[u8],
    _realm: &[u8],
) -> Result<RealmHash, Fault> {
    absent()
}

pub fn require(_: Request<'_>, _: &Code<'_>, _user: &[u8]) -> Result<bool, Fault> {
    absent()
}

pub fn wsgi_check_password(
    _: Request<'_>,
    _: &Script<'_>,
    _user: &[u8],
    _password: &[u8],
) -> Result<Verdict, Fault> {
    absent()
}

pub fn wsgi_get_realm_hash(
    _: Request<'_>,
    _: &Script<'_>,
    _user: &[u8],
    _realm: &[u8],
) -> Result<RealmHash, Fault> {
    absent()
}

pub fn wsgi_in_any_group(
    _: Request<'_>,
    _: &Script<'_>,
    _user: &[u8],
    _groups: &[&[u8]],
) -> Result<bool, Fault> {
    absent()
}
