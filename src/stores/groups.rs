//! The members of groups in `AuthGroupFile`.

use super::text_files::{GROUP_FILES, consult};
use crate::config::FileName;
use crate::formats::{Membership, Reliance};
use crate::httpd::{Fault, Request};

/// Whether the file puts `user` in one of `groups`.
pub fn in_file(
    request: Request<'_>,
    name: &FileName<'_>,
    user: &[u8],
    groups: &[&[u8]],
) -> Result<bool, Fault> {
    consult(request, &GROUP_FILES, name, None, |file, _| {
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
