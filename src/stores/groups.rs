//! The groups behind `Require rust-group`.

use super::text_files::consult;
use super::watch::Files;
use crate::config::{self, FileName};
use crate::formats::{GroupFile, Membership, Reliance};
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Request, log, provider};
use crate::python;

const NO_GROUPS: Message = Message::new(207, Level::Error);
const NOT_A_MEMBER: Message = Message::new(208, Level::Debug);

static FILES: Files<GroupFile> = Files::none();

/// Whether the group file or the group script puts `user` in one of `groups`.
pub fn in_any(request: Request<'_>, user: &[u8], groups: &[&[u8]]) -> Result<bool, Fault> {
    let settings = config::of(request);
    if settings.group_file.is_none() && settings.group_script.is_none() {
        return Err(
            NO_GROUPS.fault("Require rust-group needs AuthGroupFile or WSGIAuthGroupScript")
        );
    }
    if let Some(name) = settings.group_file
        && in_file(request, name, user, groups)?
    {
        return Ok(true);
    }
    if let Some(script) = settings.group_script {
        settings.permit_python("WSGIAuthGroupScript", script.origin)?;
        crate::login::note_python_rule(request);
        let by_mod_wsgi = || provider::rule_holds(request, c"wsgi-group", groups);
        let is_member = match script.is_for_mod_wsgi().then(by_mod_wsgi).flatten() {
            Some(is_member) => is_member,
            None => python::wsgi_in_any_group(request, script, user, groups)?,
        };
        if is_member {
            return Ok(true);
        }
    }
    log::write(
        Some(request),
        NOT_A_MEMBER,
        format_args!("user {} is in none of the groups", Quoted(user)),
    );
    Ok(false)
}

fn in_file(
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
