//! `rust-auth verify`: the answer that the server would give.

use std::fmt::Display;

use super::arguments::{PasswordInput, User};
use super::edit::Key;
use super::output::{Shown, tell};
use super::{Answer, Error, Result, files, password};
use crate::formats::text::canonical;
use crate::formats::{Decision, Entry, Login, UserFile};
use crate::schemes::{self, Algorithm, Ha1, NoHa1};

pub enum Verdict {
    Right,
    Wrong,
    Unknown,
    /// No password would do, for this reason.
    Refused(String),
}

pub fn run(user: &User, input: &PasswordInput) -> Result<Answer> {
    let file = files::read_users(&user.file)?;
    let key = user.key();
    if key.realm.is_none()
        && file.basic(key.name).is_none()
        && let Some(realm) = realms(&file, key.name).next()
    {
        let (name, realm) = (Shown(key.name), Shown(realm));
        return Err(Error::new(format_args!(
            "{name} has only Digest lines; name the realm, as in --realm '{realm}'"
        )));
    }
    let (answer, words) = match verdict(&file, key, &password::read(input)?)? {
        Verdict::Right => (Answer::Yes, "the password is right".to_owned()),
        Verdict::Wrong => (Answer::No, "the password is wrong".to_owned()),
        Verdict::Unknown => (Answer::No, "there is no such entry".to_owned()),
        Verdict::Refused(reason) => (Answer::No, reason),
    };
    tell(format_args!("{key}: {words}"));
    Ok(answer)
}

/// The realms in which a Digest line decides for the user.
pub fn realms<'a>(file: &'a UserFile, name: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let name = canonical(name);
    file.lines()
        .filter(move |(_, line)| canonical(line.name) == name && line.is_digest())
        .filter(|(number, line)| file.decides(*number, line))
        .map(|(_, line)| line.second)
}

/// Decides a Basic login by the htpasswd line or, given a realm, a Digest login.
pub fn verdict(file: &UserFile, key: Key, password: &[u8]) -> Result<Verdict> {
    let login = key.realm.map_or(Login::Password, |_| Login::Digest);
    let Some(Decision {
        entry,
        is_for_realm,
        ..
    }) = file.decide(key.name, login, || key.realm)
    else {
        return Ok(Verdict::Unknown);
    };
    let hash = match (entry.problem, schemes::parse(entry.value)) {
        (Some(problem), _) => return Ok(refused(file, &entry, problem, problem.remedy())),
        _ if is_for_realm => {
            return Ok(digest_verdict(
                file,
                &entry,
                key.realm.unwrap_or_default(),
                password,
            ));
        }
        (None, Ok(_)) if login == Login::Digest && !entry.is_plain() => {
            return Ok(Verdict::Unknown);
        }
        (None, Err(unusable)) => return Ok(refused(file, &entry, unusable, unusable.remedy())),
        (None, Ok(hash)) => hash,
    };
    let is_right = schemes::spellings(Some(&hash), password).any(|spelling| hash.verify(spelling));
    Ok(if is_right.map_err(Error::new)? {
        Verdict::Right
    } else {
        Verdict::Wrong
    })
}

/// A client may choose any of the line's algorithms, so all of them must agree.
fn digest_verdict(file: &UserFile, entry: &Entry, realm: &[u8], password: &[u8]) -> Verdict {
    const REMEDY: &str = "set the password again";
    let (mut right, mut wrong) = (None, None);
    for algorithm in Algorithm::ALL {
        match entry.ha1(algorithm) {
            Ok(ha1) if holds(ha1, entry, realm, password) => right = Some(algorithm),
            Ok(_) => wrong = Some(algorithm),
            Err(NoHa1::Absent(_)) => {}
            Err(damage) => return refused(file, entry, damage, REMEDY),
        }
    }
    match (right, wrong) {
        (None, _) => Verdict::Wrong,
        (Some(_), None) => Verdict::Right,
        (Some(right), Some(wrong)) => {
            let cause = format!("the hashes disagree: this password fits {right} but not {wrong}");
            refused(file, entry, cause, REMEDY)
        }
    }
}

/// Whether every hash of a Digest line that can log in is of this password.
pub fn digest_matches(entry: &Entry, realm: &[u8], password: &[u8]) -> bool {
    let mut hashes = Algorithm::ALL
        .into_iter()
        .flat_map(|algorithm| entry.ha1(algorithm));
    entry.ha1(Algorithm::Md5).is_ok() && hashes.all(|ha1| holds(ha1, entry, realm, password))
}

fn holds(ha1: Ha1, entry: &Entry, realm: &[u8], password: &[u8]) -> bool {
    // In a Windows-1252 file, the hash may date from before the file was saved that way.
    let spellings = [(entry.raw_name, realm), (&*entry.name, &*canonical(realm))];
    schemes::spellings(None, password).iter().any(|form| {
        spellings
            .iter()
            .any(|(name, realm)| ha1.matches(name, realm, form))
    })
}

fn refused(file: &UserFile, entry: &Entry, cause: impl Display, remedy: &str) -> Verdict {
    Verdict::Refused(format!("line {}: {cause}; {remedy}", file.line_of(entry)))
}
