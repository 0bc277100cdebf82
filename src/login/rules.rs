//! `Require rust-group` and `Require python`.

use super::sources::ask_for_callback;
use crate::auth::Attempt;
use crate::config::{self, Code, Script};
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Request, log, provider};
use crate::python::{self, Program, Task};
use crate::stores;

const SINGLE_BACKSLASH: Message = Message::new(118, Level::Error);
const NO_GROUPS: Message = Message::new(207, Level::Error);
const NOT_A_MEMBER: Message = Message::new(208, Level::Debug);

/// `wsgi-group` takes plain words, but `rust-group` an expression, in which a single backslash is
/// lost. After a change of that one word, `Require not … CORP\banned` would ban nobody.
pub fn check_backslashes(request: Request<'_>, line: &[u8]) -> Result<(), Fault> {
    let has_single = || {
        let mut bytes = line.iter();
        std::iter::from_fn(|| bytes.any(|&byte| byte == b'\\').then(|| bytes.next())?)
            .any(|escaped| !b"\\\"'%$ ".contains(escaped))
    };
    if config::of(request).group_script.is_none() || !has_single() {
        return Ok(());
    }
    Err(SINGLE_BACKSLASH.fault(
        "Require rust-group takes an expression, so double each backslash in a group's name",
    ))
}

/// Whether the group file or the group script puts `user` in one of `groups`.
pub fn in_any_group(request: Request<'_>, user: &[u8], groups: &[&[u8]]) -> Result<bool, Fault> {
    let settings = config::of(request);
    if settings.group_file.is_none() && settings.group_script.is_none() {
        return Err(
            NO_GROUPS.fault("Require rust-group needs AuthGroupFile or WSGIAuthGroupScript")
        );
    }
    if let Some(name) = settings.group_file
        && stores::groups::in_file(request, name, user, groups)?
    {
        return Ok(true);
    }
    if let Some(script) = settings.group_script
        && in_script(request, script, user, groups)?
    {
        return Ok(true);
    }
    let text = format_args!("user {} is in none of the groups", Quoted(user));
    log::write(Some(request), NOT_A_MEMBER, text);
    Ok(false)
}

fn in_script(
    request: Request<'_>,
    script: &Script<'_>,
    user: &[u8],
    groups: &[&[u8]],
) -> Result<bool, Fault> {
    config::of(request).permit_python("WSGIAuthGroupScript", script.origin)?;
    Attempt::with(request, |attempt| attempt.depends_on_uri = true);
    let (program, task) = (Program::Script(script), Task::InAnyGroup(groups));
    program.within_limit(request, || {
        if config::of(request).is_for_mod_wsgi(script)
            && let Some(is_member) = provider::rule_holds(request, c"wsgi-group", groups)
        {
            return Ok(is_member);
        }
        Ok(python::call(request, program, user, task, ask_for_callback)?.succeeds())
    })
}

pub fn python_allows(request: Request<'_>, code: &Code<'_>, user: &[u8]) -> Result<bool, Fault> {
    config::of(request).permit_python("Require python", code.origin)?;
    Attempt::with(request, |attempt| attempt.depends_on_uri = true);
    let program = Program::Callback(code);
    let call = || python::call(request, program, user, Task::Rule, ask_for_callback);
    Ok(program.within_limit(request, call)?.succeeds())
}
