//! What is noted about a request between the start of its login and the front end's verdict.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString};

use super::Answer;
use super::decoy::Decoy;
use super::remembered::{Delegated, Remembered};
use crate::httpd::provider::NAME_NOTE;
use crate::httpd::{Fault, Level, Message, Request};
use crate::module::settings::state_of;

pub(super) const LOOP: Message = Message::new(110, Level::Error);
const DEEPEST: usize = 16;

#[derive(Default)]
pub struct State {
    under_way: Cell<bool>,
    faulted: Cell<bool>,
    /// Whether our last answer was a grant. A form login that succeeds may end in a redirect.
    granted: Cell<bool>,
    /// Whether the front end has let the request in, through any provider.
    admitted: Cell<bool>,
    /// The names under which we are being called, outermost first, each with its NUL.
    pub(super) callers: RefCell<Vec<u8>>,
    /// Variables that a store has set, with their earlier values.
    provisional: RefCell<Vec<(CString, Option<CString>)>>,
    pub(super) decoy: RefCell<Option<Decoy>>,
    pub(super) unrepeatable: Cell<bool>,
    /// The addresses of the notes that other providers have set. They need not be strings.
    pub(super) foreign_notes: RefCell<Vec<usize>>,
    /// The names and passwords that a callback has had the stores check.
    pub(super) delegated: RefCell<Vec<Delegated>>,
    /// Whether a provider was called whose `Require` rules may need what it left behind.
    pub(super) needs_provider: Cell<bool>,
    /// Whether a source was asked in the current call, instead of an answer being given again.
    pub(super) asked_source: Cell<bool>,
    asked_provider: Cell<bool>,
    depends_on_uri: Cell<bool>,
    /// Answers given so far; kept with the initial request.
    pub(super) answers: RefCell<Vec<Remembered>>,
    /// Whether a grant has come by a shortcut; likewise.
    took_shortcut: Cell<bool>,
}

/// How the front end ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Admitted,
    /// Refused or redirected.
    TurnedAway,
    Faulted,
}

/// One run of the front ends.
pub struct Attempt<'r>(Request<'r>);

impl<'r> Attempt<'r> {
    /// `None` if one is already under way for this request.
    pub fn begin(request: Request<'r>) -> Option<Self> {
        let state = state_of(request);
        if state.under_way.replace(true) {
            return None;
        }
        state.faulted.set(false);
        state.granted.set(false);
        state.asked_provider.set(false);
        Some(Self(request))
    }

    pub fn conclude(&self, ending: Ending) {
        let state = state_of(self.0);
        let decoy = state.decoy.take();
        if ending == Ending::Admitted || state.granted.get() {
            state.admitted.set(true);
            state.provisional.take();
            return;
        }
        withdraw_variables(self.0, 0);
        let is_refused =
            || ending == Ending::TurnedAway && !state.faulted.get() && !self.serves_admitted();
        if let Some(decoy) = decoy.filter(|_| is_refused()) {
            decoy.pay();
        }
    }

    /// Whether this is a subrequest of one that was let in, as for each entry of a listing.
    fn serves_admitted(&self) -> bool {
        std::iter::successors(self.0.main(), |request| {
            request.main().or(request.previous())
        })
        .any(|request| state_of(request).admitted.get())
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        state_of(self.0).under_way.set(false);
    }
}

/// Whether our provider has reported a fault, which a front end that is not authoritative hides.
pub fn has_faulted(request: Request<'_>) -> bool {
    state_of(request).faulted.get()
}

/// Whether the front end has asked our provider.
pub fn was_asked(request: Request<'_>) -> bool {
    state_of(request).asked_provider.get()
}

/// Whether a script or `Require python`, which can read the URI, has had a say in this request.
pub fn depends_on_uri(request: Request<'_>) -> bool {
    state_of(request).depends_on_uri.get()
}

pub fn note_python_rule(request: Request<'_>) {
    state_of(request).depends_on_uri.set(true);
}

pub(super) fn note_asked(request: Request<'_>) {
    state_of(request).asked_provider.set(true);
}

/// Keeps the current answer out of `RustAuthCacheResults`, since a hit could not repeat its work.
pub fn forbid_remembering(request: Request<'_>) {
    state_of(request).unrepeatable.set(true);
}

/// Whether this is a front end's own call, with no earlier answer to give again.
pub(super) fn may_take_shortcut(request: Request<'_>) -> bool {
    state_of(request).callers.borrow().is_empty()
        && state_of(request.initial()).answers.borrow().is_empty()
}

/// Notes a grant that came without a `call`, and tells whether it is the client's first such.
pub(super) fn granted_by_shortcut(request: Request<'_>) -> bool {
    state_of(request).granted.set(true);
    !state_of(request.initial()).took_shortcut.replace(true)
}

/// Sets or removes a variable, and undoes that unless the login succeeds.
pub(super) fn set_provisionally<'r>(request: Request<'r>, name: &'r CStr, value: Option<&'r CStr>) {
    let earlier = request.variables().get(name).map(CStr::to_owned);
    state_of(request)
        .provisional
        .borrow_mut()
        .push((name.to_owned(), earlier));
    request.variables().restore(name, value);
}

fn withdraw_variables(request: Request<'_>, keep: usize) {
    for (name, earlier) in state_of(request)
        .provisional
        .borrow_mut()
        .drain(keep..)
        .rev()
    {
        match earlier {
            Some(value) => request.variables().set(name.as_bytes(), value.as_bytes()),
            None => request.variables().remove(&name),
        }
    }
}

/// Runs one call of our provider, and tells `decide` whether it is the outermost. A call that
/// does not succeed leaves neither a changed user name nor a store's variables behind.
pub(super) fn call(
    request: Request<'_>,
    decide: impl FnOnce(bool) -> Result<Answer, Fault>,
) -> Result<Answer, Fault> {
    struct Frame<'s>(&'s State, usize);
    impl Drop for Frame<'_> {
        fn drop(&mut self) {
            self.0.callers.borrow_mut().truncate(self.1);
            self.0
                .faulted
                .set(self.0.faulted.get() || std::thread::panicking());
        }
    }

    let state = state_of(request);
    let depth = state
        .callers
        .borrow()
        .iter()
        .filter(|&&byte| byte == 0)
        .count();
    if depth >= DEEPEST {
        return Err(LOOP.fault(format_args!(
            "providers call each other more than {DEEPEST} deep"
        )));
    }
    let _frame = Frame(state, state.callers.borrow().len());
    let name = request.notes().get(NAME_NOTE).unwrap_or(c"");
    state
        .callers
        .borrow_mut()
        .extend_from_slice(name.to_bytes_with_nul());
    let (user, variables) = (request.user(), state.provisional.borrow().len());

    let answer = decide(depth == 0);

    if !answer.as_ref().is_ok_and(|answer| answer.succeeds()) {
        request.restore_user(user);
        withdraw_variables(request, variables);
    }
    if depth == 0 {
        state.granted.set(matches!(answer, Ok(Answer::Granted)));
        state.faulted.set(state.faulted.get() || answer.is_err());
        // A module that calls providers from a hook of its own has no `Attempt` around it.
        if !state.under_way.get() {
            Attempt(request).conclude(match answer {
                Ok(answer) if answer.succeeds() => Ending::Admitted,
                Ok(_) => Ending::TurnedAway,
                Err(_) => Ending::Faulted,
            });
        }
    }
    answer
}
