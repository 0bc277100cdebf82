//! What we know about the `Require` lines in effect. We only read them; mod_authz_core decides.

use std::ffi::CStr;

use crate::httpd::directive::Directive;
use crate::httpd::expression::words;

/// The rules that decide by the request, the user's name and variables alone.
const STATELESS: [&str; 19] = [
    "all",
    "dbd-group",
    "dbm-group",
    "env",
    "expr",
    "file-group",
    "file-owner",
    "forward-dns",
    "group",
    "host",
    "ip",
    "local",
    "method",
    "python",
    "rust-group",
    "ssl",
    "user",
    "valid-user",
    "wsgi-group",
];

/// The rules that never compare the bytes of the user's name.
const BLIND_TO_ENCODING: [&str; 10] = [
    "all",
    "env",
    "forward-dns",
    "host",
    "ip",
    "local",
    "method",
    "python",
    "rust-group",
    "ssl",
];

/// The rules that can admit a client who has not logged in.
const WITHOUT_LOGIN: [&str; 9] = [
    "all",
    "env",
    "expr",
    "forward-dns",
    "host",
    "ip",
    "local",
    "method",
    "ssl",
];

/// Covers the lines of all enclosing sections too, since `AuthMerging` can keep them in force.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    /// Some rule asks for a login.
    pub needs_user: bool,
    /// Some rule may read what a provider left on the request, as `ldap-group` reads the DN that
    /// mod_authnz_ldap found.
    pub may_need_provider: bool,
    /// Some rule may shut a user out by the bytes of the name, as `not user` does.
    pub may_exclude_by_name: bool,
    /// Some rule is mod_wsgi's own.
    pub has_wsgi_group: bool,
    /// Some rule stands in a `<Location>`, and so replaces those of folders and `.htaccess`.
    pub stands_in_location: bool,
}

impl Rules {
    /// Reads one `Require` line.
    pub(super) fn of(directive: &Directive<'_>, line: &CStr) -> Self {
        let words: Vec<_> = words(directive.pool(), line).map(CStr::to_bytes).collect();
        let (has_not, rule) = match words[..] {
            [not, rule, ..] if not.eq_ignore_ascii_case(b"not") => (true, rule),
            [rule, ..] => (false, rule),
            [] => return Self::default(),
        };
        let is_among = |names: &[&str]| names.iter().any(|name| name.as_bytes() == rule);
        let is_negated = has_not || directive.is_within("<RequireNone");
        let tests_user = memchr::memmem::find(line.to_bytes(), b"REMOTE_USER").is_some();
        Self {
            needs_user: !is_among(&WITHOUT_LOGIN),
            has_wsgi_group: rule == b"wsgi-group",
            may_need_provider: !is_among(&STATELESS),
            may_exclude_by_name: (rule == b"expr" && tests_user)
                || (is_negated && rule != b"expr" && !is_among(&BLIND_TO_ENCODING)),
            stands_in_location: directive.is_within("<Location")
                || directive.is_within("<LocationMatch"),
        }
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self {
            needs_user: self.needs_user || other.needs_user,
            has_wsgi_group: self.has_wsgi_group || other.has_wsgi_group,
            may_need_provider: self.may_need_provider || other.may_need_provider,
            may_exclude_by_name: self.may_exclude_by_name || other.may_exclude_by_name,
            stands_in_location: self.stands_in_location || other.stands_in_location,
        }
    }
}
