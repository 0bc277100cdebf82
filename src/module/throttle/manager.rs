//! The handler behind `RustAuthManager`: who may use it, and what each method does.

use std::ffi::{CStr, c_int};

use serde_json::json;
use subtle::ConstantTimeEq;

use super::manager_page::{self, MOST_ROWS, Page};
use super::query::Query;
use crate::auth::server_load::{is_flooded, load};
use crate::cache::Moment;
use crate::config;
use crate::frontend::admission::throttle_setup::whole_throttle;
use crate::httpd::log::{self, Quoted};
use crate::httpd::{Level, Message, Request, sys};
use crate::throttle::{Block, Blocks, Selection, Time};

const LIFTED: Message = Message::new(604, Level::Warning);
const UNGUARDED: Message = Message::new(605, Level::Error);
const FOREIGN_FORM: Message = Message::new(606, Level::Warning);
const LIFT_NOT_SHARED: Message = Message::new(607, Level::Error);

const HEADERS: [(&str, &str); 4] = [
    ("Cache-Control", "no-store"),
    ("Vary", "Accept"),
    ("X-Content-Type-Options", "nosniff"),
    // Another site must not frame the page, and so trick an admin into pressing a button.
    (
        "Content-Security-Policy",
        "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'",
    ),
];

pub fn handle(request: Request<'_>) -> c_int {
    let settings = config::of(request);
    // After a posted login, mod_auth_form's handler repeats the request as a GET.
    if settings.manager != Some(true) || request.handler() == Some(c"form-redirect-handler") {
        return sys::DECLINED;
    }
    let methods = [sys::M_GET, sys::M_POST, sys::M_DELETE];
    if !methods.contains(&request.method()) {
        return request.allow_only(&methods);
    }
    // A folder's rule does not count: the usual `Require all granted` for the document root would
    // show every guesser the list, and let them lift their own blocks.
    if !settings.rules.stands_in_location || !request.has_rule_for_method() {
        let text = "RustAuthManager refuses everyone until its <Location> has a Require line for \
                    this method, such as 'Require local'";
        log::write(Some(request), UNGUARDED, text);
        return sys::HTTP_FORBIDDEN;
    }
    for (name, value) in HEADERS {
        request.headers_out().set(name.as_bytes(), value.as_bytes());
    }
    match request.is_get() {
        true => show(request),
        false => lift(request),
    }
}

fn header<'r>(request: Request<'r>, name: &CStr) -> Option<&'r [u8]> {
    request.headers_in().get(name).map(CStr::to_bytes)
}

fn current_blocks() -> Blocks {
    let blocks = whole_throttle().map(|(throttle, sites)| throttle.blocks(&sites, Time::now()));
    blocks.unwrap_or_default()
}

fn form_token() -> Option<String> {
    whole_throttle().map(|(throttle, _)| throttle.form_token())
}

fn show(request: Request<'_>) -> c_int {
    let Blocks {
        mut listed,
        unnamed,
    } = current_blocks();
    let cut = listed.len().saturating_sub(MOST_ROWS);
    listed.truncate(MOST_ROWS);
    let accepted = header(request, c"Accept").unwrap_or_default();
    let mut kinds = accepted.split(|byte| b",;".contains(byte));
    if kinds.any(|kind| kind.trim_ascii().eq_ignore_ascii_case(b"application/json")) {
        let row = |block: &Block| {
            json!({
                "host": block.host,
                "address": block.client.to_string(),
                "user": block.user,
                "seconds_left": block.seconds_left,
            })
        };
        let mut list = json!({ "blocks": Vec::from_iter(listed.iter().map(row)) });
        if cut + unnamed > 0 {
            list["not_listed"] = json!(cut + unnamed);
        }
        return write_json(request, &list);
    }
    request.set_content_type(c"text/html; charset=utf-8");
    request.write(&manager_page::render(&Page {
        blocks: &listed,
        cut,
        unnamed,
        token: form_token(),
        has_lifted: request.args() == Some(c"lifted"),
        is_flooded: is_flooded(load()),
        has_hung_source: load().calls.any_hangs(Moment::now()),
    }));
    sys::OK
}

fn lift(request: Request<'_>) -> c_int {
    let query = Query::parse(request.args().unwrap_or_default().to_bytes());
    let token = query.as_ref().ok().and_then(|query| query.token.as_deref());
    if !is_meant_by_admin(request, token) {
        let text = "nothing was lifted, because the request did not come from the manager's page";
        log::write(Some(request), FOREIGN_FORM, text);
        let text = "Nothing was lifted. Use the buttons on the manager's page, or send DELETE.";
        return refuse(request, sys::HTTP_FORBIDDEN, text);
    }
    let selection = match query {
        Ok(query) => query.selection,
        Err(problem) => return refuse(request, sys::HTTP_BAD_REQUEST, problem),
    };
    let listed = current_blocks().listed;
    let lifted = listed.iter().filter(|it| selection.covers(it)).count();
    if let Some((throttle, _)) = whole_throttle() {
        let shared = throttle.lift(&selection, Time::now());
        log_lift(request, &selection);
        if let Err(cause) = shared {
            let text = format_args!("Redis failed, so the lift holds on this server only: {cause}");
            log::write(Some(request), LIFT_NOT_SHARED, text);
            let text = "Redis failed, so the lift holds on this server only. Repeat it once Redis \
                        works, or the block will come back.";
            return refuse(request, sys::HTTP_SERVICE_UNAVAILABLE, text);
        }
    }
    if request.method() == sys::M_POST {
        // Relative, so that it also holds behind a proxy that changes the path.
        request.headers_out().set(b"Location", b"?lifted");
        return sys::HTTP_SEE_OTHER;
    }
    write_json(request, &json!({ "lifted": lifted }))
}

/// A guesser's web page can make an admin's browser post a form to us, with the admin's address
/// and login. Browsers say where a form comes from, and no page can forge that. Those too old to
/// say it must show the token of our own page, which on its own would not do in a fleet, where
/// each server has another. No form can send DELETE.
fn is_meant_by_admin(request: Request<'_>, token: Option<&[u8]>) -> bool {
    if let Some(site) = header(request, c"Sec-Fetch-Site") {
        return site == b"same-origin";
    }
    if let Some(origin) = header(request, c"Origin") {
        let host = [&b"http://"[..], b"https://"].map(|scheme| origin.strip_prefix(scheme));
        let hosts = host[0].or(host[1]).zip(header(request, c"Host"));
        return hosts.is_some_and(|(theirs, ours)| theirs.eq_ignore_ascii_case(ours));
    }
    // As the client sent it: mod_auth_form can turn a posted form into any method.
    let tokens = token.zip(form_token());
    request.initial().method() == sys::M_DELETE
        || tokens.is_some_and(|(sent, ours)| sent.ct_eq(ours.as_bytes()).into())
}

fn log_lift(request: Request<'_>, selection: &Selection) {
    let what = match selection {
        Selection::User(name) => format!("user {}", Quoted(name)),
        Selection::Address(client) => format!("address {client}"),
        Selection::Pair(name, client) => format!("user {} at address {client}", Quoted(name)),
    };
    let admin = request.user().map(|it| Quoted(it.to_bytes()).to_string());
    let admin = admin.as_deref().unwrap_or("an admin");
    let text = format_args!("{admin} lifted the blocks of {what}");
    log::write(Some(request), LIFTED, text);
}

fn write_json(request: Request<'_>, value: &serde_json::Value) -> c_int {
    request.set_content_type(c"application/json");
    // A name stays harmless even if something takes this for HTML.
    request.write(&format!("{value}\n").replace('<', "\\u003c"));
    sys::OK
}

fn refuse(request: Request<'_>, status: c_int, text: &str) -> c_int {
    request.respond_with(status);
    request.set_content_type(c"text/plain; charset=utf-8");
    request.write(&format!("{text}\n"));
    sys::OK
}
