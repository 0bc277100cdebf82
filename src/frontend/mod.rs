//! What happens around a front end.
//!
//! A provider cannot answer 429, sees one link of a chain, and never learns how the login ended.
//! But the throttle, the decoy hash and a store's variables all depend on that. So our hook goes
//! first, and runs the whole hook again inside itself.
#![forbid(unsafe_code)]

pub mod admission;
mod basic;
pub mod digest;
mod form;
mod header;
mod provider_line;
mod stock_digest;

use std::ffi::c_int;
use std::rc::Rc;

use crate::auth::{Answer, Attempt, FrontEnd, LoginLoad, Outcome, Question, Snapshot};
use crate::config::{self, AuthType};
use crate::httpd::{Fault, Request, sys};
use crate::login;
use admission::{load, throttle};

/// Where httpd is asking the providers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hook {
    CheckUser,
    FormLoginHandler,
}

/// Runs one login, and gives its status. `None` in the inner run, where our hook stands aside.
pub fn authenticate(request: Request<'_>, hook: Hook) -> Option<c_int> {
    let running = Running::begin(request, hook)?;
    let front_end = &*running.front_end;
    if let Err(refusal) = throttle::admit(request, front_end) {
        return Some(throttle::refuse(request, refusal));
    }
    let before = config::of(request)
        .throttle()
        .map(|_| Snapshot::of(request));

    let status = provider_line::run_checked(request, front_end);
    let outcome = classify(request, front_end, status);
    login::finish(request, outcome);

    // Parallel guesses may have reached the limit meanwhile. Then the client must not learn
    // whether this one was right.
    if let (Err(refusal), Some(before)) = (throttle::count(request, front_end, outcome), before) {
        load::count(request, Outcome::Refused);
        before.restore();
        front_end.log_out(request);
        return Some(throttle::refuse(request, refusal));
    }
    load::count(request, outcome);
    Some(match outcome {
        Outcome::Fault => load::explain(request, status),
        _ => status,
    })
}

/// Runs the `Require` rules, and gives their status. A rule that was shed can only answer 500,
/// which becomes 503 here. `None` in the inner run, and where no rule can be shed.
pub fn authorize(request: Request<'_>) -> Option<c_int> {
    let set_running = |is| Attempt::with(request, |it| std::mem::replace(&mut it.runs_rules, is));
    if !config::of_server(request.server()).has_python_rules || set_running(true) {
        return None;
    }
    let status = request.run_auth_checker();
    set_running(false);
    Some(match status {
        sys::HTTP_INTERNAL_SERVER_ERROR => load::explain(request, status),
        _ => status,
    })
}

/// In the inner run, lets a front end of our own check the login.
pub fn take_turn(request: Request<'_>) -> c_int {
    let front_end = Attempt::with(request, |attempt| attempt.front_end.clone());
    front_end.map_or(sys::DECLINED, |front_end| front_end.take_turn(request))
}

/// A front end's question to our provider.
pub fn ask(request: Request<'_>, user: &[u8], question: Question<'_>) -> Result<Answer, Fault> {
    let was_asked = Attempt::with(request, |attempt| {
        std::mem::replace(&mut attempt.was_asked, true)
    });
    // A later question can come from a callback, with credentials of its own making.
    let asked_about = (!was_asked).then_some((user, question.password()));
    if throttle::admit_question(request, asked_about).is_err() {
        return Ok(Answer::Denied);
    }
    if let Question::Password(password) = question {
        load::admit(request, user, password)?;
    }
    login::answer(request, user, question)
}

fn classify(request: Request<'_>, front_end: &dyn FrontEnd, status: c_int) -> Outcome {
    let was_shed = |attempt: &mut Attempt| attempt.faulted && attempt.load.shed.is_some();
    match status {
        // A front end that is not authoritative lets another module decide after a fault. We might
        // have denied this password for good, and any guesser can bring shedding about.
        _ if Attempt::with(request, was_shed) => Outcome::Fault,
        // The form login handler answers 200 itself.
        sys::OK | sys::HTTP_OK => Outcome::Admitted,
        sys::HTTP_INTERNAL_SERVER_ERROR.. => Outcome::Fault,
        _ if Attempt::with(request, |attempt| attempt.faulted) => Outcome::Fault,
        _ => front_end.classify(request, status),
    }
}

fn front_end_for(request: Request<'_>, hook: Hook) -> Rc<dyn FrontEnd> {
    struct Other;
    impl FrontEnd for Other {}

    match (
        hook,
        request
            .auth_type()
            .and_then(|name| AuthType::named(name.to_bytes())),
    ) {
        (Hook::FormLoginHandler, _) | (_, Some(AuthType::Form)) => {
            Rc::new(form::Form::before(request, hook))
        }
        (_, Some(AuthType::Basic)) => Rc::new(basic::Basic),
        (_, Some(AuthType::Digest)) if config::of(request).digest.is_on() => {
            Rc::new(digest::Digest::before(request))
        }
        (_, Some(AuthType::Digest)) => Rc::new(stock_digest::StockDigest::before(request)),
        (_, None) => Rc::new(Other),
    }
}

/// The front end's place in the attempt. The drop also gives back what admission has reserved,
/// which must not stay taken while a long response is sent.
struct Running<'r> {
    request: Request<'r>,
    front_end: Rc<dyn FrontEnd>,
}

impl<'r> Running<'r> {
    fn begin(request: Request<'r>, hook: Hook) -> Option<Self> {
        if Attempt::with(request, |attempt| attempt.front_end.is_some()) {
            return None;
        }
        let front_end = front_end_for(request, hook);
        Attempt::with(request, |attempt| {
            attempt.front_end = Some(Rc::clone(&front_end));
            (attempt.was_asked, attempt.granted, attempt.faulted) = (false, false, false);
        });
        Some(Self { request, front_end })
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        Attempt::with(self.request, |attempt| {
            (attempt.front_end, attempt.refusal) = (None, None);
            attempt.guesses.clear();
            attempt.load = LoginLoad::default();
        });
    }
}
