//! The hooks of the server's life: checking the configuration, sharing memory, starting a child.

use std::ffi::c_int;
use std::fmt::Display;
use std::ptr::null;

use super::{status, subrequests};
use crate::auth::{server_cache, server_load};
use crate::frontend::admission::throttle_setup;
use crate::frontend::digest::nonces;
use crate::httpd::guard::guard;
use crate::httpd::{Fault, Level, Message, Pool, Server, provider, sys};
use crate::{config, configtest, httpd, python, stores};

const UNKNOWN_PROVIDER: Message = Message::new(107, Level::Emergency);
const CANNOT_START: Message = Message::new(2, Level::Emergency);

pub fn register_hooks() {
    // SAFETY: the functions have the hooks' types, and httpd drops hooks before it unloads us.
    unsafe {
        sys::ap_hook_check_config(Some(check_config), null(), null(), sys::APR_HOOK_MIDDLE);
        sys::ap_hook_test_config(Some(test_config), null(), null(), sys::APR_HOOK_MIDDLE);
        sys::ap_hook_post_config(Some(post_config), null(), null(), sys::APR_HOOK_MIDDLE);
        sys::ap_hook_monitor(Some(monitor), null(), null(), sys::APR_HOOK_MIDDLE);
        // After mod_wsgi and mod_python: whoever starts Python first owns it, and they must.
        sys::ap_hook_child_init(Some(child_init), null(), null(), sys::APR_HOOK_LAST);
    }
}

fn startup_step(step: impl FnOnce() -> Result<(), Fault>) -> c_int {
    guard(None, sys::HTTP_INTERNAL_SERVER_ERROR, || match step() {
        Ok(()) => sys::OK,
        Err(fault) => {
            fault.log(None);
            sys::HTTP_INTERNAL_SERVER_ERROR
        }
    })
}

unsafe extern "C" fn check_config(
    _: *mut sys::apr_pool_t,
    _: *mut sys::apr_pool_t,
    _: *mut sys::apr_pool_t,
    server: *mut sys::server_rec,
) -> c_int {
    startup_step(|| {
        // SAFETY: httpd passes the main server.
        let settings = config::of_server(unsafe { Server::from_raw(server) });
        if settings.has_python_rules {
            subrequests::register_hooks();
        }
        settings
            .other_providers
            .iter()
            .find(|name| !provider::exists(name))
            .map_or(Ok(()), |name| {
                Err(UNKNOWN_PROVIDER.fault(format_args!(
                "RustAuthProvider names '{}', which is not file, dbm, dbd, wsgi, an alias or the \
                 provider of a loaded module",
                name.to_string_lossy()
            )))
            })
    })
}

unsafe extern "C" fn test_config(pconf: *mut sys::apr_pool_t, server: *mut sys::server_rec) {
    // SAFETY: httpd passes the configuration's pool and the main server.
    guard(None, (), || unsafe {
        configtest::run(Pool::from_raw(pconf), Server::from_raw(server))
    });
}

unsafe extern "C" fn post_config(
    pconf: *mut sys::apr_pool_t,
    _: *mut sys::apr_pool_t,
    _: *mut sys::apr_pool_t,
    server: *mut sys::server_rec,
) -> c_int {
    startup_step(|| {
        // SAFETY: httpd passes the configuration's pool and the main server.
        let (pconf, server) = unsafe { (Pool::from_raw(pconf), Server::from_raw(server)) };
        if server.is_trial_pass() {
            return Ok(());
        }
        let cannot = |what, error: &dyn Display| {
            CANNOT_START.fault(format_args!("cannot set up {what}: {error}"))
        };
        // SAFETY: this is `post_config`, and it has not read any settings yet.
        unsafe { config::storage::assign_section_ids(pconf, server) }
            .map_err(|error| cannot("the sections' ids", &error))?;
        server_cache::install(pconf, config::of_server(server))
            .map_err(|error| cannot("the cache", &error))?;
        server_load::install(pconf, server).map_err(|error| cannot("load shedding", &error))?;
        stores::share_indexes(pconf, server);
        nonces::post_config(pconf).map_err(|error| cannot("the replay table", &error))?;
        status::post_config().map_err(|error| cannot("the metrics", &error))?;
        throttle_setup::post_config(pconf, server).map_err(|error| cannot("the throttle", &error))
    })
}

/// Runs in the parent about every ten seconds.
unsafe extern "C" fn monitor(_: *mut sys::apr_pool_t, _: *mut sys::server_rec) -> c_int {
    guard(None, (), server_cache::erase_expired);
    guard(None, (), server_load::tidy);
    sys::DECLINED
}

unsafe extern "C" fn child_init(pool: *mut sys::apr_pool_t, server: *mut sys::server_rec) {
    guard(None, (), || {
        // SAFETY: httpd passes the child's pool and the main server.
        let (pool, server) = unsafe { (Pool::from_raw(pool), Server::from_raw(server)) };
        // SAFETY: this is `child_init`.
        unsafe { httpd::enter_child() };
        throttle_setup::child_init();
        python::child_init(pool, server);
    });
}
