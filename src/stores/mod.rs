//! Where users and groups are kept. A store only finds a user's record; `login` checks it.

mod dbd;
mod dbm;
mod file;
pub mod groups;
mod record;
mod text_files;
mod watch;

pub use dbd::Dbd;
pub use dbm::Dbm;
pub use file::File;
pub use record::{Form, Lookup, Place, Record, report_damage};
pub use text_files::{share_indexes, stamp_of};
pub use watch::Stamp;

use crate::auth::Question;
use crate::httpd::{Fault, Request};
use crate::password::decoy::Model;

pub trait Users {
    /// The record that decides `question`, by the settings that apply to the request.
    fn find<'r>(
        &self,
        request: Request<'r>,
        user: &[u8],
        question: Question<'_>,
    ) -> Result<Lookup<'r>, Fault>;
}
