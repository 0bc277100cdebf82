//! Python callbacks and mod_wsgi scripts as sources.

use std::ffi::CStr;

use super::provider::OtherProvider;
use super::{Answered, Label, Login, Source, ask, ask_for_callback};
use crate::auth::{Answer, Attempt};
use crate::config::sources::Store;
use crate::config::{self, Code, Origin, Script};
use crate::formats::text::as_utf8;
use crate::httpd::{Fault, Request, provider};
use crate::python::{self, Program, Task};

pub(super) fn ask_callback(login: Login<'_, '_>, code: &Code<'_>) -> Answered {
    let directive = login.question.kind().callback_directive();
    match config::of(login.request).permit_python(directive, code.origin) {
        Ok(()) => ask(login, Label::Python, &Program::Callback(code)),
        Err(fault) => (Label::Python, Err(fault)),
    }
}

pub(super) fn ask_script(login: Login<'_, '_>) -> Answered {
    let settings = config::of(login.request);
    let permit = |script: &&Script<'_>| settings.permit_python("WSGIAuthUserScript", script.origin);
    let script = settings
        .user_script
        .ok_or_else(|| Store::Wsgi.unconfigured());
    let script = match script.and_then(|script| permit(&script).map(|()| script)) {
        Ok(script) => script,
        Err(fault) => return (Label::Wsgi, Err(fault)),
    };
    Attempt::with(login.request, |attempt| attempt.depends_on_uri = true);
    if settings.is_for_mod_wsgi(script) && provider::exists(c"wsgi") {
        return ask(
            login,
            Label::Wsgi,
            &OtherProvider {
                name: c"wsgi",
                origin: None,
            },
        );
    }
    ask(login, Label::Wsgi, &Program::Script(script))
}

impl Source for Program<'_> {
    fn ask(
        &self,
        Login {
            request,
            user,
            question,
            ..
        }: Login<'_, '_>,
    ) -> Result<Answer, Fault> {
        let sent = request.user().map(CStr::to_bytes);
        request.set_user(Some(as_utf8(user).as_bytes()));
        let answer = python::call(
            request,
            *self,
            user,
            Task::Answer(question),
            ask_for_callback,
        )?;
        if !answer.succeeds() {
            request.set_user(sent);
        }
        Ok(answer)
    }

    /// A callback may spend a one-time code. A script can decide by the URI, as under mod_wsgi.
    fn answers_once(&self) -> bool {
        matches!(self, Self::Callback(_))
    }

    fn limited(
        &self,
        request: Request<'_>,
        ask: &dyn Fn() -> Result<Answer, Fault>,
    ) -> Result<Answer, Fault> {
        self.within_limit(request, ask)
    }

    fn cached_as(&self) -> Option<(&CStr, Origin<'_>)> {
        Some(match self {
            Self::Callback(code) => (code.spec, code.origin),
            Self::Script(script) => (script.path, script.origin),
        })
    }
}
