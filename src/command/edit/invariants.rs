//! Asserts what every edit promises, through the server's own reader. A fuzz target uses this too.

use std::collections::BTreeMap;

use crate::command::edit::{Key, add_member, lock, remove, remove_member, set, unlock};
use crate::formats::text::canonical;
use crate::formats::{self, GroupFile, Membership, UserFile};

/// A name and, for a Digest line, a realm.
type Login = (Vec<u8>, Option<Vec<u8>>);

fn login(name: &[u8], realm: Option<&[u8]>) -> Login {
    (
        canonical(name).into(),
        realm.map(|realm| canonical(realm).into()),
    )
}

/// The stored value of every line that takes effect.
fn logins(bytes: &[u8]) -> BTreeMap<Login, Vec<u8>> {
    let file = UserFile::parse(bytes.to_vec().into()).unwrap();
    let deciding = file
        .lines()
        .filter(|(number, line)| file.decides(*number, line));
    let entries = deciding.map(|(_, line)| match line.is_digest() {
        true => (login(line.name, Some(line.second)), line.third().to_vec()),
        false => (login(line.name, None), line.hash().to_vec()),
    });
    entries.collect()
}

/// Tries every edit. One that is not refused changes the login that it names, and no other.
pub fn check_edits(old: &[u8], key: Key) {
    let named = login(key.name, key.realm);
    let before = || {
        let mut logins = logins(old);
        // A damaged line for the realm counts as the htpasswd line, and goes with the realm.
        let file = UserFile::parse(old.to_vec().into()).unwrap();
        let basic = file.basic(&named.0).map(|entry| file.line_of(&entry));
        let is_of_realm = file.lines().any(|(number, line)| {
            Some(number) == basic
                && line.may_have_realm()
                && login(line.name, Some(line.second)) == named
        });
        if is_of_realm {
            logins.remove(&login(key.name, None));
        }
        logins
    };

    let value = if key.realm.is_some() {
        &[b'f'; 32][..]
    } else {
        b"$new"
    };
    if let Ok(edited) = set(old, key, value) {
        let mut expected = before();
        expected.insert(named.clone(), value.to_vec());
        assert_eq!(logins(&edited.bytes), expected);
        assert_eq!(set(&edited.bytes, key, value).unwrap().bytes, edited.bytes);
    }
    if let Ok(locked) = lock(old, key.name) {
        let file = UserFile::parse(locked.bytes.clone().into()).unwrap();
        let decision = file.decide(key.name, formats::Login::Digest, || key.realm);
        assert_eq!(
            locked.found,
            decision.is_some_and(|it| it.entry.is_locked())
        );
        if let Ok(unlocked) = unlock(&locked.bytes, key.name)
            && locked.bytes != old
        {
            // Only a hash that was empty, and so is `!` when locked, does not come back.
            let (mut before, mut after) = (logins(old), logins(&unlocked.bytes));
            before.retain(|_, value| !value.is_empty());
            after.retain(|_, value| !value.is_empty());
            assert_eq!(after, before);
        }
    }
    if let Ok(edited) = remove(old, key) {
        let mut expected = before();
        expected.retain(|login, _| *login != named && (key.realm.is_some() || login.0 != named.0));
        assert_eq!(logins(&edited.bytes), expected);
        assert_eq!(edited.found, edited.bytes != old);
    }
}

/// Tries both edits of a group file. One that is not refused changes one membership.
pub fn check_group_edits(old: &[u8]) {
    const USERS: [&str; 4] = ["a", "é", "a a", "\\\""];
    let memberships = |bytes: &[u8]| {
        let file = GroupFile::parse(bytes.to_vec().into()).unwrap();
        let is_in =
            |user: &str, group| file.membership(user.as_bytes(), group) != Membership::Absent;
        USERS.map(|user| (is_in(user, b"g"), is_in(user, b"h")))
    };
    for (index, user) in USERS.iter().enumerate() {
        for is_add in [true, false] {
            let change = if is_add { add_member } else { remove_member };
            if let Ok(edited) = change(old, b"g", user.as_bytes()) {
                let mut expected = memberships(old);
                assert_eq!(edited.found, expected[index].0);
                expected[index].0 = is_add;
                assert_eq!(memberships(&edited.bytes), expected);
            }
        }
    }
}
