//! Makes and merges our settings when httpd asks. `config::storage` finds them again.

use std::ffi::{c_char, c_void};
use std::ptr::{from_mut, null_mut};

use crate::config::{SectionConfig, ServerConfig};
use crate::httpd::guard::guard;
use crate::httpd::{Pool, sys};

pub(super) unsafe extern "C" fn create_section(
    pool: *mut sys::apr_pool_t,
    _: *mut c_char,
) -> *mut c_void {
    guard(None, null_mut(), || {
        // SAFETY: httpd passes the pool in which the section lives.
        from_mut(unsafe { Pool::from_raw(pool) }.copy(SectionConfig::default())).cast()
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
        from_mut(pool.copy(outer.merge(inner, |parts| pool.concat(parts)))).cast()
    })
}

pub(super) unsafe extern "C" fn create_server(
    pool: *mut sys::apr_pool_t,
    _: *mut sys::server_rec,
) -> *mut c_void {
    guard(None, null_mut(), || {
        // SAFETY: httpd passes the configuration's pool, and the drop frees only the lists.
        from_mut(unsafe { Pool::from_raw(pool).alloc_borrowing(ServerConfig::default()) }).cast()
    })
}
