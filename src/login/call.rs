//! One call of our provider. Calls nest when `RustAuthProvider` names an alias of ours.

use std::ffi::CStr;

use crate::auth::{Answer, Attempt, Outcome, undo_changes};
use crate::httpd::provider::NAME_NOTE;
use crate::httpd::{Fault, Level, Message, Request};
use crate::metrics::{self, OutcomeLabel, Source};

pub(super) const LOOP: Message = Message::new(110, Level::Error);
const DEEPEST: usize = 16;

pub(super) struct Call<'r> {
    request: Request<'r>,
    depth: usize,
    /// The user's name and the number of changed variables at the start.
    before: (Option<&'r CStr>, usize),
}

impl<'r> Call<'r> {
    pub fn begin(request: Request<'r>) -> Result<Self, Fault> {
        let name = request.notes().get(NAME_NOTE).unwrap_or_default();
        Attempt::with(request, |attempt| {
            let depth = attempt.callers.len();
            if depth >= DEEPEST {
                return Err(LOOP.fault(format_args!(
                    "providers call each other more than {DEEPEST} deep"
                )));
            }
            attempt.callers.push(name.to_owned());
            attempt.asked_source &= depth > 0;
            Ok(Self {
                request,
                depth,
                before: (request.user(), attempt.undo.len()),
            })
        })
    }

    /// A call that does not succeed leaves no changed name behind. A store's variables outlast
    /// only "unknown", since a later provider may still let the user in.
    pub fn end(self, source: Source, answer: &Result<Answer, Fault>) {
        let (request, (user, variables)) = (self.request, self.before);
        let (label, outcome) = match answer {
            Ok(Answer::Granted) => (OutcomeLabel::Granted, Outcome::Admitted),
            Ok(Answer::Hash(_)) => (OutcomeLabel::HashFound, Outcome::Admitted),
            Ok(Answer::Denied) => (OutcomeLabel::Denied, Outcome::Refused),
            Ok(Answer::Unknown) => (OutcomeLabel::Unknown, Outcome::Refused),
            Err(_) => (OutcomeLabel::Fault, Outcome::Fault),
        };
        if outcome != Outcome::Admitted {
            request.set_user(user.map(CStr::to_bytes));
        }
        if matches!(answer, Ok(Answer::Denied) | Err(_)) {
            undo_changes(request, variables);
        }
        if let Ok(Answer::Hash(ha1)) = answer {
            Attempt::with(request, |attempt| attempt.given_hash = Some(*ha1));
        }
        if self.depth > 0 {
            return;
        }
        let (asked_source, has_front_end) = Attempt::with(request, |attempt| {
            attempt.granted = label == OutcomeLabel::Granted;
            attempt.faulted |= answer.is_err();
            (attempt.asked_source, attempt.front_end.is_some())
        });
        if asked_source || answer.is_err() {
            metrics::login(source, label);
        }
        // A module can call providers from a hook of its own, with nothing of ours around it.
        if !has_front_end {
            super::finish(request, outcome);
        }
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        Attempt::with(self.request, |attempt| {
            attempt.callers.truncate(self.depth);
            attempt.faulted |= std::thread::panicking();
        });
    }
}
