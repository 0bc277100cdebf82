//! Our module's place in httpd's configuration vectors.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicI32, Ordering};

use super::sys;

/// httpd's "no module", which its log functions accept.
static INDEX: AtomicI32 = AtomicI32::new(-1);

/// Records the index that httpd gave the module when it loaded it.
///
/// # Safety
/// `module` is our record, as httpd has filled it in.
pub unsafe fn set_module(module: &sys::module) {
    INDEX.store(module.module_index, Ordering::Relaxed);
}

pub(super) fn module_index() -> c_int {
    INDEX.load(Ordering::Relaxed)
}

/// A vector with one pointer for each module: a section's, a server's or a request's.
#[derive(Clone, Copy)]
pub struct ConfVector<'v>(*mut *mut c_void, PhantomData<&'v ()>);

impl ConfVector<'_> {
    /// # Safety
    /// `vector` is null, or a vector that httpd made and that lasts for `'v`.
    pub(super) unsafe fn from_raw(vector: *mut sys::ap_conf_vector_t) -> Self {
        Self(vector.cast(), PhantomData)
    }

    /// The pointer of the module with this index.
    pub(super) fn of(self, index: c_int) -> *mut c_void {
        if self.0.is_null() || index < 0 {
            return null_mut();
        }
        // SAFETY: httpd makes each vector long enough for the index of every loaded module.
        unsafe { *self.0.add(index as usize) }
    }

    /// Our pointer, null if there is none.
    pub fn get(self) -> *mut c_void {
        self.of(module_index())
    }

    /// Replaces our pointer.
    ///
    /// # Safety
    /// `value` has the type that readers of this kind of vector expect and lives as long as the
    /// vector, which no other thread is using.
    pub unsafe fn set(self, value: *mut c_void) {
        let index = usize::try_from(module_index()).expect("the module is loaded");
        assert!(!self.0.is_null());
        // SAFETY: in bounds as in `of`; the caller vouches for exclusive use.
        unsafe { *self.0.add(index) = value };
    }
}
