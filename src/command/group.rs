//! `rust-auth group add` and `rust-auth group remove`.

use std::os::unix::ffi::OsStrExt;

use super::arguments::{GroupCommand, Members};
use super::change::{commit, existing, open};
use super::files::error_in;
use super::kind::FileKind;
use super::output::Shown;
use super::{Answer, Result, edit};

pub fn run(command: &GroupCommand) -> Result<Answer> {
    let (GroupCommand::Add(members) | GroupCommand::Remove(members)) = command;
    let Members { file, group, users } = members;
    let is_add = matches!(command, GroupCommand::Add(_));
    let locked = open(file, FileKind::Groups)?;
    let mut bytes = match is_add {
        true => locked.contents().unwrap_or_default().to_vec(),
        false => existing(file, &locked)?.to_vec(),
    };
    let (mut answer, mut messages) = (Answer::Yes, Vec::new());
    for user in users {
        let change = if is_add {
            edit::add_member
        } else {
            edit::remove_member
        };
        let edited = change(&bytes, group.as_bytes(), user.as_bytes());
        let edited = edited.map_err(|error| error_in(file, error))?;
        let (user, group) = (Shown(user.as_bytes()), Shown(group.as_bytes()));
        messages.push(match (is_add, edited.found) {
            (true, false) => format!("added {user} to {group}"),
            (true, true) => format!("{user} is in {group} already"),
            (false, true) => format!("removed {user} from {group}"),
            (false, false) => {
                answer = Answer::No;
                format!("{user} is not in {group}")
            }
        });
        bytes = edited.bytes;
    }
    commit(file, locked, &bytes, &messages)?;
    Ok(answer)
}
