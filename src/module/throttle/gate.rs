//! One login's way through the throttle: a ticket before the front end runs, a verdict after it.
//!
//! A provider cannot answer 429 and does not see the rest of its chain, so the gate stands around
//! the whole front end. Only a posted form hides its name until then: its ticket is taken when our
//! provider is asked, or else afterwards.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_int};
use std::ptr;

use super::STATE;
use super::readers::{self, Credentials, Digest, Form, Session};
use super::traces::Traces;
use crate::httpd::log::{self, Quoted};
use crate::httpd::{Level, Message, Request, sys};
use crate::metrics::{self, Counter};
use crate::throttle::{Client, Ending, Guess, Limit, Refusal, Scope, Site, Throttle, Ticket, Time};
use crate::{config, login};

const PAIR_BLOCKED: Message = Message::new(601, Level::Warning);
const ADDRESS_BLOCKED: Message = Message::new(602, Level::Warning);
const REFUSED: Message = Message::new(603, Level::Info);

/// Notes on the initial request, so that its subrequests and redirects count no second time.
const DIGEST_JUDGED: &CStr = c"rust-auth-digest-judged";
const THROTTLED: &CStr = c"rust-auth-throttled";

thread_local! {
    /// The gate whose front end this thread is running.
    static CURRENT: Cell<*const ()> = const { Cell::new(ptr::null()) };
}

/// Where httpd is asking the providers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    CheckUser,
    FormLoginHandler,
}

impl Stage {
    pub fn is_form(self, auth_type: &[u8]) -> bool {
        self == Self::FormLoginHandler || auth_type.eq_ignore_ascii_case(b"form")
    }
}

enum FrontEnd<'r> {
    Basic,
    Digest(Digest<'r>),
    /// With the address of the last posted password that we saw: the front end makes a new copy
    /// whenever it sets one.
    Form {
        posted: Cell<Address>,
        session: Session<'r>,
    },
    /// Of another module, which we meet only if it asks our provider.
    Other,
}

type Address = Option<*const std::ffi::c_char>;

struct Attempt {
    credentials: Credentials,
    ticket: Ticket<'static>,
}

struct Gate<'r> {
    request: Request<'r>,
    front_end: FrontEnd<'r>,
    throttle: &'static Throttle<'static>,
    site: &'static Site,
    limit: Limit,
    /// A form can make two: with its session, and then with its body.
    attempts: RefCell<Vec<Attempt>>,
    refusal: Cell<Option<Refusal>>,
    provider_asked: Cell<bool>,
    last_was_posted: Cell<bool>,
}

/// Runs `front_end` unless the client is blocked, and returns its status or 429.
pub fn gate(request: Request<'_>, stage: Stage, front_end: impl FnOnce() -> c_int) -> c_int {
    let Some(limit) = config::of(request).throttle() else {
        return front_end();
    };
    let gate = Gate::open(request, stage, limit);
    if let Some(refusal) = gate.refusal.get() {
        return too_many_requests(request, refusal);
    }
    let traces = Traces::before(request);
    let status = gate.as_current(front_end);
    gate.close(status, traces.new_user());
    let Some(refusal) = gate.refusal.get() else {
        return status;
    };
    traces.erase();
    if let FrontEnd::Form { .. } = gate.front_end {
        Form(request).log_out();
    }
    too_many_requests(request, refusal)
}

/// Whether our provider may check these credentials.
pub fn admit(request: Request<'_>, user: &[u8], password: Option<&[u8]>) -> bool {
    // SAFETY: null, or set by `as_current` further up this thread's stack, to a gate that is only
    // ever shared. Its request is further up as well, or is this one.
    let gate = unsafe { CURRENT.get().cast::<Gate<'_>>().as_ref() };
    let Some(gate) = gate.filter(|gate| gate.request.raw() == request.raw()) else {
        return true;
    };
    gate.look_for_post();
    // A later call can come from a callback, with credentials of its own making.
    if !gate.provider_asked.replace(true) {
        gate.insist_on(user, password);
    }
    gate.refusal.get().is_none()
}

impl<'r> Gate<'r> {
    /// Takes a ticket for the credentials that can be seen before the front end runs.
    fn open(request: Request<'r>, stage: Stage, limit: Limit) -> Self {
        let auth_type = request.auth_type().unwrap_or_default().to_bytes();
        let (front_end, credentials) = if stage.is_form(auth_type) {
            let form = Form(request);
            let credentials = if stage == Stage::CheckUser {
                form.remembered()
            } else {
                form.noted()
            };
            let posted = Cell::new(form.posted_password().map(CStr::as_ptr));
            let session = form.watch_session();
            (FrontEnd::Form { posted, session }, credentials)
        } else if auth_type.eq_ignore_ascii_case(b"Basic") {
            (FrontEnd::Basic, readers::basic(request))
        } else if auth_type.eq_ignore_ascii_case(b"Digest") {
            let digest = Digest::of(request);
            let credentials = digest.credentials();
            (FrontEnd::Digest(digest), credentials)
        } else {
            (FrontEnd::Other, None)
        };
        let state = STATE.get().expect("post_config saw RustAuthThrottle");
        let gate = Self {
            request,
            front_end,
            throttle: state.throttle.get().expect("child_init has run"),
            site: &state.sites[&request.server().raw().addr()],
            limit,
            attempts: RefCell::default(),
            refusal: Cell::new(None),
            provider_asked: Cell::new(false),
            last_was_posted: Cell::new(false),
        };
        if let Some(credentials) = credentials {
            gate.begin(credentials);
        }
        gate
    }

    fn as_current(&self, work: impl FnOnce() -> c_int) -> c_int {
        struct Restore(*const ());
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        let _restore = Restore(CURRENT.replace(ptr::from_ref(self).cast()));
        work()
    }

    fn begin(&self, credentials: Credentials) {
        let guess = Guess {
            limit: self.limit,
            client: Client::parse(self.request.client_address().unwrap_or_default().to_bytes()),
            name: &credentials.name,
            password: credentials.password.as_ref().map(|password| &password[..]),
        };
        match self.throttle.begin(self.site, guess, Time::now()) {
            Ok(ticket) => self.attempts.borrow_mut().push(Attempt {
                credentials,
                ticket,
            }),
            Err(refusal) => self.refusal.set(Some(refusal)),
        }
    }

    /// Takes a ticket for what the form's front end has read from the body since we last looked.
    fn look_for_post(&self) {
        let (FrontEnd::Form { posted, .. }, form) = (&self.front_end, Form(self.request)) else {
            return;
        };
        let address = form.posted_password().map(CStr::as_ptr);
        if posted.replace(address) == address {
            return;
        }
        let is_new = |new: &Credentials| {
            self.attempts
                .borrow()
                .iter()
                .all(|old| old.credentials != *new)
        };
        if let Some(credentials) = form.posted().filter(is_new) {
            self.last_was_posted.set(true);
            self.begin(credentials);
        }
    }

    /// The front end has the last word on whose login this is: another module can have changed
    /// the header before or after we read it.
    fn insist_on(&self, name: &[u8], password: Option<&[u8]>) {
        let is_held = |Attempt {
                           credentials: held, ..
                       }: &Attempt| {
            held.name == name
                && password
                    .is_none_or(|sent| held.password.as_ref().is_some_and(|held| **held == sent))
        };
        if self.refusal.get().is_none() && !self.attempts.borrow().iter().any(is_held) {
            self.attempts.borrow_mut().clear();
            self.begin(Credentials::new(name, password));
        }
    }

    /// Hands the tickets back. `user` is the name that the front end recorded, if it got that far.
    fn close(&self, status: c_int, user: Option<&CStr>) {
        self.look_for_post();
        if let (FrontEnd::Digest(_), Some(user), false) =
            (&self.front_end, user, self.provider_asked.get())
        {
            self.insist_on(user.to_bytes(), None);
        }
        let mut attempts = self.attempts.take();
        // The front end turns to other credentials only when the earlier ones have failed.
        let last = attempts.pop_if(|_| self.refusal.get().is_none());
        for attempt in attempts {
            self.settle(attempt, Ending::Failed);
        }
        if let Some(attempt) = last
            && let Some(ending) = self.ending(status, user.is_some())
        {
            self.settle(attempt, ending);
        }
    }

    /// How the last attempt ended; `None` if no password was judged.
    fn ending(&self, status: c_int, has_user: bool) -> Option<Ending> {
        if status == sys::OK || status == sys::HTTP_OK {
            if let FrontEnd::Digest(_) = self.front_end {
                // A right response is no guess, though a listing tries it on other users' folders.
                is_first(self.request, DIGEST_JUDGED);
            }
            return Some(Ending::Granted);
        }
        if status >= sys::HTTP_INTERNAL_SERVER_ERROR || login::has_faulted(self.request) {
            return None;
        }
        match &self.front_end {
            FrontEnd::Basic | FrontEnd::Other => Some(Ending::Failed),
            FrontEnd::Form { session, .. } => {
                let entered = self.last_was_posted.get() && session.has_taken_the_post();
                Some(if entered {
                    Ending::Granted
                } else {
                    Ending::Failed
                })
            }
            FrontEnd::Digest(digest) => {
                let was_checked = self.provider_asked.get()
                    || (has_user
                        && status != sys::HTTP_BAD_REQUEST
                        && !digest.is_for_another_realm(self.request));
                was_checked.then(|| {
                    match !digest.was_stale(self.request) && is_first(self.request, DIGEST_JUDGED) {
                        true => Ending::Failed,
                        false => Ending::Uncounted,
                    }
                })
            }
        }
    }

    fn settle(
        &self,
        Attempt {
            credentials,
            ticket,
        }: Attempt,
        ending: Ending,
    ) {
        let settled = self.throttle.settle(ticket, ending, Time::now());
        self.refusal.set(self.refusal.get().or(settled.refusal));
        if settled.counted {
            metrics::count(Counter::ThrottleFailures);
        }
        for (scope, seconds) in settled.new_blocks {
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

/// Whether this is the first time for the request that the client sent.
fn is_first(request: Request<'_>, note: &'static CStr) -> bool {
    let notes = request.initial().notes();
    let is_first = notes.get(note).is_none();
    notes.set_kept(note, c"1");
    is_first
}

fn too_many_requests(request: Request<'_>, refusal: Refusal) -> c_int {
    let seconds = refusal.retry_after().to_string();
    // mod_dir passes on the status of its subrequest, but not the headers.
    for request in std::iter::successors(Some(request), |request| request.main()) {
        request
            .err_headers_out()
            .set(b"Retry-After", seconds.as_bytes());
    }
    if is_first(request, THROTTLED) {
        metrics::count(Counter::Throttled);
        let cause = match refusal {
            Refusal::Blocked {
                scope: Scope::Pair, ..
            } => "this name is blocked at this address",
            Refusal::Blocked {
                scope: Scope::Address,
                ..
            } => "this address is blocked",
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
