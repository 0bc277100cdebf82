//! What httpd loads: the module record, and the hooks and providers that it registers.
#![allow(unsafe_code)]

mod authentication;
mod authorization;
mod commands;
mod digest;
mod front_end;
mod life_cycle;
mod settings;
mod status;
mod subrequests;
mod throttle;

use std::ptr::null_mut;

use crate::httpd::guard::{self, guard};
use crate::httpd::{self, Pool, sys};

/// httpd writes to the record. It is defined here because a cdylib hides C symbols.
#[unsafe(export_name = "rust_auth_module")]
static mut RECORD: sys::module = sys::module {
    version: sys::MODULE_MAGIC_NUMBER_MAJOR,
    minor_version: sys::MODULE_MAGIC_NUMBER_MINOR,
    module_index: -1,
    // httpd derives `LogLevel rust_auth:…` and `<IfModule mod_rust_auth.c>` from this name.
    name: c"mod_rust_auth.c".as_ptr(),
    dynamic_load_handle: null_mut(),
    next: null_mut(),
    magic: sys::MODULE_MAGIC_COOKIE as _,
    rewrite_args: None,
    create_dir_config: Some(settings::create_section),
    merge_dir_config: Some(settings::merge_sections),
    create_server_config: Some(settings::create_server),
    merge_server_config: None,
    cmds: commands::TABLE.0.as_ptr(),
    register_hooks: Some(register_hooks),
    flags: 0,
};

unsafe extern "C" fn register_hooks(pool: *mut sys::apr_pool_t) {
    guard(None, (), || {
        // SAFETY: httpd has set the index, and has one thread while it loads modules.
        unsafe { httpd::set_module(&{ RECORD }) };
        guard::record_panic_places();
        // SAFETY: httpd passes the configuration's pool.
        let pool = unsafe { Pool::from_raw(pool) };
        life_cycle::register_hooks();
        front_end::register_hooks();
        digest::register_hooks();
        authentication::register_providers(pool);
        authorization::register_providers(pool);
        status::register_hooks();
        throttle::register_hooks();
        httpd::dbd::register_hooks();
    });
}
