//! Calling the authentication providers of other modules.

use std::ffi::CStr;
use std::ptr;

use zeroize::Zeroizing;

use super::{Request, optional_str, sys};

/// The note from which an alias learns its own name.
pub const NAME_NOTE: &CStr = sys::AUTHN_PROVIDER_NAME_NOTE;

pub struct Provider<'r> {
    request: Request<'r>,
    name: &'r CStr,
    functions: &'r sys::authn_provider,
}

fn lookup(name: &CStr) -> *const sys::authn_provider {
    let (group, version) = (sys::AUTHN_PROVIDER_GROUP, sys::AUTHN_PROVIDER_VERSION);
    // SAFETY: the strings are only read.
    unsafe { sys::ap_lookup_provider(group.as_ptr(), name.as_ptr(), version.as_ptr()) }.cast()
}

pub fn exists(name: &CStr) -> bool {
    !lookup(name).is_null()
}

impl<'r> Provider<'r> {
    pub fn named(request: Request<'r>, name: &CStr) -> Option<Self> {
        // SAFETY: this group and version hold `authn_provider`s, which outlive requests.
        let functions = unsafe { lookup(name).as_ref() }?;
        Some(Self {
            request,
            name: request.pool().strdup(name.to_bytes()),
            functions,
        })
    }

    fn under_its_name<T>(&self, call: impl FnOnce() -> T) -> T {
        let notes = self.request.notes();
        let outer = notes.get(NAME_NOTE);
        notes.replace(NAME_NOTE, Some(self.name));
        let result = call();
        match outer {
            // SAFETY: the very string that the table held goes back into it.
            Some(outer) => unsafe {
                sys::apr_table_setn(notes.raw(), NAME_NOTE.as_ptr(), outer.as_ptr())
            },
            None => notes.remove(NAME_NOTE),
        }
        result
    }

    /// `None` if the provider does not check passwords.
    pub fn check_password(&self, user: &[u8], password: &[u8]) -> Option<sys::authn_status> {
        let (check, pool) = (self.functions.check_password?, self.request.pool());
        // A provider may keep the pointers. The password's copy is wiped with the request.
        let (user, password) = (
            pool.strdup(user),
            pool.alloc(Zeroizing::new([password, b"\0"].concat())),
        );
        // SAFETY: the request and both strings last as long as they do for a front end's call.
        Some(self.under_its_name(|| unsafe {
            check(self.request.raw(), user.as_ptr(), password.as_ptr().cast())
        }))
    }

    /// `None` if the provider does not serve Digest.
    pub fn get_realm_hash(
        &self,
        user: &[u8],
        realm: &[u8],
    ) -> Option<(sys::authn_status, Option<&'r CStr>)> {
        let get = self.functions.get_realm_hash?;
        let [user, realm] = [user, realm].map(|text| self.request.pool().strdup(text));
        let mut hash = ptr::null_mut();
        // SAFETY: as in `check_password`; the provider leaves `hash` null or in the request's pool.
        Some(self.under_its_name(|| unsafe {
            let status = get(self.request.raw(), user.as_ptr(), realm.as_ptr(), &mut hash);
            (status, optional_str(hash))
        }))
    }
}

/// Asks another module's `Require` rule, of the kind that takes plain words, about the request's
/// user. `None` if no module has such a rule.
pub fn rule_holds(request: Request<'_>, name: &CStr, words: &[&[u8]]) -> Option<bool> {
    let (group, version) = (sys::AUTHZ_PROVIDER_GROUP, sys::AUTHZ_PROVIDER_VERSION);
    // SAFETY: this group and version hold `authz_provider`s, which outlive requests.
    let rule = unsafe {
        sys::ap_lookup_provider(group.as_ptr(), name.as_ptr(), version.as_ptr())
            .cast::<sys::authz_provider>()
            .as_ref()
    }?;
    let check = rule
        .check_authorization
        .filter(|_| rule.parse_require_line.is_none())?;
    let mut line = Vec::new();
    for word in words {
        line.push(b'"');
        for &byte in *word {
            line.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
            line.push(byte);
        }
        line.extend(b"\" ");
    }
    let line = request.pool().strdup(line.trim_ascii_end());
    // SAFETY: the request is live, and a rule without a parser gets null for the parsed line.
    Some(unsafe { check(request.raw(), line.as_ptr(), ptr::null()) } == sys::AUTHZ_GRANTED)
}
