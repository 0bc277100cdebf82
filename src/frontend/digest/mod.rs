//! Our own front end for `AuthType Digest`, which `RustAuthDigest` turns on.
//!
//! A response covers the request line that the client sent. So subrequests and internal redirects
//! check the same response against the same line, each with the users and rules of its own section.

mod body;
mod headers;
pub mod nonces;
mod refusal;

use std::cell::Cell;
use std::ffi::{CStr, c_int};
use std::rc::Rc;

pub use body::hand_on_body;

use crate::auth::{self, Answer, FrontEnd, Outcome};
use crate::config::{self, AuthType};
use crate::digest::{Credentials, Qop, names_target};
use crate::httpd::{Fault, Level, Message, Request, sys};
use crate::login;
use crate::schemes::Ha1;
use refusal::Refusal;

const NO_REALM: Message = Message::new(721, Level::Error);

pub struct Digest {
    header: Option<Rc<[u8]>>,
    outcome: Cell<Outcome>,
}

impl Digest {
    pub fn before(request: Request<'_>) -> Self {
        Self {
            header: headers::credentials(request),
            outcome: Cell::new(Outcome::Unchecked),
        }
    }

    fn check(&self, request: Request<'_>) -> Result<(), Refusal> {
        let realm = realm(request)?;
        let sent = Credentials::parse(self.header.as_ref().ok_or(Refusal::NoCredentials)?)?;
        request.set_user(Some(&sent.user));
        request.record_auth_type(c"Digest");

        let (method, target) = request.method_and_target();
        check_parameters(request, &sent, realm, target)?;
        let body = match sent.qop {
            Qop::AuthInt if method != b"CONNECT" => Some(body::read(request)?),
            _ => None,
        };
        let body = body.as_ref().map_or(&[][..], |body| body.bytes());
        let ha1 = check_response(request, &sent, method, body)?;
        // Last, so that only a right response learns of a stale nonce or enters the replay table.
        nonces::accept(request, &sent)?;
        headers::prove(request, &sent, &ha1);
        Ok(())
    }
}

impl FrontEnd for Digest {
    fn auth_type(&self) -> Option<AuthType> {
        Some(AuthType::Digest)
    }

    fn credentials(&self, _: Request<'_>) -> Option<auth::Credentials> {
        let sent = Credentials::parse(self.header.as_ref()?).ok()?;
        Some(auth::Credentials::new(&sent.user, None))
    }

    fn take_turn(&self, request: Request<'_>) -> c_int {
        let Err(refusal) = self.check(request) else {
            return sys::OK;
        };
        self.outcome.set(refusal.outcome());
        refusal.log(request);
        match refusal.status() {
            sys::HTTP_UNAUTHORIZED => challenge(request, matches!(refusal, Refusal::Stale(_))),
            status => status,
        }
    }

    fn classify(&self, _: Request<'_>, _status: c_int) -> Outcome {
        self.outcome.get()
    }
}

/// Challenges a user whom `Require` has refused, in the sections that are ours.
pub fn note_failure(request: Request<'_>, auth_type: &CStr) -> c_int {
    if AuthType::named(auth_type.to_bytes()) != Some(AuthType::Digest)
        || !config::of(request).digest.is_on()
    {
        return sys::DECLINED;
    }
    challenge(request, false);
    sys::OK
}

/// Gives 401, or 500 if no challenge can be made.
fn challenge(request: Request<'_>, stale: bool) -> c_int {
    match realm(request).and_then(|realm| headers::challenge(request, realm, stale)) {
        Ok(()) => sys::HTTP_UNAUTHORIZED,
        Err(fault) => {
            fault.log(Some(request));
            sys::HTTP_INTERNAL_SERVER_ERROR
        }
    }
}

fn realm(request: Request<'_>) -> Result<&[u8], Fault> {
    (request.realm()).ok_or_else(|| NO_REALM.fault("AuthType Digest needs an AuthName"))
}

/// Only what was offered is accepted, or someone on the path could choose the weakest form.
fn check_parameters(
    request: Request<'_>,
    sent: &Credentials<'_>,
    realm: &[u8],
    target: &[u8],
) -> Result<(), Refusal> {
    let settings = &config::of(request).digest;
    let host = request.initial().headers_in().get(c"Host");
    if !names_target(&sent.uri, target, host.unwrap_or_default().to_bytes()) {
        Err(Refusal::OtherUri(sent.uri.to_vec()))
    } else if *sent.realm != *realm {
        Err(Refusal::OtherRealm(sent.realm.to_vec()))
    } else if !settings.algorithms().contains(&sent.algorithm) {
        Err(Refusal::Algorithm(sent.algorithm.to_string().into()))
    } else if !settings.qops().contains(&sent.qop) {
        Err(Refusal::Qop(sent.qop))
    } else {
        Ok(())
    }
}

fn check_response(
    request: Request<'_>,
    sent: &Credentials<'_>,
    method: &[u8],
    body: &[u8],
) -> Result<Ha1, Refusal> {
    let algorithm = sent.algorithm.hash;
    let answer = login::ask_digest_providers(request, &sent.user, &sent.realm, algorithm)
        .map_err(Refusal::Fault)?;
    // A name without a hash is checked against a blank one, so that the time of the refusal does
    // not tell a guesser which names exist. That result never counts.
    let blank = Ha1::from_hex(algorithm, &[b'0'; 64][..algorithm.digits()]);
    let ha1 = match answer {
        Answer::Hash(ha1) => ha1,
        _ => blank.expect("zeros are hex digits"),
    };
    let is_right = std::hint::black_box(sent.is_right(&ha1, method, body));
    let user = || sent.user.to_vec();
    match answer {
        Answer::Hash(_) if is_right => Ok(ha1),
        Answer::Hash(_) => Err(Refusal::WrongResponse(user())),
        Answer::Unknown => Err(Refusal::UnknownUser(user())),
        Answer::Denied | Answer::Granted => Err(Refusal::Denied(user())),
    }
}
