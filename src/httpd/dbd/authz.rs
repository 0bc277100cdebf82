//! A sound connection for `Require dbd-group`, after a login from a database server.
//!
//! To mod_authz_dbd, PostgreSQL's driver reports a failed query as one without rows. On a
//! connection that has died or been reset, a banned user is therefore in no group, and passes
//! `Require not dbd-group banned`. With mod_authn_dbd that is rare, since both use one connection
//! and the login fails first. We give ours back before hashing, and mod_authz_dbd may get another.
//! So we take its connection for it just before it would, restore it if it was reset, and check
//! afterwards that it has lived through the `Require` lines. MySQL's driver does report errors;
//! there this only spares a 500.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::{null, null_mut};

use super::connection::{Driver, Loan};
use crate::httpd::guard::guard;
use crate::httpd::{Level, Message, Request, log, sys};

const NO_CONNECTION: Message = Message::new(222, Level::Error);

/// A flag on the client's request, since its subrequests reuse its login.
const LOGGED_IN: &CStr = c"rust_auth_sql_login";
/// A flag on a request whose `Require` lines may query PostgreSQL.
const CHECK_AFTERWARDS: &CStr = c"rust_auth_sql_check";

pub fn register_hooks() {
    let (first, kind) = (sys::APR_HOOK_REALLY_FIRST, sys::AP_AUTH_INTERNAL_PER_CONF);
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        sys::ap_hook_check_authz(Some(before_require), null(), null(), first, kind);
        // This is the first hook that httpd runs once `Require` has let a request pass.
        sys::ap_hook_type_checker(Some(after_require), null(), null(), first);
    }
}

pub fn note_login(request: Request<'_>, driver: Driver) {
    if matches!(driver, Driver::Postgres | Driver::MySql) {
        set_flag(request.initial(), LOGGED_IN);
    }
}

fn set_flag(request: Request<'_>, flag: &'static CStr) {
    let (key, pool) = (flag.as_ptr(), request.pool());
    // SAFETY: the key is static, and serves as the value too.
    unsafe { sys::apr_pool_userdata_setn(key.cast(), key, None, pool.raw()) };
}

fn has_flag(request: Request<'_>, flag: &CStr) -> bool {
    let mut value = null_mut();
    // SAFETY: the pool is live.
    unsafe { sys::apr_pool_userdata_get(&mut value, flag.as_ptr(), request.pool().raw()) };
    !value.is_null()
}

/// Whether `AuthzDBDQuery` is in effect.
fn has_group_query(request: Request<'_>) -> bool {
    // SAFETY: a module record outlives requests. Throughout 2.4, mod_authz_dbd's settings start
    // with the label of that query, which we only compare with null.
    unsafe {
        sys::ap_find_linked_module(c"mod_authz_dbd.c".as_ptr())
            .as_ref()
            .map(|module| request.section_config().of(module.module_index))
            .and_then(|settings| settings.cast::<*const c_char>().as_ref())
            .is_some_and(|label| !label.is_null())
    }
}

/// Runs `check` as a hook that either stands aside or ends the request with 500.
fn hook(request: Request<'_>, check: impl FnOnce() -> Result<(), String>) -> c_int {
    let failure = sys::HTTP_INTERNAL_SERVER_ERROR;
    guard(Some(request), failure, || match check() {
        Ok(()) => sys::DECLINED,
        Err(cause) => {
            let text = format_args!("AuthzDBDQuery has no working connection: {cause}");
            log::write(Some(request), NO_CONNECTION, text);
            failure
        }
    })
}

unsafe extern "C" fn before_require(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    hook(request, || {
        if has_flag(request.initial(), LOGGED_IN) && has_group_query(request) {
            let loan = Loan::for_the_request(request)?;
            super::select(request, loan.connection(), c"SELECT 1", &[])?;
            if loan.connection().driver() == Driver::Postgres {
                set_flag(request, CHECK_AFTERWARDS);
            }
        }
        Ok(())
    })
}

unsafe extern "C" fn after_require(request: *mut sys::request_rec) -> c_int {
    // SAFETY: httpd passes the request that this thread is serving.
    let request = unsafe { Request::from_raw(request) };
    hook(request, || {
        if !has_flag(request, CHECK_AFTERWARDS) {
            return Ok(());
        }
        // No reconnect here: it would hide the very failure that we look for.
        let alive = Loan::for_the_request(request)?
            .connection()
            .execute(c"SELECT 1");
        alive.map_err(|failure| failure.cause)
    })
}
