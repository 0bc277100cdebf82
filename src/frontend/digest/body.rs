//! The body that a response covers under auth-int. It is read once for a client's request.

use std::rc::Rc;

use super::Refusal;
use crate::auth::Attempt;
use crate::httpd::Request;
use crate::httpd::body::SavedBody;

/// Anyone can make a worker hold this much, since the password is checked only afterwards.
const LIMIT: usize = 4 << 20;

pub(super) fn read(request: Request<'_>) -> Result<Rc<SavedBody>, Refusal> {
    let earlier = Attempt::of_client(request, |client| client.digest.body.clone());
    let body = earlier.unwrap_or_else(|| {
        // A subrequest has no body of its own.
        let outermost = std::iter::successors(Some(request), |inner| inner.main()).last();
        let owner = outermost.unwrap_or(request);
        let body = owner.read_body(LIMIT).map(Rc::new);
        // For readers that come before `hand_on_body`, and a handler that is running already.
        body.iter().for_each(|body| owner.serve_body(body));
        Attempt::of_client(request, |client| client.digest.body = Some(body.clone()));
        body
    });
    body.map_err(Refusal::Body)
}

/// Gives a handler the body that was read for the login, also after an internal redirect.
pub fn hand_on_body(request: Request<'_>) {
    if request.main().is_none()
        && request.initial().has_state()
        && let Some(Ok(body)) = Attempt::of_client(request, |client| client.digest.body.clone())
    {
        request.serve_body(&body);
    }
}
