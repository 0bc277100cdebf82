//! Completes a 429 once it is known to be the client's answer. A refused subrequest may become
//! that, as for a folder's index, or may only be left out of a listing.

use super::duration;
use crate::httpd::{Request, sys};
use crate::throttle::{Refusal, Scope};

pub fn prepare(request: Request<'_>) {
    let note = request.initial().notes().get(Refusal::NOTE);
    let Some(refusal) = note.and_then(Refusal::from_note) else {
        return;
    };
    let seconds = refusal.retry_after().to_string();
    let headers = request.err_headers_out();
    headers.set(b"Retry-After", seconds.as_bytes());
    request.offer_error_page(sys::HTTP_TOO_MANY_REQUESTS, &page(refusal));
}

fn page(refusal: Refusal) -> String {
    let (cause, advice) = match refusal {
        Refusal::Busy => ("Too many logins under this name are under way.", ""),
        Refusal::Blocked { scope, .. } => match scope {
            Scope::Address => ("Too many logins from your network have failed.", ""),
            // A browser asks for a name again only after a 401.
            Scope::Pair => (
                "Too many logins under this name have failed.",
                "<p>Your browser keeps sending the name that you typed. To log in under another \
                 name now, open this page in a private window, or quit the browser and start it \
                 again.</p>\n",
            ),
        },
    };
    let wait = duration(refusal.retry_after());
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head>\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>429 Too Many Requests</title>\n</head><body>\n<h1>Too Many Requests</h1>\n\
         <p>{cause} Try again in {wait}.</p>\n{advice}</body></html>\n"
    )
}
