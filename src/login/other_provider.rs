//! Asks a provider of another module, or an alias.

use std::ffi::CStr;

use zeroize::Zeroizing;

use super::attempt::LOOP;
use super::{Answer, Question, remembered};
use crate::config;
use crate::httpd::provider::Provider;
use crate::httpd::{Fault, Level, Message, Request, sys};
use crate::metrics::Source;
use crate::module::settings::state_of;
use crate::schemes::Ha1;

const PROVIDER_FAILED: Message = Message::new(111, Level::Error);

pub(super) fn ask<'r>(
    request: Request<'r>,
    name: &'r CStr,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, Fault> {
    if state_of(request)
        .callers
        .borrow()
        .split_inclusive(|&byte| byte == 0)
        .any(|caller| caller == name.to_bytes_with_nul())
    {
        let name = name.to_string_lossy();
        return Err(LOOP.fault(format_args!(
            "the provider '{name}' leads back to itself; take it out of its own RustAuthProvider list"
        )));
    }
    let origin = config::of(request)
        .providers
        .expect("only a list names other providers")
        .origin;
    state_of(request).asked_source.set(true);
    remembered::across_requests(
        request,
        (Source::Provider, name, origin),
        user,
        question,
        || ask_now(request, name, user, question),
    )
}

/// Calls the provider, and notes whether the call may have left more behind than its answer.
///
/// mod_authnz_ldap keeps the user's DN on the request. Without it, `Require ldap-group` searches
/// for the user again, perhaps under another name, and takes a failed search for "not a member".
/// So if we reused the grant, `Require not ldap-group banned` would let a banned user in.
pub(super) fn ask_now<'r>(
    request: Request<'r>,
    name: &'r CStr,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, Fault> {
    let (state, notes) = (state_of(request), request.notes().unread());
    let answer = call(request, name, user, question);
    let mut new_notes = request.notes().unread();
    new_notes.retain(|note| !notes.contains(note));
    let needs_provider = config::of(request).rules.may_need_provider;
    state.needs_provider.set(needs_provider);
    if needs_provider || !new_notes.is_empty() {
        super::forbid_remembering(request);
    }
    let addresses = new_notes.iter().map(|note| note.address());
    state.foreign_notes.borrow_mut().extend(addresses);
    answer.map_err(|what| {
        PROVIDER_FAILED.fault(format_args!(
            "the provider '{}' {what}",
            name.to_string_lossy()
        ))
    })
}

fn call<'r>(
    request: Request<'r>,
    name: &'r CStr,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, &'static str> {
    let provider = Provider::named(request, name).ok_or("is not loaded")?;
    let pool = request.pool();
    let (status, success) = match question {
        Question::Password(password) => {
            // A provider may keep the pointer, as it may a front end's; the copy is wiped with the request.
            let copy = pool.keep(Zeroizing::new([password, b"\0"].concat()));
            let password =
                CStr::from_bytes_with_nul(copy).map_err(|_| "cannot take a password with a NUL")?;
            let status = provider
                .check_password(pool.text(user), password)
                .ok_or("does not check passwords")?;
            (
                status,
                (status == sys::AUTH_GRANTED).then_some(Answer::Granted),
            )
        }
        Question::RealmHash(realm) => {
            let (status, hash) = provider
                .get_realm_hash(pool.text(user), pool.text(realm))
                .ok_or("does not serve Digest")?;
            let ha1 = hash
                .filter(|_| status == sys::AUTH_USER_FOUND)
                .and_then(|hash| Ha1::parse(hash.to_bytes()));
            (status, ha1.map(Answer::Hash))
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
