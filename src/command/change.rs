//! `rust-auth set`, `remove`, `lock` and `unlock`: an edit of a user file, and what the admin should know.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::arguments::{Account, Hashing, PasswordInput, User};
use super::edit::{self, Key};
use super::files::{self, Locked, error_in};
use super::kind::{self, FileKind};
use super::output::{Shown, tell};
use super::strength::Strength;
use super::verify::{self, Verdict};
use super::{Answer, Error, Result, password};
use crate::formats::UserFile;
use crate::formats::text::canonical;
use crate::schemes::{self, Ha1};

pub fn set(user: &User, hashing: &Hashing, input: &PasswordInput) -> Result<Answer> {
    let (path, key) = (&*user.file, user.key());
    key.check_writable()?;
    if key.realm.is_some() && hashing.is_chosen() {
        return Err(Error::new(
            "--realm takes no --scheme or --cost: a Digest line's hashes are always MD5, SHA-256 \
             and SHA-512-256",
        ));
    }
    // The prompt and the hash take their time before the lock, so that they delay no other edit.
    let password = password::read_new(input)?;
    let value = match key.realm {
        // Clients hash the name in UTF-8, however the file spells it.
        Some(realm) => Ha1::stored_form(&canonical(key.name), realm, &password),
        None => hashing
            .hash(&password, old_strength(path, key.name))?
            .into_bytes(),
    };

    let locked = open(path, FileKind::Users)?;
    let old = locked.contents().unwrap_or_default();
    let was_locked = parse(path, old)?
        .basic(key.name)
        .is_some_and(|entry| entry.is_locked());
    let edited = edit::set(old, key, &value).map_err(|error| error_in(path, error))?;
    let file = parse(path, &edited.bytes)?;
    let stale_realms = realms_with_other_password(&file, key.name, &password);
    if was_locked
        && key.realm.is_none()
        && let Some(realm) = stale_realms.first()
    {
        let cause = format!(
            "{key} is locked, and unlocking would bring back the old password in realm {}; first \
             set or remove that line with --realm",
            Shown(realm)
        );
        return Err(error_in(path, cause));
    }
    commit(path, locked, &edited.bytes, &edited.notes)?;
    tell(format_args!(
        "{} {key}",
        if edited.found { "changed" } else { "added" }
    ));

    for realm in stale_realms.into_iter().map(Shown) {
        tell(format_args!(
            "warning: the line for realm {realm} holds another password; change it with --realm \
             '{realm}'"
        ));
    }
    let htpasswd_line = || verify::verdict(&file, Key { realm: None, ..key }, &password);
    match (key.realm, was_locked) {
        (None, false) => {}
        (None, true) => tell("warning: the user was locked, and can now log in"),
        (Some(_), true) => {
            tell("warning: the user stays locked; `rust-auth unlock` lifts the lock")
        }
        (Some(_), false) if matches!(htpasswd_line(), Ok(Verdict::Right | Verdict::Unknown)) => {}
        (Some(_), false) => tell(
            "warning: the htpasswd line, which decides Basic logins, holds another password; \
             change it without --realm",
        ),
    }
    Ok(Answer::Yes)
}

/// What it takes to replace the user's hash, locked or not. The edit reports any fault of the file.
fn old_strength(path: &Path, name: &[u8]) -> Option<Strength> {
    let file = files::read_users(path.is_file().then_some(path)?).ok()?;
    let hash = schemes::parse(edit::unmarked(file.basic(name)?.value));
    hash.ok().map(Strength::to_replace)
}

pub fn remove(user: &User) -> Result<Answer> {
    let (path, key) = (&*user.file, user.key());
    let locked = open(path, FileKind::Users)?;
    let old = existing(path, &locked)?;
    let edited = edit::remove(old, key).map_err(|error| error_in(path, error))?;
    if !edited.found {
        tell(format_args!("{key}: there is no such entry"));
        return Ok(Answer::No);
    }
    let file = parse(path, &edited.bytes)?;
    commit(path, locked, &edited.bytes, &edited.notes)?;
    tell(format_args!("removed {key}"));
    if file
        .basic(key.name)
        .is_some_and(|entry| schemes::parse(entry.value).is_ok())
    {
        tell("warning: the user can still log in by an htpasswd line");
    }
    Ok(Answer::Yes)
}

pub fn set_lock(account: &Account, is_lock: bool) -> Result<Answer> {
    let (path, name) = (&*account.file, account.name.as_bytes());
    let locked = open(path, FileKind::Users)?;
    let old = existing(path, &locked)?;
    let change = if is_lock { edit::lock } else { edit::unlock };
    let edited = change(old, name).map_err(|error| error_in(path, error))?;
    let name = Shown(name);
    if !edited.found {
        tell(format_args!("{name}: there is no such entry"));
        return Ok(Answer::No);
    }
    let message = match (is_lock, edited.bytes != old) {
        (true, true) => format!("locked {name}"),
        (true, false) => format!("{name} is locked already"),
        (false, true) => format!("unlocked {name}"),
        (false, false) => format!("{name} is not locked"),
    };
    commit(path, locked, &edited.bytes, &[message])?;
    Ok(Answer::Yes)
}

pub fn open(path: &Path, kind: FileKind) -> Result<Locked> {
    let locked = Locked::open(path).map_err(|error| error_in(path, error))?;
    kind::expect(kind, path, locked.contents())?;
    Ok(locked)
}

pub fn existing<'a>(path: &Path, locked: &'a Locked) -> Result<&'a [u8]> {
    locked
        .contents()
        .ok_or_else(|| error_in(path, "there is no such file"))
}

fn parse(path: &Path, bytes: &[u8]) -> Result<UserFile> {
    UserFile::parse(bytes.to_vec().into()).map_err(|error| error_in(path, error))
}

/// Writes the file if it has changed, and then tells `notes`.
pub fn commit(path: &Path, locked: Locked, bytes: &[u8], notes: &[String]) -> Result<()> {
    let is_new = locked.contents().is_none();
    if locked.contents() != Some(bytes) {
        locked
            .replace(bytes)
            .map_err(|error| error_in(path, error))?;
    }
    if is_new {
        tell(format_args!("created the file {}", Shown::path(path)));
    }
    notes.iter().for_each(tell);
    Ok(())
}

fn realms_with_other_password<'a>(
    file: &'a UserFile,
    name: &'a [u8],
    password: &[u8],
) -> Vec<&'a [u8]> {
    let matches = |realm: &[u8]| {
        file.digest(name, realm)
            .is_some_and(|entry| verify::digest_matches(&entry, realm, password))
    };
    verify::realms(file, name)
        .filter(|realm| !matches(realm))
        .collect()
}
