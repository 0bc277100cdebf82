//! `Require rust-group` and `Require python`.

use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use super::authentication::register;
use crate::config::{Code, Origin, ServerConfig, storage};
use crate::httpd::directive::Directive;
use crate::httpd::expression::{Expression, words};
use crate::httpd::guard::guard;
use crate::httpd::{Fault, Level, Message, Pool, Request, optional_str, sys};
use crate::login::rules;

const BAD_EXPRESSION: Message = Message::new(109, Level::Error);

/// The arguments of one kind of `Require` line.
trait Rule {
    type Parsed<'p>: Copy + 'p;
    const NAME: &'static CStr;

    fn parse<'p>(directive: &Directive<'p>, line: &CStr) -> Result<Self::Parsed<'p>, String>;
    fn holds<'r>(
        request: Request<'r>,
        rule: &'r Self::Parsed<'r>,
        user: &[u8],
    ) -> Result<bool, Fault>;
}

struct Group;

impl Rule for Group {
    type Parsed<'p> = (Expression<'p>, &'p CStr);
    const NAME: &'static CStr = c"rust-group";

    fn parse<'p>(directive: &Directive<'p>, line: &CStr) -> Result<Self::Parsed<'p>, String> {
        if line.is_empty() {
            return Err("name at least one group".into());
        }
        Ok((
            Expression::parse(directive, line)?,
            directive.pool().strdup(line.to_bytes()),
        ))
    }

    fn holds<'r>(
        request: Request<'r>,
        (rule, text): &'r Self::Parsed<'r>,
        user: &[u8],
    ) -> Result<bool, Fault> {
        rules::check_backslashes(request, text.to_bytes())?;
        let line = rule.evaluate(request).map_err(|error| {
            BAD_EXPRESSION.fault(format_args!("cannot evaluate Require rust-group: {error}"))
        })?;
        let groups: Vec<&[u8]> = words(request.pool(), line)
            .map(CStr::to_bytes)
            .filter(|name| !name.is_empty())
            .collect();
        rules::in_any_group(request, user, &groups)
    }
}

struct Python;

impl Rule for Python {
    type Parsed<'p> = Code<'p>;
    const NAME: &'static CStr = c"python";

    fn parse<'p>(directive: &Directive<'p>, line: &CStr) -> Result<Code<'p>, String> {
        let spec = match words(directive.pool(), line).collect::<Vec<_>>()[..] {
            [spec] if spec.to_string_lossy().contains("::") => spec,
            _ => return Err("give one module::function".into()),
        };
        let mut spare = ServerConfig::default();
        // SAFETY: this is the one call in the handler of `Require`.
        let server = unsafe { storage::for_directive(directive, &mut spare) };
        (server.names_python, server.has_python_rules) = (true, true);
        Code::parse(directive, spec, Origin::of(directive, 0))
    }

    fn holds<'r>(request: Request<'r>, code: &'r Code<'r>, user: &[u8]) -> Result<bool, Fault> {
        rules::python_allows(request, code, user)
    }
}

pub fn register_providers(pool: Pool<'_>) {
    register_rule::<Group>(pool);
    register_rule::<Python>(pool);
}

fn register_rule<R: Rule>(pool: Pool<'_>) {
    let provider = &const {
        sys::authz_provider {
            check_authorization: Some(check::<R>),
            parse_require_line: Some(parse::<R>),
        }
    };
    register(
        pool,
        sys::AUTHZ_PROVIDER_GROUP,
        R::NAME,
        sys::AUTHZ_PROVIDER_VERSION,
        provider,
    );
}

unsafe extern "C" fn parse<R: Rule>(
    parms: *mut sys::cmd_parms,
    line: *const c_char,
    parsed: *mut *const c_void,
) -> *const c_char {
    guard(None, c"mod_rust_auth: internal error".as_ptr(), || {
        // SAFETY: httpd passes the `Require` directive and the rest of its line.
        let (directive, line) = unsafe {
            (
                Directive::from_raw(parms),
                optional_str(line).unwrap_or(c""),
            )
        };
        let pool = directive.pool();
        match R::parse(&directive, line) {
            Ok(rule) => {
                // SAFETY: httpd passes a place for the result, which lives as long as the line.
                unsafe {
                    *parsed = ptr::from_ref(pool.copy((rule, Origin::of(&directive, 0)))).cast()
                };
                ptr::null()
            }
            Err(error) => pool
                .strdup(format!("Require {}: {error}", R::NAME.to_string_lossy()).as_bytes())
                .as_ptr(),
        }
    })
}

unsafe extern "C" fn check<R: Rule>(
    request: *mut sys::request_rec,
    _: *const c_char,
    parsed: *const c_void,
) -> sys::authz_status {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::AUTHZ_GENERAL_ERROR, || {
        let Some(user) = request.user() else {
            return sys::AUTHZ_DENIED_NO_USER;
        };
        #[cfg(feature = "fault-injection")]
        assert!(user != c"panic-later", "injected");
        // SAFETY: httpd passes what `parse` stored for this line.
        let (rule, origin) = unsafe { parsed.cast::<(R::Parsed<'_>, Origin<'_>)>().as_ref() }
            .expect("the line was parsed");
        match R::holds(request, rule, user.to_bytes()) {
            Ok(true) => sys::AUTHZ_GRANTED,
            Ok(false) => sys::AUTHZ_DENIED,
            // A denial would open `Require not`.
            Err(fault) => {
                fault.at(Some(origin)).log(Some(request));
                sys::AUTHZ_GENERAL_ERROR
            }
        }
    })
}
