//! The path of a login: which source is asked, and what becomes of its answer.
#![forbid(unsafe_code)]

mod attempt;
mod decoy;
mod effects;
mod judge;
mod other_provider;
mod question;
mod remembered;
mod shared;
mod shortcut;
mod verify;

pub use attempt::{
    Attempt, Ending, State, depends_on_uri, forbid_remembering, has_faulted, note_python_rule,
    was_asked,
};
pub use question::{Answer, Question, RealmHash, Verdict};
pub use shared::{erase_expired, install_cache, warn_once};
pub use verify::verify_password;

use crate::config::sources::Store;
use crate::config::{self, Code};
use crate::formats::text::as_utf8;
use crate::httpd::{Fault, Request, provider};
use crate::metrics::{self, Counter, Outcome, Source};
use crate::module::settings::state_of;
use crate::{python, stores};
use shortcut::Shortcut;

/// Answers a front end, or an alias that one of our own lists named.
pub fn answer(request: Request<'_>, user: &[u8], question: Question<'_>) -> Result<Answer, Fault> {
    attempt::note_asked(request);
    let shortcut = attempt::may_take_shortcut(request)
        .then(|| Shortcut::for_login(request, user, question))
        .flatten();
    if shortcut.as_ref().is_some_and(Shortcut::is_open) {
        request.set_user(user);
        if attempt::granted_by_shortcut(request) {
            metrics::count(Counter::CacheHits);
            metrics::login(Source::File, Outcome::Granted);
        }
        return Ok(Answer::Granted);
    }
    attempt::call(request, |outermost| {
        let asked_source = &state_of(request).asked_source;
        if outermost {
            asked_source.set(false);
        }
        let (source, answer) = decide(request, user, question, shortcut.as_ref());
        if outermost && (asked_source.get() || answer.is_err()) {
            metrics::login(source, outcome(&answer));
        }
        answer
    })
}

fn outcome(answer: &Result<Answer, Fault>) -> Outcome {
    match answer {
        Ok(Answer::Granted) => Outcome::Granted,
        Ok(Answer::Hash(_)) => Outcome::HashFound,
        Ok(Answer::Denied) => Outcome::Denied,
        Ok(Answer::Unknown) => Outcome::Unknown,
        Err(_) => Outcome::Fault,
    }
}

fn decide(
    request: Request<'_>,
    user: &[u8],
    question: Question<'_>,
    shortcut: Option<&Shortcut>,
) -> (Source, Result<Answer, Fault>) {
    match config::of(request).callback(question.kind()) {
        Ok(Some(code)) => {
            let ask = || ask_callback(request, code, user, question);
            let answer = remembered::within_request(request, Source::Python, user, question, ask);
            (Source::Python, answer)
        }
        Ok(None) => ask_stores(request, user, question, shortcut),
        Err(fault) => (Source::None, Err(fault)),
    }
}

fn ask_callback(
    request: Request<'_>,
    code: &Code<'_>,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, Fault> {
    config::of(request).permit_python(question.kind().callback_directive(), code.origin)?;
    request.set_user(as_utf8(user).as_bytes());
    remembered::across_requests(
        request,
        (Source::Python, code.spec, code.origin),
        user,
        question,
        || match question {
            Question::Password(password) => {
                python::check_password(request, code, user, password).map(Answer::from)
            }
            Question::RealmHash(realm) => {
                python::get_realm_hash(request, code, user, realm).map(Answer::from)
            }
        },
    )
}

fn ask_script(request: Request<'_>, user: &[u8], question: Question<'_>) -> Result<Answer, Fault> {
    let settings = config::of(request);
    let script = settings
        .user_script
        .ok_or_else(|| Store::Wsgi.unconfigured())?;
    settings.permit_python("WSGIAuthUserScript", script.origin)?;
    state_of(request).asked_source.set(true);
    note_python_rule(request);
    if script.is_for_mod_wsgi() && provider::exists(c"wsgi") {
        return other_provider::ask_now(request, c"wsgi", user, question);
    }
    let sent = request.user();
    request.set_user(as_utf8(user).as_bytes());
    let answer = remembered::across_requests(
        request,
        (Source::Wsgi, script.path, script.origin),
        user,
        question,
        || match question {
            Question::Password(password) => {
                python::wsgi_check_password(request, script, user, password).map(Answer::from)
            }
            Question::RealmHash(realm) => {
                python::wsgi_get_realm_hash(request, script, user, realm).map(Answer::from)
            }
        },
    )?;
    if !answer.succeeds() {
        request.restore_user(sent);
    }
    Ok(answer)
}

/// The first answer other than "unknown", and the source that gave it.
fn ask_stores(
    request: Request<'_>,
    user: &[u8],
    question: Question<'_>,
    shortcut: Option<&Shortcut>,
) -> (Source, Result<Answer, Fault>) {
    let listed = match config::of(request).stores() {
        Ok(listed) => listed,
        Err(fault) => return (Source::None, Err(fault)),
    };
    let judged = |source, store: &dyn stores::Users| {
        let ask = || judge::ask(request, store, user, question, shortcut);
        (
            source,
            remembered::within_request(request, source, user, question, ask),
        )
    };
    let file = stores::File(shortcut.map(|shortcut| shortcut.stamp));
    let mut last = (Source::None, Ok(Answer::Unknown));
    for store in listed {
        last = match store {
            Store::File => judged(Source::File, &file),
            Store::Dbm => judged(Source::Dbm, &stores::Dbm),
            Store::Dbd => judged(Source::Dbd, &stores::Dbd),
            Store::Wsgi => (Source::Wsgi, ask_script(request, user, question)),
            Store::Provider(name) => (
                Source::Provider,
                other_provider::ask(request, name, user, question),
            ),
        };
        if !matches!(last.1, Ok(Answer::Unknown)) {
            break;
        }
    }
    last
}

/// A callback may ask about anyone, but only an answer about the request's own user may respell
/// the request's user.
fn ask_stores_for_callback(
    request: Request<'_>,
    user: &[u8],
    question: Question<'_>,
) -> Result<Answer, Fault> {
    // C would see only the part before the NUL, and answer for that.
    let (Question::Password(text) | Question::RealmHash(text)) = question;
    if user.contains(&0) {
        return Ok(Answer::Unknown);
    } else if text.contains(&0) {
        return Ok(Answer::Denied);
    }
    if let Question::Password(password) = question {
        let asked = (user.to_vec(), password.to_vec().into());
        state_of(request).delegated.borrow_mut().push(asked);
    }
    let own = request.user();
    let answer = ask_stores(request, user, question, None).1;
    if own.is_none_or(|own| as_utf8(own.to_bytes()) != as_utf8(user)) {
        request.restore_user(own);
    }
    answer
}

/// Makes the request pay for a hash like `stored` if it ends refused.
pub fn owe_hash(request: Request<'_>, user: &[u8], password: &[u8], stored: &[u8]) {
    decoy::owe(request, stores::Model::Like(Some(stored)), user, password);
}

/// `req.check_password()`.
pub fn ask_stores_for_password(
    request: Request<'_>,
    user: &[u8],
    password: &[u8],
) -> Result<Verdict, Fault> {
    Ok(
        match ask_stores_for_callback(request, user, Question::Password(password))? {
            Answer::Granted => Verdict::Granted,
            Answer::Unknown => Verdict::Unknown,
            Answer::Denied | Answer::Hash(_) => Verdict::Denied,
        },
    )
}

/// `req.get_realm_hash()`.
pub fn ask_stores_for_realm_hash(
    request: Request<'_>,
    user: &[u8],
    realm: &[u8],
) -> Result<RealmHash, Fault> {
    Ok(
        match ask_stores_for_callback(request, user, Question::RealmHash(realm))? {
            Answer::Hash(ha1) => RealmHash::Found(ha1),
            Answer::Unknown => RealmHash::Unknown,
            Answer::Denied | Answer::Granted => RealmHash::Denied,
        },
    )
}
