//! `rust-auth check`: everything that makes a login fail or a file weak, by line.

mod report;

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::Path;

use report::{Item, Kind, Report};

use super::verify::digest_matches;
use super::{Answer, Error, Result, files, strength};
use crate::formats::lines::{Line, Lines};
use crate::formats::text::canonical;
use crate::formats::{GroupFile, GroupLine, MAX_GROUP_LINE, UserFile, UserLine};
use crate::schemes::{self, Unusable};

pub fn run(path: &Path, groups: Option<&Path>, json: bool, out: &mut impl Write) -> Result<Answer> {
    let users = files::read_users(path)?;
    let mut report = Report::default();
    report.add(path, user_items(&users));
    if let Some(path) = groups {
        report.add(path, group_items(path, &users)?);
    }
    if json {
        report.write_json(out)
    } else {
        report.write_text(out)
    }
    .map_err(Error::Output)?;
    Ok(if report.findings() == 0 {
        Answer::Yes
    } else {
        Answer::No
    })
}

fn user_items(file: &UserFile) -> Vec<Item> {
    let mut items: Vec<_> = file.findings().iter().map(Item::from).collect();
    let mut names: HashMap<_, _> = items.iter().map(|item| (item.line, None)).collect();
    for (number, line) in file.lines() {
        // A line of one field may be a stray password rather than a name.
        if let Some(name) = names.get_mut(&number).filter(|_| !line.second.is_empty()) {
            *name = Some(line.name);
        }
        let item = if line.is_digest() {
            digest_item(file, &line)
        } else {
            htpasswd_item(&line)
        };
        if let Some((kind, message, remedy)) = item.filter(|_| file.decides(number, &line)) {
            items.push(Item {
                line: number,
                user: Some(line.name.into()),
                kind,
                message,
                remedy,
            });
        }
    }
    for item in &mut items[..file.findings().len()] {
        item.user = names[&item.line].map(Vec::from);
    }
    items
}

/// A kind, a message and a remedy.
type Remark = (Kind, String, &'static str);

fn htpasswd_item(line: &UserLine) -> Option<Remark> {
    match line.usable_hash().ok()? {
        None => Some((
            Kind::Note,
            Unusable::Locked.to_string(),
            Unusable::Locked.remedy(),
        )),
        Some(hash) if hash.is_weak() => {
            let message = format!("the scheme is weak: {}", hash.scheme_name());
            Some((
                Kind::Weak,
                message,
                "store a strong hash with `rust-auth set`",
            ))
        }
        Some(hash) => Some((
            Kind::Dated,
            format!("the hash is dated: {}", strength::dated(hash)?),
            "store a stronger hash with `rust-auth set` when the password next changes",
        )),
    }
}

/// How the user's htpasswd line overrules a Digest line.
fn digest_item(file: &UserFile, line: &UserLine) -> Option<Remark> {
    let (basic, digest) = (file.basic(line.name)?, file.digest(line.name, line.second)?);
    let number = file.line_of(&basic);
    let hash = schemes::parse(basic.value)
        .ok()
        .filter(|_| basic.problem.is_none());
    let differs = |password| !digest_matches(&digest, line.second, password);
    Some(if basic.is_locked() {
        let message = format!("the lock on line {number} stops this Digest line too");
        (
            Kind::Shadowed,
            message,
            "delete this line, or lift the lock",
        )
    } else if hash.is_none() {
        let message = format!("Basic logins fail on damaged line {number}, and never get here");
        (Kind::Shadowed, message, "mend or delete that line")
    } else if hash.and_then(|hash| hash.plain_text()).is_some_and(differs) {
        let message = format!("line {number} decides Basic logins, with another password");
        (
            Kind::Shadowed,
            message,
            "set both lines to the same password",
        )
    } else {
        // Both kinds of line for one user are in order, and their hashes cannot be compared.
        let message = format!("this line serves only Digest: line {number} shadows it for Basic");
        (
            Kind::Note,
            message,
            "when the password changes, set both lines",
        )
    })
}

fn group_items(path: &Path, users: &UserFile) -> Result<Vec<Item>> {
    let text = files::read(path)?;
    let groups = GroupFile::parse_with_all_findings(&text).map_err(|e| files::error_in(path, e))?;
    let names: HashSet<_> = users
        .lines()
        .map(|(_, line)| canonical(line.name))
        .collect();
    let mut items: Vec<_> = groups.findings().iter().map(Item::from).collect();
    for line in Lines::new(&text, MAX_GROUP_LINE).filter(Line::is_entry) {
        let members = GroupLine::parse(line.content()).members();
        items.extend(
            members
                .filter(|name| !names.contains(&canonical(name)))
                .map(|name| Item {
                    line: line.number,
                    user: Some(name.into_owned()),
                    kind: Kind::UnknownMember,
                    message: "this member is not in the user file".to_owned(),
                    remedy: "correct or remove the name: whoever gets it later joins the group",
                }),
        );
    }
    Ok(items)
}
