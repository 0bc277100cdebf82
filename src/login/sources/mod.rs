//! The sources of users, and the order in which they are asked.

mod provider;
mod python;

use std::borrow::Cow;
use std::ffi::CStr;

use super::request_cache::RequestCache;
use super::result_cache::ResultCache;
use super::{Login, record};
use crate::auth::{Answer, Attempt, Credentials, Question, warn_once};
use crate::config::sources::Store;
use crate::config::{self, Origin};
use crate::formats::text::as_utf8;
use crate::httpd::{Fault, Level, Message, Request};
use crate::metrics::Source as Label;
use crate::schemes;
use crate::stores::{self, Users};

const INHERITED_LIST: Message = Message::new(117, Level::Warning);

/// The defaults are the safe ones: a source is asked every time.
pub(super) trait Source {
    fn ask(&self, login: Login<'_, '_>) -> Result<Answer, Fault>;

    /// Whether one answer may serve all subrequests and redirects of a client's request.
    fn answers_once(&self) -> bool {
        false
    }

    /// Runs `ask`, which leads to this source, within the share of workers that it may hold.
    fn limited(
        &self,
        _: Request<'_>,
        ask: &dyn Fn() -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        ask()
    }

    /// Its name and where it was named, if `RustAuthCacheResults` can apply to it.
    fn cached_as(&self) -> Option<(&CStr, Origin<'_>)> {
        None
    }
}

/// One of our own stores, which gives a record that we check ourselves.
impl<T: Users> Source for T {
    fn ask(&self, login: Login<'_, '_>) -> Result<Answer, Fault> {
        let Login {
            request,
            user,
            question,
            ..
        } = login;
        let mut lookup = self.find(request, user, question)?;
        // Some systems send `ë` as `e` and a combining mark. A Digest client hashes what it sends,
        // so there the other spelling could not match.
        if let (None, Some(_), Cow::Owned(composed)) =
            (&lookup.record, question.password(), schemes::nfc(user))
        {
            let other = self.find(request, &composed, question)?;
            if other.record.is_some() {
                lookup = other;
            }
        }
        record::check(login, lookup)
    }

    fn answers_once(&self) -> bool {
        true
    }
}

/// An answer, with the source that gave it.
type Answered = (Label, Result<Answer, Fault>);

/// A callback decides alone. Without one, the stores do.
pub(super) fn ask_in_order(login: Login<'_, '_>) -> Answered {
    match config::of(login.request).callback(login.question.kind()) {
        Ok(Some(code)) => located(python::ask_callback(login, code), || Some(code.origin)),
        Ok(None) => ask_stores(login),
        Err(fault) => (Label::None, Err(fault)),
    }
}

/// The first answer other than "unknown".
fn ask_stores(login: Login<'_, '_>) -> Answered {
    let listed = match config::of(login.request).stores() {
        Ok(listed) => listed,
        Err(fault) => return (Label::None, Err(fault)),
    };
    warn_of_inherited_list(login.request);
    let mut last = (Label::None, Ok(Answer::Unknown));
    for store in listed {
        let answered = match store {
            Store::File => ask(
                login,
                Label::File,
                &stores::File(login.shortcut.map(|shortcut| shortcut.stamp)),
            ),
            Store::Dbm => ask(login, Label::Dbm, &stores::Dbm),
            Store::Dbd => ask(login, Label::Dbd, &stores::Dbd),
            Store::Wsgi => python::ask_script(login),
            Store::Provider(name) => provider::ask_listed(login, name),
        };
        last = located(answered, || config::of(login.request).origin_of(store));
        if !matches!(last.1, Ok(Answer::Unknown)) {
            break;
        }
    }
    last
}

/// Has a fault name the line that configures its source.
fn located<'p>((label, answer): Answered, origin: impl FnOnce() -> Option<Origin<'p>>) -> Answered {
    (label, answer.map_err(|fault| fault.at(origin())))
}

/// In stock httpd an inner `AuthBasicProvider file` shuts the outer section's LDAP users out. With
/// `rust_auth` in both places it does not, and we cannot tell whether the admin meant it to.
fn warn_of_inherited_list(request: Request<'_>) {
    let settings = config::of(request);
    if let Some(place) = settings
        .provider_line_origin
        .filter(|_| settings.list_outlasts_line)
    {
        let text = format_args!(
            "this section has its own provider line, but asks the sources of an outer \
             RustAuthProvider; give it its own RustAuthProvider line ({place})"
        );
        warn_once(
            Some(request),
            INHERITED_LIST,
            &[place.file.to_bytes(), &place.line.to_ne_bytes()],
            text,
        );
    }
}

fn ask(login: Login<'_, '_>, label: Label, source: &dyn Source) -> Answered {
    (label, ask_or_reuse(login, label, source))
}

/// Asks one source, unless it has answered this request already or its grant is cached.
fn ask_or_reuse(login: Login<'_, '_>, label: Label, source: &dyn Source) -> Result<Answer, Fault> {
    let in_request = source
        .answers_once()
        .then(|| RequestCache::for_login(login, label));
    if let Some(earlier) = in_request.as_ref().and_then(RequestCache::find) {
        for asked in &earlier.delegated {
            let question = Question::Password(asked.password().unwrap_or_default());
            ask_for_callback(login.request, &asked.name, question)?;
        }
        earlier
            .changes
            .iter()
            .for_each(|change| change.apply(login.request));
        return Ok(earlier.answer);
    }
    Attempt::with(login.request, |attempt| attempt.asked_source = true);
    // The limit comes first, or a quick 503 beside a quick hit would tell wrong passwords from right.
    let answer = source.limited(login.request, &|| match ResultCache::for_login(
        login, label, source,
    ) {
        Some(results) => results.find_or_ask(source),
        None => source.ask(login),
    })?;
    if let Some(in_request) = in_request {
        in_request.insert(answer);
    }
    Ok(answer)
}

/// `req.check_password()` and `req.get_realm_hash()`. A callback may ask about anyone, but only an
/// answer about the request's own user may respell the request's user.
pub(super) fn ask_for_callback(
    request: Request<'_>,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, Fault> {
    // C would see only the part before a NUL, and answer for that.
    let (Question::Password(text) | Question::RealmHash(text)) = question;
    if user.contains(&0) {
        return Ok(Answer::Unknown);
    } else if text.contains(&0) {
        return Ok(Answer::Denied);
    }
    if let Question::Password(password) = question {
        let asked = Credentials::new(user, Some(password));
        Attempt::with(request, |attempt| attempt.delegated.push(asked));
    }
    let own = request.user().map(CStr::to_bytes);
    let answer = ask_stores(Login {
        request,
        user,
        question,
        shortcut: None,
    })
    .1;
    if own.is_none_or(|own| as_utf8(own) != as_utf8(user)) {
        request.set_user(own);
    }
    answer
}
