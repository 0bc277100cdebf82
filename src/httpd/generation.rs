//! Statics that last for one configuration, whether or not a restart unloads the library.

use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::Pool;

/// A value that `post_config` makes in the parent and that the children inherit.
pub struct Generation<T>(AtomicPtr<T>);

impl<T: Sync + 'static> Generation<T> {
    pub const fn empty() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Holds `value` until httpd clears the configuration's pool. `pconf` must be that pool.
    pub fn install(&'static self, pconf: Pool<'_>, value: T) {
        struct Withdraw<T: 'static>(&'static Generation<T>);
        impl<T> Drop for Withdraw<T> {
            fn drop(&mut self) {
                self.0.0.store(ptr::null_mut(), Ordering::Release);
            }
        }
        self.0.store(pconf.keep(value), Ordering::Release);
        // Cleanups run last first, so the pointer is gone before the value is.
        pconf.keep(Withdraw(self));
    }

    pub fn get(&self) -> Option<&T> {
        // SAFETY: null or the installed value. httpd clears `pconf` only in the parent, between
        // passes, when none of our code is running.
        unsafe { self.0.load(Ordering::Acquire).as_ref() }
    }
}
