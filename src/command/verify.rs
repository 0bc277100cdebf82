//! `rust-auth verify`: the answer that the server would give.

use std::fmt::Display;

use zeroize::Zeroizing;

use super::arguments::{PasswordInput, User};
use super::edit::Key;
use super::output::{Shown, tell};
use super::{Answer, Error, Result, files, password};
use crate::formats::text::{as_utf8, canonical};
use crate::formats::{Decision, Entry, Login, UserFile};
use crate::schemes::{self, Ha1};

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
            let is_right = digest_matches(&entry, key.realm.unwrap_or_default(), password);
            return Ok(if is_right {
                Verdict::Right
            } else {
                Verdict::Wrong
            });
        }
        (None, Ok(_)) if login == Login::Digest && !entry.is_plain() => {
            return Ok(Verdict::Unknown);
        }
        (None, Err(unusable)) => return Ok(refused(file, &entry, unusable, unusable.remedy())),
        (None, Ok(hash)) => hash,
    };
    for form in forms(password) {
        if hash.verify(&form).map_err(Error::new)? {
            return Ok(Verdict::Right);
        }
    }
    Ok(Verdict::Wrong)
}

/// Whether a Digest line holds this password, whatever the user's other lines say.
pub fn digest_matches(entry: &Entry, realm: &[u8], password: &[u8]) -> bool {
    let Some(ha1) = Ha1::parse(entry.value) else {
        return false;
    };
    // In a Windows-1252 file, the hash may date from before the file was saved that way.
    let spellings = [(entry.raw_name, realm), (&*entry.name, &*canonical(realm))];
    forms(password).any(|form| {
        spellings
            .iter()
            .any(|(name, realm)| ha1.matches(name, realm, &form))
    })
}

/// The password as given and, if that is not UTF-8, read as Latin-1.
fn forms(password: &[u8]) -> impl Iterator<Item = Zeroizing<Vec<u8>>> {
    let converted = Zeroizing::new(as_utf8(password).into_owned().into_bytes());
    let converted = (*converted != password).then_some(converted);
    std::iter::once(Zeroizing::new(password.to_vec())).chain(converted)
}

fn refused(file: &UserFile, entry: &Entry, cause: impl Display, remedy: &str) -> Verdict {
    Verdict::Refused(format!("line {}: {cause}; {remedy}", file.line_of(entry)))
}
