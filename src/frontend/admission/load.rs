//! One login's way through load shedding: a place before any name is looked up, and a count after.

use std::ffi::{CStr, c_int};
use std::mem::take;

use super::client_of;
use crate::auth::server_load::{is_flooded, load, shed};
use crate::auth::{Attempt, Outcome, cache};
use crate::cache::{Moment, Tag};
use crate::config;
use crate::httpd::{Fault, Level, Message, Request, log, sys};
use crate::load::Visitor;
use crate::metrics::ShedCause;
use crate::throttle::Client;

const FLOOD_BEGINS: Message = Message::new(802, Level::Warning);

const RETRY_AFTER_SECONDS: &[u8] = b"2";

fn address_tag(client: Client) -> Tag {
    cache().key.tag(&[b"address", client.bytes()])
}

/// Whether our provider may check this password. It waits for a place if it needs one.
pub fn admit(request: Request<'_>, name: &[u8], password: &[u8]) -> Result<(), Fault> {
    let is_from_front_end = |it: &mut Attempt| it.front_end.is_some() && it.callers.is_empty();
    if !config::of(request).sheds_load() || !Attempt::with(request, is_from_front_end) {
        return Ok(());
    }
    let host = request.server().name().map_or(&[][..], CStr::to_bytes);
    let (client, key) = (client_of(request), cache().key);
    let visitor = Visitor(key.tag(&[b"visitor", host, client.bytes(), name]));
    // A form turns from its session's name to the posted one only when the first has failed.
    let is_other = |it: &mut Attempt| it.load.visitor.is_some_and(|earlier| earlier != visitor);
    if Attempt::with(request, is_other) {
        count(request, Outcome::Refused);
    }
    Attempt::with(request, |attempt| attempt.load.visitor = Some(visitor));

    // A login that makes a subrequest must not wait for its own place.
    let has_place = |request| Attempt::with(request, |attempt| attempt.load.place.is_some());
    let load = load();
    if !is_flooded(load)
        || request.ancestors().any(has_place)
        || !load.is_stranger(&visitor, Moment::now())
    {
        return Ok(());
    }
    let credentials = key.tag(&[b"try", client.bytes(), name, password]);
    let priority =
        (load.history).priority(&visitor, address_tag(client), credentials, Moment::now());
    let Some(place) = load.strangers.enter(priority, Moment::now) else {
        Attempt::with(request, |it| (it.load.visitor, it.faulted) = (None, true));
        let why = "a flood is on, and all places for strangers are taken";
        return Err(shed(request, ShedCause::Flood, why));
    };
    Attempt::with(request, |attempt| attempt.load.place = Some(place));
    Ok(())
}

/// Notes how the login ended for the client. A success that is withheld counts as refused, or the
/// way in which later logins are treated would give it away.
pub fn count(request: Request<'_>, outcome: Outcome) {
    let (visitor, hashing) = Attempt::with(request, |it| {
        (it.load.visitor.take(), take(&mut it.load.hashing))
    });
    let Some(visitor) = visitor else { return };
    let (load, now) = (load(), Moment::now());
    match outcome {
        Outcome::Admitted => return load.history.note_login(&visitor, now),
        Outcome::Fault => {}
        _ => (load.history).note_failure(address_tag(client_of(request)), now),
    }
    if !hashing.is_zero() && load.flood.add(hashing, now) {
        let text = "refused logins fill the cores with hashing; until this flood is over, names \
                    that are new to their address get 503 when too many wait (RustAuthShedLoad)";
        log::write(None, FLOOD_BEGINS, text);
    }
}

/// Gives 503 for the status of a failure, if shedding has caused that.
pub fn explain(request: Request<'_>, status: c_int) -> c_int {
    if Attempt::with(request, |attempt| attempt.load.shed.take()).is_none() {
        return status;
    }
    let headers = request.err_headers_out();
    headers.set(b"Retry-After", RETRY_AFTER_SECONDS);
    sys::HTTP_SERVICE_UNAVAILABLE
}
