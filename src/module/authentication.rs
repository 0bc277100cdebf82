//! The authentication provider: the two questions of the front ends, and their answers as statuses.

use std::ffi::{CStr, c_char};

use crate::auth::{Answer, Question};
use crate::frontend;
use crate::httpd::guard::guard;
use crate::httpd::{Fault, Pool, Request, optional_str, sys};

static PROVIDER: sys::authn_provider = sys::authn_provider {
    check_password: Some(check_password),
    get_realm_hash: Some(get_realm_hash),
};

pub fn register_providers(pool: Pool<'_>) {
    for name in [c"rust_auth", c"mod_python"] {
        register(
            pool,
            sys::AUTHN_PROVIDER_GROUP,
            name,
            sys::AUTHN_PROVIDER_VERSION,
            &PROVIDER,
        );
    }
}

/// Lets subrequests skip the check, unless `life_cycle` finds rules that depend on the URI.
pub(super) fn register<T>(
    pool: Pool<'_>,
    group: &'static CStr,
    name: &'static CStr,
    version: &'static CStr,
    provider: &'static T,
) {
    let (provider, kind) = (
        std::ptr::from_ref(provider).cast(),
        sys::AP_AUTH_INTERNAL_PER_CONF,
    );
    // SAFETY: httpd keeps the pointers, all static, until it clears the pool and unloads us.
    unsafe {
        sys::ap_register_auth_provider(
            pool.raw(),
            group.as_ptr(),
            name.as_ptr(),
            version.as_ptr(),
            provider,
            kind,
        )
    };
}

/// # Safety
/// `text` is null, or a string that lasts for the call.
unsafe fn bytes<'a>(text: *const c_char) -> &'a [u8] {
    // SAFETY: by the caller's word.
    unsafe { optional_str(text) }
        .expect("front ends pass no null")
        .to_bytes()
}

fn ask(request: Request<'_>, user: &[u8], question: Question<'_>) -> Result<Answer, Fault> {
    #[cfg(feature = "fault-injection")]
    assert!(user != b"panic", "injected");
    frontend::ask(request, user, question)
}

unsafe extern "C" fn check_password(
    request: *mut sys::request_rec,
    user: *const c_char,
    password: *const c_char,
) -> sys::authn_status {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::AUTH_GENERAL_ERROR, || {
        // SAFETY: the front end's strings last for the call.
        let (user, password) = unsafe { (bytes(user), bytes(password)) };
        match ask(request, user, Question::Password(password)) {
            Ok(Answer::Granted) => sys::AUTH_GRANTED,
            other => refusal(request, other),
        }
    })
}

unsafe extern "C" fn get_realm_hash(
    request: *mut sys::request_rec,
    user: *const c_char,
    realm: *const c_char,
    hash: *mut *mut c_char,
) -> sys::authn_status {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    guard(Some(request), sys::AUTH_GENERAL_ERROR, || {
        // SAFETY: the front end's strings last for the call.
        let (user, realm) = unsafe { (bytes(user), bytes(realm)) };
        match ask(request, user, Question::RealmHash(realm)) {
            Ok(Answer::Hash(ha1)) => {
                // SAFETY: the front end passes a place for the result, and only reads the string.
                unsafe { *hash = request.pool().strdup(&ha1.hex()).as_ptr().cast_mut() };
                sys::AUTH_USER_FOUND
            }
            other => refusal(request, other),
        }
    })
}

fn refusal(request: Request<'_>, answer: Result<Answer, Fault>) -> sys::authn_status {
    match answer {
        Ok(Answer::Denied) => sys::AUTH_DENIED,
        Ok(Answer::Unknown) => sys::AUTH_USER_NOT_FOUND,
        // `AUTH_GRANTED` from `get_realm_hash` would admit anyone under AuthBasicUseDigestAlgorithm.
        Ok(Answer::Granted | Answer::Hash(_)) => unreachable!("the answer fits the other question"),
        Err(fault) => {
            fault.log(Some(request));
            sys::AUTH_GENERAL_ERROR
        }
    }
}
