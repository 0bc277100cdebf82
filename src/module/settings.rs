//! Keeps our settings in httpd's configuration vectors, and finds them again.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use crate::config::{SectionConfig, ServerConfig};
use crate::httpd::directive::Directive;
use crate::httpd::guard::guard;
use crate::httpd::{Pool, Request, Server, Slots, sections, sys};

fn kept<'p, T: 'p>(pool: Pool<'p>, value: T) -> *mut c_void {
    std::ptr::from_mut(pool.keep(value)).cast()
}

pub(super) unsafe extern "C" fn create_section(
    pool: *mut sys::apr_pool_t,
    _: *mut c_char,
) -> *mut c_void {
    guard(None, null_mut(), || {
        // SAFETY: httpd passes the pool in which the section lives.
        kept(unsafe { Pool::from_raw(pool) }, SectionConfig::default())
    })
}

pub(super) unsafe extern "C" fn merge_sections(
    pool: *mut sys::apr_pool_t,
    outer: *mut c_void,
    inner: *mut c_void,
) -> *mut c_void {
    guard(None, null_mut(), || {
        // SAFETY: httpd passes two of our configs, which outlive the pool of the result.
        let (pool, outer, inner) = unsafe {
            (
                Pool::from_raw(pool),
                &*outer.cast::<SectionConfig<'_>>(),
                &*inner.cast::<SectionConfig<'_>>(),
            )
        };
        kept(pool, outer.merge(inner, pool))
    })
}

pub(super) unsafe extern "C" fn create_server(
    pool: *mut sys::apr_pool_t,
    _: *mut sys::server_rec,
) -> *mut c_void {
    guard(None, null_mut(), || {
        // SAFETY: httpd passes the configuration's pool.
        kept(unsafe { Pool::from_raw(pool) }, ServerConfig::default())
    })
}

/// # Safety
/// `slots` is a section's vector that lasts for `'p`.
unsafe fn section<'p>(slots: Slots) -> &'p SectionConfig<'p> {
    // SAFETY: only `create_section` and `merge_sections` fill our slot there.
    unsafe { slots.get().cast::<SectionConfig<'p>>().as_ref() }.expect("settings are in place")
}

/// The settings that apply to a request. An alias changes them, so they are read on each call.
pub fn of(request: Request<'_>) -> &SectionConfig<'_> {
    // SAFETY: the merged vector lasts as long as the request.
    unsafe { section(request.section_config()) }
}

/// The settings that stand in a server or virtual host outside every section.
pub fn defaults_of(server: Server<'_>) -> &SectionConfig<'_> {
    // SAFETY: the vector lasts as long as the server.
    unsafe { section(server.section_defaults()) }
}

/// The server-wide settings are kept with the main server alone.
fn server_wide<'p>() -> *mut ServerConfig<'p> {
    // SAFETY: httpd sets the global before it runs any directive's handler.
    let config = unsafe { Server::from_raw(sys::ap_server_conf) }
        .config()
        .get();
    assert!(!config.is_null(), "settings are in place");
    config.cast()
}

/// The server-wide settings of the configuration to which `server` belongs.
pub fn of_server(_server: Server<'_>) -> &ServerConfig<'_> {
    // SAFETY: made by `create_server`, and written only while directives are read.
    unsafe { &*server_wide() }
}

/// Lets a directive change the server-wide settings. `.htaccess` gets a throw-away copy.
pub(super) fn change_server<'p, T>(
    directive: Directive<'p>,
    change: impl FnOnce(&mut ServerConfig<'p>) -> T,
) -> T {
    if directive.in_htaccess() {
        return change(&mut ServerConfig::default());
    }
    // SAFETY: one thread reads the configuration, and nothing else borrows the settings then.
    change(unsafe { &mut *server_wide() })
}

/// Gives every section a random mark, also those with none of our directives, so that merged
/// settings tell which sections applied. Another module's back end may differ between any two.
pub(super) fn mark_sections(pconf: Pool<'_>, main: Server<'_>) -> Result<(), getrandom::Error> {
    for slots in main.and_following().flat_map(sections::all) {
        // SAFETY: one thread runs `post_config`; the slot holds a `SectionConfig` from `pconf`.
        let config = unsafe {
            if slots.get().is_null() {
                slots.set(kept(pconf, SectionConfig::default()));
            }
            &mut *slots.get().cast::<SectionConfig<'_>>()
        };
        if config.area == [0, 0] {
            config.area = [getrandom::u64()?, getrandom::u64()?];
        }
    }
    Ok(())
}

/// What the login path notes about one request.
pub fn state_of(request: Request<'_>) -> &crate::login::State {
    // SAFETY: this is the only caller.
    unsafe { request.kept() }
}
