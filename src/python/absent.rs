//! What stands in for the bridge in a build without Python: every use is a fault.

use super::{AskStores, Program, Task};
use crate::auth::Answer;
use crate::httpd::{Fault, Level, Message, Pool, Request, Server};

const NO_PYTHON: Message = Message::new(500, Level::Error);

pub fn child_init(_: Pool<'_>, _: Server<'_>) {}

pub fn call(
    _: Request<'_>,
    _: Program<'_>,
    _user: &[u8],
    _: Task<'_>,
    _: AskStores,
) -> Result<Answer, Fault> {
    Err(NO_PYTHON
        .fault("this login needs Python, but the module was built without the python feature"))
}
