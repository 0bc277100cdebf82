//! Working memory that is wiped after use.

use argon2::Block;
use bytemuck::Pod;
use memmap2::MmapMut;
use zeroize::optimization_barrier;

use super::HashError;

/// The memory of Argon2 or scrypt. Its allocation may fail, and it is wiped when dropped: a hash's
/// first blocks would let a reader of freed memory test guesses at no cost.
pub struct Scratch(MmapMut);

impl Scratch {
    pub fn new(bytes: usize) -> Result<Self, HashError> {
        let map = MmapMut::map_anon(bytes).map_err(|_| HashError::OutOfMemory)?;
        // A fault for each small page would add half to Argon2's time. Huge pages save most of the
        // faults; where the system has none, taking them all in one call saves a part.
        #[cfg(target_os = "linux")]
        for advice in [memmap2::Advice::HugePage, memmap2::Advice::PopulateWrite] {
            let _ = map.advise(advice);
        }
        Ok(Self(map))
    }

    pub fn as_items<T: Pod>(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }

    pub fn as_argon2_blocks(&mut self) -> &mut [Block] {
        const { assert!(size_of::<Block>() == Block::SIZE) };
        // SAFETY: a `Block` is an array of `u64`, as its `AsMut<[u64]>` shows, and by its size
        // nothing else. So it has no padding, and any bytes are a valid one.
        let (_, blocks, _) = unsafe { self.0.align_to_mut() };
        blocks
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

/// A buffer on the stack that is wiped when dropped.
#[repr(transparent)]
pub struct Wiped<const N: usize>(pub [u8; N]);

impl<const N: usize> Drop for Wiped<N> {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

/// Many times faster on large buffers than `zeroize`, which writes item by item.
pub fn wipe<T: Copy + Default>(items: &mut [T]) {
    items.fill(T::default());
    optimization_barrier(items);
}
