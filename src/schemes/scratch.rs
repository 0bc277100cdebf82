//! Working memory that is wiped after use.

use zeroize::optimization_barrier;

use super::HashError;

/// A buffer whose allocation may fail, and which is wiped when dropped: a hash's first blocks
/// would let a reader of freed memory test guesses at no cost.
pub struct Scratch<T: Copy + Default>(Vec<T>);

impl<T: Copy + Default> Scratch<T> {
    pub fn new(length: usize) -> Result<Self, HashError> {
        let mut items = Vec::new();
        items
            .try_reserve_exact(length)
            .map_err(|_| HashError::OutOfMemory)?;
        items.resize(length, T::default());
        Ok(Self(items))
    }
}

impl<T: Copy + Default> AsMut<[T]> for Scratch<T> {
    fn as_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Copy + Default> Drop for Scratch<T> {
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
