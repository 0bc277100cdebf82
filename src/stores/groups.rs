//! The members of groups in `AuthGroupFile`.

use super::text_files::consult;
use super::watch::Files;
use crate::config::FileName;
use crate::formats::{GroupFile, Membership, Reliance};
use crate::httpd::{Fault, Request};

static FILES: Files<GroupFile> = Files::none();

/// Whether the file puts `user` in one of `groups`.
pub fn in_file(
    request: Request<'_>,
    name: &FileName<'_>,
    user: &[u8],
    groups: &[&[u8]],
) -> Result<bool, Fault> {
    consult(request, &FILES, name, None, |file, _| {
        let mut answer = (false, Reliance::Absence);
        for group in groups {
            match file.membership(user, group) {
                Membership::Member => return (true, Reliance::Presence),
                Membership::MemberOnUnfinishedLine => answer.0 = true,
                Membership::Absent => {}
            }
        }
        answer
    })
}
