//! One question to our provider, from the sources to the answer.
#![forbid(unsafe_code)]

mod call;
mod digest_providers;
mod record;
mod request_cache;
mod result_cache;
pub mod rules;
mod shortcut;
mod sources;

use std::mem::take;

use crate::auth::{Answer, Attempt, Outcome, Question, undo_changes};
use crate::httpd::{Fault, Request};
use crate::password::decoy;
use call::Call;
pub use digest_providers::ask_digest_providers;
use shortcut::Shortcut;

/// What is asked, and about whom.
#[derive(Clone, Copy)]
struct Login<'a, 'r> {
    request: Request<'r>,
    /// As the client sent it.
    user: &'a [u8],
    question: Question<'a>,
    /// Where a grant from a user file may be noted for the next time.
    shortcut: Option<&'a Shortcut>,
}

/// Answers a front end, or an alias that one of our own lists named.
pub fn answer(request: Request<'_>, user: &[u8], question: Question<'_>) -> Result<Answer, Fault> {
    let shortcut = Shortcut::for_login(request, user, question);
    let login = Login {
        request,
        user,
        question,
        shortcut: shortcut.as_ref(),
    };
    if shortcut
        .as_ref()
        .is_some_and(|shortcut| shortcut.take(login))
    {
        return Ok(Answer::Granted);
    }
    let call = Call::begin(request)?;
    let (source, answer) = sources::ask_in_order(login);
    call.end(source, &answer);
    answer
}

/// Acts on how the whole login ended, which no provider learns: a refused one loses the stores'
/// variables, and waits for the decoy hash.
pub fn finish(request: Request<'_>, outcome: Outcome) {
    let (decoy, admitted, faulted) = Attempt::with(request, |attempt| {
        attempt.admitted = outcome == Outcome::Admitted || attempt.granted;
        (attempt.decoy.take(), attempt.admitted, attempt.faulted)
    });
    if admitted {
        Attempt::with(request, |attempt| take(&mut attempt.undo));
        return;
    }
    undo_changes(request, 0);
    // A listing tries its user on every folder, and should not take a hash for each.
    let was_admitted = |earlier| Attempt::with(earlier, |attempt| attempt.admitted);
    let serves_admitted = request
        .main()
        .is_some_and(|main| main.ancestors().any(was_admitted));
    if let Some(decoy) = decoy.filter(|_| outcome != Outcome::Fault && !faulted && !serves_admitted)
    {
        decoy::run(request, &decoy);
    }
}
