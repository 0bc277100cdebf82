//! Memory that the parent maps and all children share.

use std::ffi::CStr;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;

use rustix::mm::{self, Advice, MapFlags, ProtFlags};

use super::sys;

/// Zeroed words, shared with every process forked later and left out of core dumps. Atomics are
/// the only access, so a process that dies leaves no lock behind.
pub struct SharedMemory {
    words: NonNull<[AtomicU64]>,
}

// SAFETY: the memory is only reached as atomics.
unsafe impl Send for SharedMemory {}
// SAFETY: as above.
unsafe impl Sync for SharedMemory {}

impl SharedMemory {
    /// Memory that is unmapped on drop. Children that still run keep their mapping.
    pub fn new(words: usize) -> io::Result<Self> {
        let size = words.checked_mul(8).ok_or(io::ErrorKind::OutOfMemory)?;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks an unused address.
        let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), size, access, MapFlags::SHARED) }?;
        let first = NonNull::new(start.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        let memory = Self {
            words: NonNull::slice_from_raw_parts(first, words),
        };
        // SAFETY: the range is the mapping just made, and the advice leaves its contents alone.
        unsafe { mm::madvise(start, size, Advice::LinuxDontDump) }?;
        Ok(memory)
    }

    /// Memory that survives restarts, for use in `post_config`. The next generation may be another
    /// build, so `name` must change whenever the layout does.
    pub fn retained(name: &CStr, words: usize) -> io::Result<&'static [AtomicU64]> {
        type Record = Option<NonNull<[AtomicU64]>>;
        // SAFETY: the parent has one thread; httpd copies the name and zeroes a new record, which
        // makes it `None`.
        let record = unsafe {
            let mut record = sys::ap_retained_data_get(name.as_ptr());
            if record.is_null() {
                record = sys::ap_retained_data_create(name.as_ptr(), size_of::<Record>());
            }
            &mut *record.cast::<Record>()
        };
        let kept = match record.filter(|kept| kept.len() == words) {
            Some(kept) => kept,
            None => *record.insert(ManuallyDrop::new(Self::new(words)?).words),
        };
        // SAFETY: as in `deref`, and this mapping is never removed.
        Ok(unsafe { kept.as_ref() })
    }
}

impl Deref for SharedMemory {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: mapped while we live, aligned to a page, and valid in every bit pattern.
        unsafe { self.words.as_ref() }
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: this is our whole mapping, and no borrow of it outlives us.
        let _ = unsafe { mm::munmap(self.words.as_ptr().cast(), self.words.len() * 8) };
    }
}
