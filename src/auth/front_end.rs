//! What we need to know about the module that speaks one `AuthType` with the client.

use std::ffi::{CStr, c_int};

use super::{Credentials, Outcome};
use crate::config::AuthType;
use crate::httpd::{Request, sys};

/// One run of a front end. The defaults fit one of which we know nothing.
pub trait FrontEnd {
    /// Whose provider line it follows.
    fn auth_type(&self) -> Option<AuthType> {
        None
    }

    /// The credentials that it will check, if they can be read before it runs. Any spelling that
    /// the front end accepts and this does not would be a way around the throttle.
    fn credentials(&self, _: Request<'_>) -> Option<Credentials> {
        None
    }

    /// Checks the login, and gives httpd's status.
    fn run(&self, request: Request<'_>) -> c_int {
        request.run_check_user_id()
    }

    /// For a front end that is no module of httpd's: its work within `run`.
    fn take_turn(&self, _: Request<'_>) -> c_int {
        sys::DECLINED
    }

    /// Credentials that it has turned to since the last call, after the earlier ones failed.
    fn further_credentials(&self, _: Request<'_>) -> Option<Credentials> {
        None
    }

    /// The name that it has checked, if that may differ from what `credentials` read.
    fn checked_name<'r>(&self, _: Request<'r>) -> Option<&'r CStr> {
        None
    }

    /// What a status means that is neither a success nor a fault.
    fn classify(&self, _: Request<'_>, _status: c_int) -> Outcome {
        Outcome::Refused
    }

    /// Takes back a success that the client must not learn of.
    fn log_out(&self, _: Request<'_>) {}
}
