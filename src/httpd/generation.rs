//! Statics that last for one configuration, whether or not a restart unloads the library.
//!
//! The parent replaces the configuration at each restart. In a child it lasts until the end.

use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use super::Pool;

static IN_CHILD: AtomicBool = AtomicBool::new(false);

/// # Safety
/// The caller is the `child_init` hook.
pub unsafe fn enter_child() {
    IN_CHILD.store(true, Ordering::Relaxed);
}

pub(super) fn in_child() -> bool {
    IN_CHILD.load(Ordering::Relaxed)
}

/// A value that `post_config` makes in the parent and that the children inherit.
pub struct Generation<T>(AtomicPtr<T>);

impl<T: Sync + 'static> Generation<T> {
    pub const fn empty() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Holds `value` until httpd clears `pconf`. Only the parent may do this.
    pub fn install(&'static self, pconf: Pool<'_>, value: T) {
        struct Withdraw<T: 'static>(&'static Generation<T>);
        impl<T> Drop for Withdraw<T> {
            fn drop(&mut self) {
                self.0.0.store(ptr::null_mut(), Ordering::Release);
            }
        }
        assert!(!in_child(), "the configuration is fixed");
        self.0.store(pconf.alloc(value), Ordering::Release);
        // Cleanups run last first, so the pointer is gone before the value is.
        pconf.alloc(Withdraw(self));
    }

    /// The value, for a child.
    pub fn get(&self) -> Option<&T> {
        assert!(in_child(), "the parent may only borrow the value");
        // SAFETY: null, or in a pool that was alive at the fork, which a child never ends.
        unsafe { self.0.load(Ordering::Acquire).as_ref() }
    }

    /// Lends the value, also in the parent.
    pub fn with(&self, work: impl FnOnce(&T)) {
        // SAFETY: null or installed. The parent has one thread, so no pool ends during `work`.
        unsafe { self.0.load(Ordering::Acquire).as_ref() }.map(work);
    }
}
