//! Safe wrappers over httpd and APR. Everything here borrows from a pool, and every function
//! that C calls goes through [`guard`].
#![allow(unsafe_code)]

pub mod account;
pub mod body;
mod conf_vector;
pub mod credentials;
pub mod dbd;
pub mod dbm;
#[cfg(feature = "python")]
pub mod details;
pub mod directive;
pub mod expression;
mod generation;
pub mod guard;
pub mod log;
mod pool;
pub mod provider;
mod request;
pub mod response;
pub mod sections;
mod server;
mod shared_memory;
pub mod sys;
mod table;
mod upgrade;

pub use conf_vector::{ConfVector, set_module};
pub use generation::{Generation, enter_child};
pub use log::{Fault, Level, Message};
pub use pool::Pool;
pub use request::Request;
pub use server::{Server, ServerId};
pub use shared_memory::{InheritedMemory, SharedMemory};
pub use table::{Entry, Table};

use std::ffi::{CStr, OsStr, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A lifetime that cannot shrink, so that nothing shorter-lived can be handed to httpd to keep.
type Exactly<'a> = std::marker::PhantomData<fn(&'a ()) -> &'a ()>;

/// Borrows a C string that may be absent.
///
/// # Safety
/// `text` is null, or a NUL-terminated string that stays unchanged for `'a`.
pub unsafe fn optional_str<'a>(text: *const c_char) -> Option<&'a CStr> {
    // SAFETY: not null here; the caller vouches for the rest.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) })
}

pub fn path_of(name: &CStr) -> &Path {
    Path::new(OsStr::from_bytes(name.to_bytes()))
}

/// Looks up a function that another module exports, if that module is loaded.
///
/// # Safety
/// `F` is the `extern "C"` function pointer type with which `name` was declared.
pub unsafe fn optional_function<F: Copy>(name: &CStr) -> Option<F> {
    const { assert!(size_of::<F>() == size_of::<*const c_void>()) };
    // SAFETY: `name` is a C string, and the registry is only read once the modules are loaded.
    let function = unsafe { sys::apr_dynamic_fn_retrieve(name.as_ptr()) }?;
    // SAFETY: the caller vouches for the type.
    Some(unsafe { std::mem::transmute_copy(&function) })
}

/// The elements of an APR array; null counts as empty.
///
/// # Safety
/// `array` is null, or holds elements of type `T` and stays unchanged for `'a`.
unsafe fn elements<'a, T>(array: *const sys::apr_array_header_t) -> &'a [T] {
    // SAFETY: null or valid, by the caller's word.
    match unsafe { array.as_ref() } {
        Some(array) if array.nelts > 0 => {
            // SAFETY: APR keeps `nelts` initialised elements at `elts`.
            unsafe { std::slice::from_raw_parts(array.elts.cast(), array.nelts as usize) }
        }
        _ => &[],
    }
}

/// APR's words for a status code.
fn status_text(status: sys::apr_status_t) -> String {
    let mut buffer = [0; 200];
    // SAFETY: APR writes a terminated string within the given size, and returns it.
    let text = unsafe { CStr::from_ptr(sys::apr_strerror(status, buffer.as_mut_ptr(), 200)) };
    text.to_string_lossy().into_owned()
}
