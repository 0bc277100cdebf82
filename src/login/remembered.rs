//! Answers that are given again without asking the source: within one request of the client, and
//! under `RustAuthCacheResults` across requests. Neither crosses into another area of the server,
//! where the same source may have another back end or other options.

use std::ffi::CStr;
use std::process;

use zeroize::Zeroizing;

use super::effects::{Effects, Restorable, Unrestorable};
use super::shared::cache;
use super::{Answer, Question};
use crate::cache::{Flights, Moment, Subject};
use crate::config::{self, Origin};
use crate::httpd::{Fault, Level, Message, Request, log, sections};
use crate::metrics::{self, Counter, Source};
use crate::module::settings::state_of;
use crate::throttle;

const NOT_CACHED: Message = Message::new(309, Level::Debug);
/// A listing of many folders, each an area of its own, should not make the search slow.
const MOST_ANSWERS: usize = 32;

static FLIGHTS: Flights<()> = Flights::none();

/// A name and a password.
pub(super) type Delegated = (Vec<u8>, Zeroizing<Vec<u8>>);

#[derive(Clone)]
pub(super) struct Remembered {
    subject: Subject,
    answer: Answer,
    effects: Effects,
    /// The checks that a callback made through another provider, which must be made again.
    delegated: Vec<Delegated>,
}

fn bytes(text: Option<&CStr>) -> &[u8] {
    text.map_or(&[], CStr::to_bytes)
}

/// The question, with the sections, `.htaccess` files and aliases under which it is asked.
fn subject(
    request: Request<'_>,
    user: &[u8],
    question: Question<'_>,
    more: Option<&Subject>,
) -> Subject {
    let (Question::Password(text) | Question::RealmHash(text)) = question;
    let (kind, server) = (
        [question.kind() as u8],
        request.server().raw().addr().to_ne_bytes(),
    );
    let mut folders = Vec::new();
    for file in sections::htaccess_files(request) {
        folders.extend(file.folder.to_bytes_with_nul());
    }
    Subject::of(&[
        &kind,
        text,
        user,
        &server,
        bytemuck::bytes_of(&config::of(request).area),
        bytes(request.auth_name()),
        &state_of(request).callers.borrow(),
        &folders,
        more.map_or(&[], Subject::bytes),
    ])
}

/// We cannot mark the sections inside an `.htaccess` file, so we cannot tell which applied.
fn area_is_vague(request: Request<'_>) -> bool {
    sections::htaccess_files(request).any(|file| file.has_sections)
}

/// Asks a store or a callback once for all subrequests and redirects of one request. httpd skips
/// them itself, but not where some rule may depend on the URI.
pub(super) fn within_request(
    request: Request<'_>,
    source: Source,
    user: &[u8],
    question: Question<'_>,
    ask: impl FnOnce() -> Result<Answer, Fault>,
) -> Result<Answer, Fault> {
    let target = match area_is_vague(request) {
        true => [request.uri(), request.args(), request.filename()].map(bytes),
        false => Default::default(),
    };
    let more = Subject::of(&[&[source as u8], target[0], target[1], target[2]]);
    let subject = subject(request, user, question, Some(&more));
    let (state, answers) = (state_of(request), &state_of(request.initial()).answers);
    let known = answers
        .borrow()
        .iter()
        .find(|known| known.subject == subject)
        .cloned();
    if let Some(known) = known {
        for (user, password) in &known.delegated {
            super::ask_stores_for_password(request, user, password)?;
        }
        known.effects.apply(request);
        return Ok(known.answer);
    }
    state.asked_source.set(true);
    let (before, earlier) = (Restorable::of(request), state.delegated.borrow().len());
    let answer = ask()?;
    let mut answers = answers.borrow_mut();
    if let Some(effects) = before.changes().filter(|_| answers.len() < MOST_ANSWERS) {
        let delegated = match state.needs_provider.get() {
            true => state.delegated.borrow()[earlier..].to_vec(),
            false => Vec::new(),
        };
        answers.push(Remembered {
            subject,
            answer,
            effects,
            delegated,
        });
    }
    Ok(answer)
}

/// Applies `RustAuthCacheResults` to the source with this kind and name, named at this origin.
pub(super) fn across_requests(
    request: Request<'_>,
    (source, name, origin): (Source, &CStr, Origin),
    user: &[u8],
    question: Question<'_>,
    ask: impl FnOnce() -> Result<Answer, Fault>,
) -> Result<Answer, Fault> {
    let settings = config::of(request);
    let seconds = settings.result_seconds(origin);
    if seconds == 0 || question.password().is_none() {
        return ask();
    }
    let not_cached = |why| {
        log::write(
            Some(request),
            NOT_CACHED,
            format_args!("the grant is not cached: {why}"),
        )
    };
    if area_is_vague(request) {
        not_cached("an .htaccess file has <Files> or <If> sections");
        return ask();
    }

    // An `.htaccess` file can gain a `Require` line while a grant is cached.
    let source = [source as u8, settings.rules.may_need_provider.into()];
    let mut more = vec![
        &source[..],
        name.to_bytes(),
        bytes(request.hostname()),
        bytes(request.client_address()),
    ];
    // An `.htaccess` file can be edited, and one pattern section can serve many areas.
    more.push(bytes(settings.python.path.map(|path| path.expression)));
    let captures = request
        .variables()
        .entries()
        .into_iter()
        .filter(|(key, _)| key.to_bytes().starts_with(b"MATCH_"));
    more.extend(
        settings
            .python
            .options()
            .chain(captures)
            .flat_map(|(key, value)| [key.to_bytes(), value.to_bytes()]),
    );
    let cache = cache();
    let tag = cache
        .key
        .tag(&[subject(request, user, question, Some(&Subject::of(&more))).bytes()]);

    let replay = || {
        let effects = throttle::cache_allowed()
            .then(|| cache.results.find(tag, Moment::now(), seconds))??;
        Effects(effects).apply(request);
        metrics::count(Counter::ResultCacheHits);
        Some(Ok(Answer::Granted))
    };
    let mut ask = Some(ask);
    let mut replay_or_ask = || {
        replay().or_else(|| {
            metrics::count(Counter::ResultCacheMisses);
            let (restorable, unrestorable) = (Restorable::of(request), Unrestorable::of(request));
            let answer = ask.take()?();
            if let Ok(Answer::Granted) = answer {
                let repeatable = !state_of(request).unrepeatable.get()
                    && unrestorable == Unrestorable::of(request);
                let effects = restorable.changes().filter(|_| repeatable);
                if effects
                    .and_then(|effects| {
                        cache.results.insert(tag, Moment::now(), seconds, effects.0)
                    })
                    .is_none()
                {
                    not_cached(
                        "the source used or changed more of the request than a hit could repeat",
                    );
                }
            }
            Some(answer)
        })
    };
    let mut answer = replay();
    if answer.is_none() {
        // One thread of one child asks while the others wait; if the cache stays empty they ask too.
        FLIGHTS.share(tag, || {
            let _claim = cache.claims.take_or_wait(tag, process::id(), Moment::now);
            answer = replay_or_ask();
        });
    }
    answer
        .or_else(replay_or_ask)
        .expect("the source is asked at most once")
}
