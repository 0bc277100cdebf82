//! mod_auth_form. It keeps a posted name and password in the initial request's notes, and those of
//! a login that succeeded in the session. Whenever it stores a password it makes a new copy, so the
//! password's address tells whether it has done so.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_int};

use super::Hook;
use crate::auth::{Attempt, Credentials, FrontEnd, Outcome};
use crate::config::AuthType;
use crate::httpd::Request;

pub struct Form {
    hook: Hook,
    /// The address of the posted password that we saw last.
    posted: Cell<Option<usize>>,
    /// The address of the password that the session held at first.
    in_session: Option<usize>,
}

impl Form {
    pub fn before(request: Request<'_>, hook: Hook) -> Self {
        Self {
            hook,
            posted: Cell::new(address(note(request, "pw"))),
            in_session: address(session(request, "pw")),
        }
    }
}

impl FrontEnd for Form {
    fn auth_type(&self) -> Option<AuthType> {
        Some(AuthType::Form)
    }

    /// What it tries before it reads the body: the notes, or else the session. The login handler
    /// tries only the notes.
    fn credentials(&self, request: Request<'_>) -> Option<Credentials> {
        let noted = both(note(request, "user"), note(request, "pw"));
        if self.hook == Hook::FormLoginHandler {
            return noted;
        }
        let is_complete =
            |noted: &Credentials| !noted.name.is_empty() && noted.password() != Some(b"");
        noted
            .filter(is_complete)
            .or_else(|| both(session(request, "user"), session(request, "pw")))
    }

    fn run(&self, request: Request<'_>) -> c_int {
        let status = match self.hook {
            Hook::CheckUser => request.run_check_user_id(),
            Hook::FormLoginHandler => request.run_handlers(),
        };
        // Under `AuthFormSitePassphrase`, a session's name is believed without asking a provider.
        // If the store spells it otherwise, a banned user would get past `Require not user` from
        // her second request on. Without the site's hash, the front end asks us each time.
        let was_granted = Attempt::with(request, |attempt| attempt.granted);
        if was_granted
            && session(request, "site").is_some()
            && session(request, "user") != request.user()
        {
            request.remove_session_value(&key(request, "site"));
        }
        status
    }

    /// What it has read from the body.
    fn further_credentials(&self, request: Request<'_>) -> Option<Credentials> {
        let password = note(request, "pw");
        if self.posted.replace(address(password)) == address(password) {
            return None;
        }
        let has_realm = request.initial().auth_name().is_some();
        both(
            if has_realm {
                note(request, "user")
            } else {
                request.user()
            },
            password,
        )
    }

    /// Success and failure can both be a redirect, but only success enters the session. The client
    /// may have put the same password into its cookie, so only a new copy counts.
    fn classify(&self, request: Request<'_>, _: c_int) -> Outcome {
        let kept = session(request, "pw");
        let is_new = kept.is_some() && address(kept) != self.in_session;
        match is_new && kept == note(request, "pw") {
            true => Outcome::Admitted,
            false => Outcome::Refused,
        }
    }

    fn log_out(&self, request: Request<'_>) {
        for field in ["user", "pw", "site"] {
            request.remove_session_value(&key(request, field));
        }
    }
}

/// Without a realm, all the front end's keys come out empty.
fn key(request: Request<'_>, field: &str) -> CString {
    let realm = request.auth_name().map(CStr::to_bytes);
    let key = realm.map(|realm| [realm, b"-", field.as_bytes()].concat());
    CString::new(key.unwrap_or_default()).expect("the parts hold no NUL")
}

fn note<'r>(request: Request<'r>, field: &str) -> Option<&'r CStr> {
    let initial = request.initial();
    initial.notes().get(&key(initial, field))
}

fn session<'r>(request: Request<'r>, field: &str) -> Option<&'r CStr> {
    request.session_value(&key(request, field))
}

fn address(text: Option<&CStr>) -> Option<usize> {
    text.map(|text| text.as_ptr().addr())
}

fn both(name: Option<&CStr>, password: Option<&CStr>) -> Option<Credentials> {
    Some(Credentials::new(
        name?.to_bytes(),
        Some(password?.to_bytes()),
    ))
}
