//! Sees to it that a front end passes no callback by in silence.

use std::ffi::c_int;

use crate::auth::{Attempt, FrontEnd, warn_once};
use crate::config::{self, AuthType};
use crate::httpd::{Fault, Level, Message, Request, sys};

const CALLBACK_PASSED_BY: Message = Message::new(114, Level::Warning);

/// Runs the front end, and gives its status or 500.
pub fn run_checked(request: Request<'_>, front_end: &dyn FrontEnd) -> c_int {
    let Some(auth_type) = front_end.auth_type() else {
        return front_end.run(request);
    };
    let run = || {
        config::of(request).check_provider_line(auth_type)?;
        let status = front_end.run(request);
        if status == sys::OK && !Attempt::with(request, |attempt| attempt.was_asked) {
            check_unasked(request, auth_type)?;
        }
        Ok(status)
    };
    run().unwrap_or_else(|fault: Fault| {
        fault.log(Some(request));
        sys::HTTP_INTERNAL_SERVER_ERROR
    })
}

/// Someone got in without our provider being asked.
fn check_unasked(request: Request<'_>, auth_type: AuthType) -> Result<(), Fault> {
    let settings = config::of(request);
    let Some(code) = settings.any_callback(auth_type) else {
        return Ok(());
    };
    settings.check_unasked(auth_type)?;
    if !settings
        .provider_line(auth_type)
        .iter()
        .copied()
        .any(config::is_ours)
    {
        let folder = code.folder.unwrap_or_default();
        let about = [
            code.spec.to_bytes(),
            folder.to_bytes(),
            bytemuck::bytes_of(&settings.area),
        ];
        let text = format_args!(
            "a user got in without the callback {} being asked, as Auth{}Provider does not name \
             rust_auth ({})",
            code.spec.to_string_lossy(),
            auth_type.name(),
            code.origin
        );
        warn_once(Some(request), CALLBACK_PASSED_BY, &about, text);
    }
    Ok(())
}
