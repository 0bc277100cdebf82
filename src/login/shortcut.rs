//! The short way for a repeated login from a user file. While the file's stamp is the same, so is
//! the user's line: "this password matched in this version" then spares the search too.
//!
//! It only ever repeats a grant that `record` has made. Every other login goes the usual way.

use std::sync::OnceLock;

use super::Login;
use crate::auth::{Attempt, Question, cache, cache_policy};
use crate::cache::{Cache, Moment, Table, Tag};
use crate::config::{self, sources::Store};
use crate::httpd::Request;
use crate::metrics::{self, Counter, OutcomeLabel, Source};
use crate::stores::{self, Form, Record, Stamp};

pub(super) struct Shortcut {
    pub stamp: Stamp,
    tag: Tag,
    table: Table<'static>,
    seconds: u32,
}

/// Anyone can learn a stamp, unlike a stored hash. With this beside it, an entry is of no use to
/// other processes that inherit the cache, such as mod_wsgi's daemons.
fn childs_secret() -> Option<&'static [u64; 2]> {
    static SECRET: OnceLock<Option<[u64; 2]>> = OnceLock::new();
    let make = || Some([getrandom::u64().ok()?, getrandom::u64().ok()?]);
    SECRET.get_or_init(make).as_ref()
}

impl Shortcut {
    /// `None` unless a user file is asked first, the cache is on, and this is the first question
    /// that a front end asks about the client's request.
    pub fn for_login(request: Request<'_>, user: &[u8], question: Question<'_>) -> Option<Self> {
        let (settings, password) = (config::of(request), question.password()?);
        let (file, seconds) = (settings.user_file?, settings.cache_seconds());
        let file_is_first = matches!(settings.callback(question.kind()), Ok(None))
            && settings.stores().ok()?.next() == Some(Store::File);
        let is_first_question = Attempt::with(request, |attempt| attempt.callers.is_empty())
            && Attempt::of_client(request, |client| client.answers.is_empty());
        if !file_is_first || !is_first_question || seconds == 0 {
            return None;
        }
        let stamp = stores::stamp_of(file)?;
        let mut facts = [0; 11];
        facts[..8].copy_from_slice(&stamp.words());
        facts[8..10].copy_from_slice(childs_secret()?);
        facts[10] = settings.weak_hashes() as u64;
        let Cache { key, shortcuts, .. } = cache();
        Some(Self {
            stamp,
            tag: key.tag(&[password, user, bytemuck::bytes_of(&facts)]),
            table: shortcuts,
            seconds,
        })
    }

    /// Grants the login, if the same one was granted under this version of the file.
    pub fn take(&self, Login { request, user, .. }: Login<'_, '_>) -> bool {
        if self
            .table
            .find(self.tag, Moment::now(), self.seconds, cache_policy(request))
            .is_none()
        {
            return false;
        }
        request.set_user(Some(user));
        Attempt::with(request, |attempt| attempt.granted = true);
        if !Attempt::of_client(request, |client| {
            std::mem::replace(&mut client.took_shortcut, true)
        }) {
            metrics::count(Counter::CacheHits);
            metrics::login(Source::File, OutcomeLabel::Granted);
        }
        true
    }

    /// The password matched `record`, by a hash that was computed at `proved`.
    pub fn insert(&self, record: &Record<'_>, user: &[u8], proved: Moment) {
        // A hit knows no realm, and leaves the user's name as it was sent.
        let is_plain =
            matches!(record.form, Form::Password) && record.raw_name == user && record.name == user;
        if is_plain && record.vouched_for_by == Some(self.stamp) {
            self.table.insert(self.tag, proved, self.seconds);
        }
    }
}
