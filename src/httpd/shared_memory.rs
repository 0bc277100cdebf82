//! Memory that the parent maps and all children share.

use std::ffi::CStr;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;

use rustix::mm::{self, Advice, MapFlags, ProtFlags};

use super::generation::in_child;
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
        // SAFETY: the parent has one thread, and this borrow ends with the call.
        let record = unsafe { record(name).as_mut() };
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

/// A mapping that no generation owns at the moment.
type Record = Option<NonNull<[AtomicU64]>>;

/// The place, under this name, in which httpd keeps a mapping for us until it stops.
fn record(name: &CStr) -> NonNull<Record> {
    assert!(!in_child(), "only the parent sees restarts");
    // SAFETY: the parent has one thread; httpd copies the name and zeroes a new record, which
    // makes it `None`.
    let record = unsafe {
        match sys::ap_retained_data_get(name.as_ptr()) {
            known if !known.is_null() => known,
            _ => sys::ap_retained_data_create(name.as_ptr(), size_of::<Record>()),
        }
    };
    NonNull::new(record.cast()).expect("httpd ends when it is out of memory")
}

/// Memory that each generation leaves to the next. Unlike retained memory it is unmapped when the
/// next one wants another size, so nothing stays behind that nobody would erase.
pub struct InheritedMemory {
    memory: ManuallyDrop<SharedMemory>,
    name: &'static CStr,
}

impl InheritedMemory {
    /// For use in `post_config`. `name` is no name of retained memory, and changes with the layout.
    pub fn take(name: &'static CStr, words: usize) -> io::Result<Self> {
        // SAFETY: the parent has one thread. Only our `drop` fills this record, with a mapping that
        // it gives up.
        let left = unsafe { record(name).as_mut() }.take();
        let left = left.map(|words| SharedMemory { words });
        let memory = match left.filter(|left| left.len() == words) {
            Some(left) => left,
            None => SharedMemory::new(words)?,
        };
        Ok(Self {
            memory: ManuallyDrop::new(memory),
            name,
        })
    }
}

impl Deref for InheritedMemory {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        &self.memory
    }
}

impl Drop for InheritedMemory {
    fn drop(&mut self) {
        // `httpd -X` is its own child, and clears the configuration only to stop.
        if !in_child() {
            // SAFETY: the parent has one thread, and the record outlasts every configuration.
            unsafe { record(self.name).write(Some(self.memory.words)) };
        }
    }
}
