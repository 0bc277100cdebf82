//! The headers of a Digest login, which have other names when we are the client's proxy.

use std::ffi::CStr;
use std::rc::Rc;

use super::nonces;
use crate::auth::Attempt;
use crate::config;
use crate::digest::{Challenge, Credentials};
use crate::frontend::header::authorization;
use crate::httpd::{Fault, Request};
use crate::schemes::Ha1;

/// The names of the challenge and of the server's proof.
fn names(request: Request<'_>) -> (&'static CStr, &'static CStr) {
    match request.is_forward_proxy() {
        true => (c"Proxy-Authenticate", c"Proxy-Authentication-Info"),
        false => (c"WWW-Authenticate", c"Authentication-Info"),
    }
}

/// The header as it was at the first check. `RequestHeader unset Authorization` may have removed
/// it by the time of an internal redirect.
pub(super) fn credentials(request: Request<'_>) -> Option<Rc<[u8]>> {
    let (sent, kind) = (
        authorization(request),
        usize::from(request.is_forward_proxy()),
    );
    Attempt::of_client(request, |client| {
        let kept = &mut client.digest.headers[kind];
        *kept = kept.take().or_else(|| Some(sent?.to_bytes().into()));
        kept.clone()
    })
}

pub(super) fn challenge(request: Request<'_>, realm: &[u8], stale: bool) -> Result<(), Fault> {
    let settings = &config::of(request).digest;
    let challenge = Challenge {
        realm,
        nonce: &nonces::issue(request, realm)?,
        qops: settings.qops(),
        // A proxy's credentials serve every URI.
        domain: if request.is_forward_proxy() {
            b""
        } else {
            settings.domain()
        },
        stale,
    };
    let (headers, (name, proof)) = (request.err_headers_out(), names(request));
    // The proof would tell a user whom `Require` refuses that the password was right.
    headers.remove(proof);
    // A guarded error page has the headers of the request that it answers, and challenges again.
    let mut others = headers.unread();
    others.retain(|it| it.has_key(name) && !it.value().to_bytes().starts_with(b"Digest "));
    headers.remove(name);
    for other in others {
        headers.add(name.to_bytes(), other.value().to_bytes());
    }
    for &algorithm in settings.algorithms() {
        headers.add(name.to_bytes(), &challenge.header(algorithm));
    }
    Ok(())
}

/// Adds `rspauth`, to the headers that outlast an internal redirect and a backend's answer.
pub(super) fn prove(request: Request<'_>, sent: &Credentials<'_>, ha1: &Ha1) {
    let name = names(request).1;
    // mod_dir adds a subrequest's headers to those of its parent.
    let has_proof = |request: Request<'_>| request.err_headers_out().get(name).is_some();
    if !request.ancestors().any(has_proof)
        && let Some(proof) = sent.authentication_info(ha1)
    {
        request.err_headers_out().add(name.to_bytes(), &proof);
    }
}
