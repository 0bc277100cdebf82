//! APR's memory pools.

use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::{self, NonNull};

use super::guard::guard;
use super::{Exactly, sys};

/// A pool that lives for `'p`. Pools are not thread-safe, so this stays on its thread.
#[derive(Clone, Copy)]
pub struct Pool<'p>(NonNull<sys::apr_pool_t>, Exactly<'p>);

impl<'p> Pool<'p> {
    /// # Safety
    /// `pool` lives for `'p`, and only this thread uses it meanwhile.
    pub unsafe fn from_raw(pool: *mut sys::apr_pool_t) -> Self {
        Self(
            NonNull::new(pool).expect("httpd passes a pool"),
            PhantomData,
        )
    }

    pub fn raw(self) -> *mut sys::apr_pool_t {
        self.0.as_ptr()
    }

    fn reserve<T>(self, count: usize) -> *mut T {
        // APR aligns to eight bytes.
        const { assert!(align_of::<T>() <= 8) };
        let size = size_of::<T>()
            .checked_mul(count)
            .expect("the size fits")
            .max(1);
        // SAFETY: the pool is live and ours to use.
        let memory = unsafe { sys::apr_palloc(self.raw(), size) };
        assert!(!memory.is_null(), "the pool is out of memory");
        memory.cast()
    }

    /// Moves `value` into the pool, which drops it when it ends. It may borrow nothing, since what
    /// it borrowed could be dropped first.
    pub fn alloc<T: 'static>(self, value: T) -> &'p mut T {
        // SAFETY: `T` borrows nothing.
        unsafe { self.alloc_borrowing(value) }
    }

    /// Copies a value that needs no drop into the pool.
    pub fn copy<T: Copy + 'p>(self, value: T) -> &'p mut T {
        // SAFETY: `T` is never dropped.
        unsafe { self.alloc_borrowing(value) }
    }

    /// # Safety
    /// Dropping `value` reads nothing that it borrows.
    pub unsafe fn alloc_borrowing<T: 'p>(self, value: T) -> &'p mut T {
        unsafe extern "C" fn drop_value<T>(value: *mut c_void) -> sys::apr_status_t {
            // SAFETY: this was registered for a `T`, and APR runs a cleanup once.
            guard(None, (), || unsafe {
                ptr::drop_in_place(value.cast::<T>())
            });
            0
        }
        let place = self.reserve::<T>(1);
        // SAFETY: `place` is fresh, aligned and large enough.
        unsafe { place.write(value) };
        if needs_drop::<T>() {
            let (cleanup, in_exec) = (drop_value::<T>, sys::apr_pool_cleanup_null);
            // SAFETY: cleanups run before the pool frees its memory.
            unsafe {
                sys::apr_pool_cleanup_register(
                    self.raw(),
                    place.cast(),
                    Some(cleanup),
                    Some(in_exec),
                )
            };
        }
        // SAFETY: initialised above, and handed out only here.
        unsafe { &mut *place }
    }

    /// Copies the parts into the pool, one after the other.
    pub fn concat<T: Copy>(self, parts: &[&[T]]) -> &'p [T] {
        let start = self.reserve::<T>(parts.iter().map(|part| part.len()).sum());
        let mut length = 0;
        for part in parts {
            // SAFETY: room for all parts was reserved, apart from any of them.
            unsafe { ptr::copy_nonoverlapping(part.as_ptr(), start.add(length), part.len()) };
            length += part.len();
        }
        // SAFETY: all `length` elements were written above.
        unsafe { std::slice::from_raw_parts(start, length) }
    }

    /// Copies `text` as a C string. As in C, it ends at the first NUL.
    pub fn strdup(self, text: &[u8]) -> &'p CStr {
        CStr::from_bytes_until_nul(self.concat(&[text, b"\0"])).expect("a NUL was added")
    }

    /// Lends `work` a pool that ends, with all that was opened in it, when `work` does.
    pub fn scratch<T>(self, work: impl for<'s> FnOnce(Pool<'s>) -> T) -> T {
        let child = OwnedPool::within(self);
        work(child.pool())
    }
}

/// A sub-pool that is destroyed on drop.
struct OwnedPool<'p>(Pool<'p>);

impl<'p> OwnedPool<'p> {
    fn within(parent: Pool<'p>) -> Self {
        let mut child = ptr::null_mut();
        // SAFETY: the parent is live; the child inherits its allocator and abort function.
        unsafe { sys::apr_pool_create_ex(&mut child, parent.raw(), None, ptr::null_mut()) };
        // SAFETY: the child lives until we or the parent destroy it.
        Self(unsafe { Pool::from_raw(child) })
    }

    fn pool(&self) -> Pool<'_> {
        Pool(self.0.0, PhantomData)
    }
}

impl Drop for OwnedPool<'_> {
    fn drop(&mut self) {
        // SAFETY: the parent outlives us, and `pool` lends only for as long as we live.
        unsafe { sys::apr_pool_destroy(self.0.raw()) };
    }
}
