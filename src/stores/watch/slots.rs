//! Shared memory in which one child stores the index of a large file for all the others.
//!
//! The parent makes the slots, and children inherit them as mappings. A slot has no name and no
//! open descriptor, so a program that httpd executes, or a script that can only open files, has
//! no way to read hashes from it or to plant an index. It takes memory only for what it holds.
//!
//! Each slot has one word of state, and each step is one atomic change of that word:
//!
//! ```text
//! Free → Writing(pid) → Ready(readers) → Retired(readers) → Writing(pid) → Free or Ready
//! ```
//!
//! A reader counts itself in for each lookup, and only in `Ready`. A writer starts only from
//! `Free`, from `Retired(0)`, or from the `Writing` of a dead process. So bytes never change under
//! a reader, and an idle child pins no old version. A child killed while writing leaves a slot
//! that never became ready. One killed within a lookup keeps one slot in use until the next reload.

use std::io::{self, Write};
use std::ops::Deref;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use rustix::fs::{MemfdFlags, ftruncate, memfd_create};
use rustix::io::Errno;
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, MremapFlags, ProtFlags};
use rustix::process::{Resource, getrlimit};

use super::Keep;
use crate::formats::{ImageReader, ImageWriter};
use crate::httpd::SharedMemory;
use crate::liveness::has_died;

pub const SLOTS: usize = 32;
/// Authors of `.htaccess` can name any number of files, and must not take all the room.
const SLOTS_FOR_HTACCESS: usize = 4;
/// Enough for the largest file with its index.
const SLOT_BYTES: u64 = 2 << 30;
/// No system has larger pages.
const PAGE: usize = 64 << 10;
/// After this long, a child that holds the turn is taken to hang, and loses it.
const LONGEST_TURN: Duration = Duration::from_secs(5);

/// A state is a serial number, a phase, and a count of readers or a process number.
const COUNT: u64 = (1 << 24) - 1;
const PHASE: u64 = 3 << 24;
const FREE: u64 = 0;
const WRITING: u64 = 1 << 24;
const READY: u64 = 2 << 24;
const RETIRED: u64 = 3 << 24;
const SERIAL_STEP: u64 = 1 << 26;

/// Which file, and which version of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label {
    pub file: u64,
    pub version: u64,
}

pub struct Slots {
    /// Eight words for each slot, and then the process whose turn it is.
    table: SharedMemory,
    /// The start of each slot's memory, from which a child maps as much as it needs.
    anchors: Vec<Mapping>,
    slot_bytes: u64,
}

#[derive(Clone, Copy)]
struct Slot<'a> {
    index: usize,
    state: &'a AtomicU64,
    file: &'a AtomicU64,
    version: &'a AtomicU64,
    /// No byte beyond this takes memory.
    len: &'a AtomicU64,
    confirmed: &'a AtomicU64,
}

impl Slots {
    /// To be called before the children are forked.
    pub fn new() -> io::Result<Self> {
        // Passing that limit would end the process with SIGXFSZ.
        let slot_bytes = SLOT_BYTES.min(getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX));
        let anchors = (0..SLOTS).map(|_| Mapping::anchor(slot_bytes));
        let anchors = anchors.collect::<io::Result<Vec<_>>>()?;
        // Some sandboxes cannot do this, and every child would wait for its turn in vain.
        anchors[0].extended(PAGE)?;
        Ok(Self {
            table: SharedMemory::new(SLOTS * 8 + 1)?,
            anchors,
            slot_bytes,
        })
    }

    fn slot(&self, index: usize) -> Slot<'_> {
        let [state, file, version, len, confirmed, ..] = &self.table.as_chunks::<8>().0[index];
        Slot {
            index,
            state,
            file,
            version,
            len,
            confirmed,
        }
    }

    fn all(&self) -> impl Iterator<Item = Slot<'_>> {
        (0..SLOTS).map(|index| self.slot(index))
    }

    /// Those that a file may be written to. The server's own files start from the other end.
    fn allowed(&self, keep: Keep) -> impl Iterator<Item = Slot<'_>> {
        let count = if keep == Keep::Always {
            SLOTS
        } else {
            SLOTS_FOR_HTACCESS
        };
        (0..count).rev().map(|index| self.slot(index))
    }

    /// The slot that is ready with `label`, and its state without readers.
    fn find(&self, label: Label) -> Option<(Slot<'_>, u64)> {
        self.all().find_map(|slot| {
            // The state comes first: if it is still the same later, so is the label.
            let state = slot.state.load(SeqCst) & !COUNT;
            let found = (slot.file.load(SeqCst), slot.version.load(SeqCst));
            (state & PHASE == READY && found == (label.file, label.version))
                .then_some((slot, state))
        })
    }

    pub fn has(&self, label: Label) -> bool {
        self.find(label).is_some()
    }

    /// Whether a new version of the file is likely to find a slot.
    pub fn has_room(&self, file: u64, keep: Keep) -> bool {
        self.allowed(keep).any(|slot| {
            let state = slot.state.load(SeqCst);
            is_vacant(state) || (state & PHASE != RETIRED && slot.file.load(SeqCst) == file)
        })
    }

    /// Waits until no other child or thread is at work, or until `is_done`. The turn only saves
    /// work: nothing goes wrong if two have it.
    pub fn take_turn(&self, is_done: impl Fn() -> bool) -> Option<Turn<'_>> {
        let (word, me) = (&self.table[SLOTS * 8], u64::from(std::process::id()));
        let mut known = (0, Instant::now());
        while !is_done() {
            let holder = word.load(SeqCst);
            if holder != known.0 {
                known = (holder, Instant::now());
            }
            if (has_died(holder) || known.1.elapsed() > LONGEST_TURN)
                && word.compare_exchange(holder, me, SeqCst, SeqCst).is_ok()
            {
                return Some(Turn(word, me));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        None
    }

    /// Maps the image that has `label`, and makes a value of it with `read`.
    pub fn open<T>(
        self: &Arc<Self>,
        label: Label,
        is_writer: bool,
        read: impl FnOnce(&mut ImageReader) -> T,
    ) -> Option<Shared<T>> {
        let (slot, ready) = self.find(label)?;
        let _reader = Reader::enter(slot.state, ready)?;
        let memory = self.map(slot, MprotectFlags::READ).ok()?;
        // `ps` and its like count only pages that some process has mapped in.
        if is_writer {
            let _ = memory.advise(0, Advice::LinuxPopulateRead);
        }
        Some(Shared {
            value: read(&mut ImageReader::new(Arc::new(memory))),
            slots: Arc::clone(self),
            index: slot.index,
            ready,
        })
    }

    /// Stores an image, unless there is no slot or no memory.
    pub fn publish(&self, label: Label, keep: Keep, image: &ImageWriter) {
        // Writing over the old version is much quicker than getting new pages.
        let used = self.allowed(keep).filter(|slot| slot.len.load(SeqCst) > 0);
        if let Some((slot, writing)) = used.chain(self.allowed(keep)).find_map(claim) {
            slot.file.store(label.file, SeqCst);
            slot.version.store(label.version, SeqCst);
            slot.confirmed.store(0, SeqCst);
            let phase = if self.fill(slot, image).is_ok() {
                READY
            } else {
                RETIRED
            };
            slot.state.store(writing & !(PHASE | COUNT) | phase, SeqCst);
        }
    }

    /// Withdraws the file's images.
    pub fn retire(&self, file: u64) {
        for slot in self.all() {
            let _ = slot.state.fetch_update(SeqCst, SeqCst, |state| {
                let is_old = slot.file.load(SeqCst) == file;
                (state & PHASE == READY && is_old).then_some(state | RETIRED)
            });
        }
    }

    /// Gives back the memory of the images that nobody can use any more.
    pub fn sweep(&self) {
        let used = self.all().filter(|slot| slot.len.load(SeqCst) > 0);
        for (slot, writing) in used.filter_map(claim) {
            let _ = self.fill(slot, &ImageWriter::default());
            slot.state.store(writing & !(PHASE | COUNT) | FREE, SeqCst);
        }
    }

    fn map(&self, slot: Slot, access: MprotectFlags) -> io::Result<Mapping> {
        let memory = self.anchors[slot.index].extended(slot.len.load(SeqCst) as usize)?;
        // SAFETY: the range is our new mapping, to which nothing refers yet.
        unsafe { mm::mprotect(memory.start.cast(), memory.len, access) }?;
        Ok(memory)
    }

    /// Replaces the contents of a slot that the caller has claimed.
    fn fill(&self, slot: Slot, image: &ImageWriter) -> io::Result<()> {
        let len = image
            .0
            .iter()
            .map(|part| part.len())
            .sum::<usize>()
            .next_multiple_of(PAGE);
        if len as u64 > self.slot_bytes {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        slot.len.fetch_max(len as u64, SeqCst);
        let access = MprotectFlags::READ | MprotectFlags::WRITE;
        self.map(slot, access)?.advise(len, Advice::LinuxRemove)?;
        slot.len.store(len as u64, SeqCst);
        if len == 0 {
            return Ok(());
        }
        let memory = self.map(slot, access)?;
        // If memory is short, this fails where a write would get SIGBUS. Before Linux 5.14 it
        // is unknown.
        match memory.advise(0, Advice::LinuxPopulateWrite) {
            Ok(()) | Err(Errno::INVAL) => {}
            Err(error) => return Err(error.into()),
        }
        // SAFETY: the mapping is writable, and while the slot is claimed no process reads it.
        let mut rest = unsafe { std::slice::from_raw_parts_mut(memory.start, memory.len) };
        image.0.iter().try_for_each(|part| rest.write_all(part))
    }
}

fn is_vacant(state: u64) -> bool {
    match state & PHASE {
        FREE => true,
        WRITING => has_died(state),
        RETIRED => state & COUNT == 0,
        _ => false,
    }
}

/// Makes a vacant slot ours to write, under a new serial number.
fn claim(slot: Slot<'_>) -> Option<(Slot<'_>, u64)> {
    let state = Some(slot.state.load(SeqCst)).filter(|state| is_vacant(*state))?;
    let serial = (state & !(PHASE | COUNT)).wrapping_add(SERIAL_STEP);
    let writing = serial | WRITING | u64::from(std::process::id());
    slot.state
        .compare_exchange(state, writing, SeqCst, SeqCst)
        .ok()?;
    Some((slot, writing))
}

pub struct Turn<'a>(&'a AtomicU64, u64);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let _ = self.0.compare_exchange(self.1, 0, SeqCst, SeqCst);
    }
}

/// Keeps a slot's bytes as they are.
struct Reader<'a>(&'a AtomicU64);

impl<'a> Reader<'a> {
    fn enter(state: &'a AtomicU64, ready: u64) -> Option<Self> {
        let one_more = |now: u64| (now & !COUNT == ready).then(|| now + 1);
        state.fetch_update(SeqCst, SeqCst, one_more).ok()?;
        Some(Self(state))
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

/// A value that refers to a slot's bytes, and can be reached only while those are unchanged.
pub struct Shared<T> {
    value: T,
    slots: Arc<Slots>,
    index: usize,
    ready: u64,
}

impl<T> Shared<T> {
    /// `None` once the image has been withdrawn.
    pub fn with<R>(&self, look: impl FnOnce(&T) -> R) -> Option<R> {
        let _reader = Reader::enter(self.slots.slot(self.index).state, self.ready)?;
        Some(look(&self.value))
    }

    /// Whether some child has called [`Self::confirm`].
    pub fn is_confirmed(&self) -> bool {
        self.with(|_| self.slots.slot(self.index).confirmed.load(SeqCst)) == Some(1)
    }

    pub fn confirm(&self) {
        self.with(|_| self.slots.slot(self.index).confirmed.store(1, SeqCst));
    }

    pub fn withdraw(&self) {
        self.with(|_| self.slots.slot(self.index).state.fetch_or(RETIRED, SeqCst));
    }

    pub fn slots(&self) -> &Slots {
        &self.slots
    }
}

/// The first `len` bytes of a slot's memory.
struct Mapping {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the process, and the slot's state rules who may touch its bytes.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// New memory of `size` bytes, of which one inaccessible page is mapped.
    fn anchor(size: u64) -> io::Result<Self> {
        let file = memfd_create("rust-auth-index", MemfdFlags::CLOEXEC)?;
        ftruncate(&file, size)?;
        let (access, flags) = (ProtFlags::empty(), MapFlags::SHARED);
        // SAFETY: the kernel picks an unused address.
        let start = unsafe { mm::mmap(ptr::null_mut(), 1, access, flags, &file, 0) }?.cast();
        let anchor = Self { start, len: 1 };
        anchor.advise(0, Advice::LinuxDontDump)?;
        Ok(anchor)
    }

    /// A second, longer mapping of the same memory. So the descriptor need not stay open, and
    /// no address space is set aside for files that may never come.
    fn extended(&self, len: usize) -> io::Result<Self> {
        // SAFETY: with an old size of 0, mremap(2) leaves this mapping alone and makes a new one.
        let start = unsafe { mm::mremap(self.start.cast(), 0, len, MremapFlags::MAYMOVE) }?.cast();
        Ok(Self { start, len })
    }

    fn advise(&self, from: usize, advice: Advice) -> Result<(), Errno> {
        // SAFETY: the range is within the mapping. Only `fill` gives advice that changes bytes,
        // and it has claimed the slot.
        unsafe { mm::madvise(self.start.add(from).cast(), self.len - from, advice) }
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: only `open` hands out a mapping, a readable one, and what is made of it is
        // reached through `Shared::with` alone, during which no process writes to the slot.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is our whole mapping, and no borrow of it outlives us.
        let _ = unsafe { mm::munmap(self.start.cast(), self.len) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(version: u64) -> Label {
        Label { file: 1, version }
    }

    fn publish(slots: &Slots, version: u64) {
        let mut image = ImageWriter::default();
        image.numbers(&[version]);
        slots.retire(1);
        slots.publish(label(version), Keep::Always, &image);
        slots.sweep();
    }

    /// A value that reads the slot's bytes only when it is asked.
    fn open(slots: &Arc<Slots>, version: u64) -> Option<Shared<ImageReader>> {
        slots.open(label(version), false, |image| image.clone())
    }

    fn first_number(image: &ImageReader) -> u64 {
        image.clone().numbers::<1>()[0]
    }

    fn in_use(slots: &Slots) -> usize {
        slots.all().filter(|slot| slot.len.load(SeqCst) > 0).count()
    }

    fn dead_process() -> u64 {
        let mut child = std::process::Command::new("true").spawn().unwrap();
        child.wait().unwrap();
        child.id().into()
    }

    #[test]
    fn bytes_stay_as_they_are_during_a_lookup_and_are_out_of_reach_afterwards() {
        let slots = Arc::new(Slots::new().unwrap());
        publish(&slots, 1);
        let old = open(&slots, 1).unwrap();
        let during = old.with(|image| {
            publish(&slots, 2);
            (first_number(image), in_use(&slots))
        });
        assert_eq!((during, old.with(first_number)), (Some((1, 2)), None));
        // The old slot is ready again, with the old label too, and is still not the old image.
        (3..6)
            .chain([1])
            .for_each(|version| publish(&slots, version));
        assert_eq!((old.with(first_number), in_use(&slots)), (None, 1));
        assert_eq!(open(&slots, 1).unwrap().with(first_number), Some(1));
    }

    #[test]
    fn what_a_dead_writer_leaves_is_never_read_and_is_cleared_away() {
        let slots = Arc::new(Slots::new().unwrap());
        publish(&slots, 1);
        let (slot, _) = slots.find(label(1)).unwrap();
        slot.state
            .store(WRITING | u64::from(std::process::id()), SeqCst);
        slots.sweep();
        assert!(open(&slots, 1).is_none() && in_use(&slots) == 1);
        slot.state.store(WRITING | dead_process(), SeqCst);
        slots.sweep();
        assert!(open(&slots, 1).is_none() && in_use(&slots) == 0);
    }

    #[test]
    fn the_turn_is_one_at_a_time_and_ends_with_its_holder() {
        let slots = Slots::new().unwrap();
        let try_twice = || {
            let tries = std::cell::Cell::new(0);
            slots.take_turn(|| tries.replace(tries.get() + 1) == 2)
        };
        let turn = try_twice().unwrap();
        assert!(try_twice().is_none());
        turn.0.store(dead_process(), SeqCst);
        assert!(try_twice().is_some());
    }

    #[test]
    fn files_named_by_htaccess_leave_room_for_the_servers_own() {
        let (slots, mut image) = (Slots::new().unwrap(), ImageWriter::default());
        image.numbers(&[0]);
        for file in 0..SLOTS as u64 {
            slots.publish(Label { file, version: 0 }, Keep::WithinBudget, &image);
        }
        assert_eq!(in_use(&slots), SLOTS_FOR_HTACCESS);
        assert!(slots.has_room(0, Keep::WithinBudget) && !slots.has_room(99, Keep::WithinBudget));
        assert!(slots.has_room(99, Keep::Always));
    }
}
