//! One login's way through the throttle: a permit before the front end runs, and a count after it.
//!
//! A posted form hides its name until the front end has read the body. Its permit is taken when
//! our provider is asked, or else afterwards.

use std::ffi::c_int;
use std::mem::{replace, take};

use super::client_of;
use super::throttle_setup::throttle_of;
use crate::auth::{Attempt, Credentials, FrontEnd, Guess, Outcome};
use crate::config;
use crate::httpd::log::{self, Quoted};
use crate::httpd::{Level, Message, Request, sys};
use crate::metrics::{self, Counter};
use crate::throttle::{self, Limit, Refusal, Scope, Time};

const PAIR_BLOCKED: Message = Message::new(601, Level::Warning);
const ADDRESS_BLOCKED: Message = Message::new(602, Level::Warning);
const REFUSED: Message = Message::new(603, Level::Info);

/// Takes a permit for the credentials that can be read before the front end runs.
pub fn admit(request: Request<'_>, front_end: &dyn FrontEnd) -> Result<(), Refusal> {
    let Some(throttled) = Throttled::of(request) else {
        return Ok(());
    };
    if let Some(credentials) = front_end.credentials(request) {
        throttled.take_permit(credentials);
    }
    // A post may be another user's login at the same browser. The blocked session ends unchecked,
    // and what was posted needs a permit of its own.
    let is_blocked = matches!(throttled.result(), Err(Refusal::Blocked { .. }));
    if is_blocked && request.method() == sys::M_POST && request == request.initial() {
        front_end.log_out(request);
        if front_end.credentials(request).is_none() {
            Attempt::with(request, |attempt| attempt.refusal = None);
        }
    }
    throttled.result()
}

/// Whether our provider may answer. `asked_about` is the name and password of the front end's
/// first question.
pub fn admit_question(
    request: Request<'_>,
    asked_about: Option<(&[u8], Option<&[u8]>)>,
) -> Result<(), Refusal> {
    let Some(throttled) = Throttled::of(request) else {
        return Ok(());
    };
    let Some(front_end) = Attempt::with(request, |attempt| attempt.front_end.clone()) else {
        return Ok(());
    };
    throttled.catch_up_with(&*front_end);
    if let Some((name, password)) = asked_about {
        throttled.insist_on(name, password);
    }
    throttled.result()
}

/// Counts the guesses, and tells whether the client may learn how the last one ended.
pub fn count(
    request: Request<'_>,
    front_end: &dyn FrontEnd,
    outcome: Outcome,
) -> Result<(), Refusal> {
    let Some(throttled) = Throttled::of(request) else {
        return Ok(());
    };
    throttled.catch_up_with(front_end);
    let was_asked = Attempt::with(request, |attempt| attempt.was_asked);
    if let Some(name) = front_end.checked_name(request).filter(|_| !was_asked) {
        throttled.insist_on(name.to_bytes(), None);
    }
    let mut guesses = Attempt::with(request, |attempt| take(&mut attempt.guesses));
    let last = guesses.pop_if(|_| throttled.result().is_ok());
    // A front end turns to other credentials only when the earlier ones have failed.
    for guess in guesses {
        throttled.finish(guess, Outcome::Refused);
    }
    if let Some(guess) = last {
        throttled.finish(guess, outcome);
    }
    throttled.result()
}

/// A request in a section that has `RustAuthThrottle`.
struct Throttled<'r> {
    request: Request<'r>,
    limit: Limit,
}

impl<'r> Throttled<'r> {
    fn of(request: Request<'r>) -> Option<Self> {
        config::of(request)
            .throttle()
            .map(|limit| Self { request, limit })
    }

    fn result(&self) -> Result<(), Refusal> {
        Attempt::with(self.request, |attempt| attempt.refusal).map_or(Ok(()), Err)
    }

    fn holds(&self, is_wanted: impl Fn(&Credentials) -> bool) -> bool {
        Attempt::with(self.request, |attempt| {
            attempt
                .guesses
                .iter()
                .any(|held| is_wanted(&held.credentials))
        })
    }

    fn take_permit(&self, credentials: Credentials) {
        let (throttle, site) = throttle_of(self.request.server());
        let guess = throttle::Guess {
            limit: self.limit,
            client: client_of(self.request),
            name: &credentials.name,
            password: credentials.password(),
        };
        let permit = throttle.begin(site, guess, Time::now());
        Attempt::with(self.request, |attempt| match permit {
            Ok(permit) => attempt.guesses.push(Guess {
                credentials,
                permit,
            }),
            Err(refusal) => attempt.refusal = Some(refusal),
        });
    }

    fn catch_up_with(&self, front_end: &dyn FrontEnd) {
        let further = front_end.further_credentials(self.request);
        if let Some(credentials) = further.filter(|new| !self.holds(|held| held == new)) {
            self.take_permit(credentials);
        }
    }

    /// The front end has the last word on whose login this is. Another module can have changed the
    /// header before or after we read it, and the guess would then count against the wrong name.
    fn insist_on(&self, name: &[u8], password: Option<&[u8]>) {
        let is_same = |held: &Credentials| {
            held.name == name && (password.is_none() || held.password() == password)
        };
        if self.result().is_ok() && !self.holds(is_same) {
            Attempt::with(self.request, |attempt| attempt.guesses.clear());
            self.take_permit(Credentials::new(name, password));
        }
    }

    fn finish(
        &self,
        Guess {
            credentials,
            permit,
        }: Guess,
        mut outcome: Outcome,
    ) {
        // The throttle counts a repeated password once, but cannot see a Digest response. So we
        // count that once for a client's request, though a listing tries it on every folder.
        if credentials.password.is_none() && matches!(outcome, Outcome::Admitted | Outcome::Refused)
        {
            let is_repeat = Attempt::of_client(self.request, |client| {
                replace(&mut client.checked_digest, true)
            });
            if is_repeat && outcome == Outcome::Refused {
                outcome = Outcome::Uncounted;
            }
        }
        let report = throttle_of(self.request.server())
            .0
            .finish(permit, outcome, Time::now());
        Attempt::with(self.request, |attempt| {
            attempt.refusal = attempt.refusal.or(report.refusal)
        });
        if report.counted {
            metrics::count(Counter::ThrottleFailures);
        }
        for (scope, seconds) in report.new_blocks {
            let (message, who) = match scope {
                Scope::Pair => (
                    PAIR_BLOCKED,
                    format!("user {} from this address is", Quoted(&credentials.name)),
                ),
                Scope::Address => (
                    ADDRESS_BLOCKED,
                    "names that are new to this address are".into(),
                ),
            };
            let failures = self.limit.failures(scope);
            let text = format_args!(
                "{who} blocked for {seconds} s after {failures} failed logins (RustAuthThrottle)"
            );
            log::write(Some(self.request), message, text);
        }
    }
}

/// Answers 429.
pub fn refuse(request: Request<'_>, refusal: Refusal) -> c_int {
    // The page and `Retry-After` follow if this becomes the response.
    let note = refusal.to_note();
    let notes = request.initial().notes();
    notes.set(Refusal::NOTE.to_bytes(), note.as_bytes());
    // mod_dav passes on the refusal of a destination in a page of its own, past httpd's hooks.
    let is_destination = [sys::M_COPY, sys::M_MOVE].contains(&request.method());
    if let Some(main) = request.main().filter(|_| is_destination) {
        let seconds = refusal.retry_after().to_string();
        let headers = main.err_headers_out();
        headers.set(b"Retry-After", seconds.as_bytes());
    }
    if !Attempt::of_client(request, |client| replace(&mut client.was_throttled, true)) {
        metrics::count(Counter::Throttled);
        let cause = match refusal {
            Refusal::Blocked { scope, .. } => match scope {
                Scope::Pair => "this name is blocked at this address",
                Scope::Address => "this address is blocked",
            },
            Refusal::Busy => "too many passwords for this name are being checked",
        };
        log::write(
            Some(request),
            REFUSED,
            format_args!("login refused: {cause}"),
        );
    }
    sys::HTTP_TOO_MANY_REQUESTS
}
