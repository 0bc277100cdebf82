//! A provider of another module, or an alias, as a source.

use std::ffi::CStr;

use super::{Answered, Label, Login, Source, ask};
use crate::auth::server_load::call_source;
use crate::auth::{Answer, Attempt, Question};
use crate::config::{self, Origin};
use crate::httpd::log::Quoted;
use crate::httpd::provider::Provider;
use crate::httpd::{Fault, Level, Message, Request, sys};
use crate::login::call::LOOP;
use crate::login::digest_providers::read_hash;
use crate::schemes::Ha1;

const PROVIDER_FAILED: Message = Message::new(111, Level::Error);

pub(super) struct OtherProvider<'a> {
    pub name: &'a CStr,
    /// Of the `RustAuthProvider` line that names it.
    pub origin: Option<Origin<'a>>,
}

pub(super) fn ask_listed(login: Login<'_, '_>, name: &CStr) -> Answered {
    let is_calling = |attempt: &mut Attempt| attempt.callers.iter().any(|caller| **caller == *name);
    if Attempt::with(login.request, is_calling) {
        let name = name.to_string_lossy();
        let text = format_args!(
            "the provider '{name}' leads back to itself; take it out of its own RustAuthProvider list"
        );
        return (Label::Provider, Err(LOOP.fault(text)));
    }
    let origin = config::of(login.request).providers.map(|list| list.origin);
    ask(login, Label::Provider, &OtherProvider { name, origin })
}

impl Source for OtherProvider<'_> {
    /// Calls the provider, and notes whether it may have left more behind than its answer.
    ///
    /// mod_authnz_ldap keeps the user's DN on the request. Without it, `Require ldap-group`
    /// searches for the user again, perhaps under another name, and takes a failed search for "not
    /// a member". So if we reused the grant, `Require not ldap-group` would let a banned user in.
    fn ask(&self, login: Login<'_, '_>) -> Result<Answer, Fault> {
        let (request, notes) = (login.request, login.request.notes().unread());
        let answer = self.call(login);
        let mut new_notes = request.notes().unread();
        new_notes.retain(|note| !notes.contains(note));
        let needs_provider = config::of(request).rules.may_need_provider;
        Attempt::with(request, |attempt| {
            attempt.needs_provider = needs_provider;
            attempt.uncacheable |= needs_provider || !new_notes.is_empty();
            attempt
                .foreign_notes
                .extend(new_notes.iter().map(|note| note.address()));
        });
        let name = self.name.to_string_lossy();
        answer.map_err(|what| {
            // An alias of our own provider may have shed the login, which is no error.
            let shed = Attempt::with(request, |attempt| attempt.load.shed.clone());
            shed.unwrap_or_else(|| {
                PROVIDER_FAILED.fault(format_args!("the provider '{name}' {what}"))
            })
        })
    }

    fn limited(
        &self,
        request: Request<'_>,
        ask: &dyn Fn() -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        let name = Quoted(self.name.to_bytes());
        call_source(request, self.name, format_args!("the provider {name}"), ask)
    }

    fn cached_as(&self) -> Option<(&CStr, Origin<'_>)> {
        Some((self.name, self.origin?))
    }
}

impl OtherProvider<'_> {
    fn call(&self, login: Login<'_, '_>) -> Result<Answer, &'static str> {
        let provider = Provider::named(login.request, self.name).ok_or("is not loaded")?;
        let (status, success) = match login.question {
            Question::Password(password) => {
                let status = provider
                    .check_password(login.user, password)
                    .ok_or("does not check passwords")?;
                (
                    status,
                    (status == sys::AUTH_GRANTED).then_some(Answer::Granted),
                )
            }
            Question::RealmHash(realm) => {
                let (status, hash) = provider
                    .get_realm_hash(login.user, realm)
                    .ok_or("does not serve Digest")?;
                let is_for_us = Attempt::with(login.request, |it| it.digest_algorithm.is_some());
                let read = |hash: &CStr| match is_for_us {
                    true => Some(read_hash(login.request, self.name, login.user, hash)),
                    false => Ha1::parse(hash.to_bytes()).map(Answer::Hash),
                };
                let hash = hash.filter(|_| status == sys::AUTH_USER_FOUND);
                (status, hash.and_then(read))
            }
        };
        match (success, status) {
            (Some(answer), _) => Ok(answer),
            (None, sys::AUTH_DENIED) => Ok(Answer::Denied),
            (None, sys::AUTH_USER_NOT_FOUND) => Ok(Answer::Unknown),
            (None, sys::AUTH_GENERAL_ERROR) => Err("failed; its own log line says why"),
            (None, _) => Err(
                "gave an answer that does not fit the question, or a hash that is not 32 hex digits",
            ),
        }
    }
}
