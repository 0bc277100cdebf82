//! Memory for a file's bytes and its index.
//!
//! A large buffer is an anonymous map. The allocator would keep a freed block in the arena of
//! whichever thread loaded the file, and a child would grow with each reload.

use std::io::{self, Read};
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;
use memmap2::MmapMut;
use zeroize::Zeroize;

use super::image::ImageMemory;

/// From this size on, rounding up to whole pages wastes little.
const MAP_FROM: usize = 64 << 10;

/// A fixed-size array whose allocation can fail without ending the process.
pub(super) enum Buffer<T: Pod> {
    Heap(Vec<T>),
    Mapped(MmapMut),
    /// Part of an image, which is only read.
    Shared(ImageMemory, Range<usize>),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> io::Result<Self> {
        let bytes = len
            .checked_mul(size_of::<T>())
            .ok_or(io::ErrorKind::OutOfMemory)?;
        if bytes >= MAP_FROM {
            let map = MmapMut::map_anon(bytes)?;
            // Every page is about to be written. Huge pages, where the system has them, save
            // most of the faults and of the address translations.
            #[cfg(target_os = "linux")]
            let _ = map.advise(memmap2::Advice::HugePage);
            return Ok(Self::Mapped(map));
        }
        let mut items = Vec::new();
        items.try_reserve_exact(len)?;
        items.resize(len, T::zeroed());
        Ok(Self::Heap(items))
    }

    pub fn memory(&self) -> usize {
        match self {
            Self::Heap(items) => items.capacity() * size_of::<T>(),
            Self::Mapped(map) => map.len(),
            Self::Shared(_, range) => range.len(),
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map) => bytemuck::cast_slice(map),
            Self::Shared(memory, range) => bytemuck::cast_slice(&memory[range.clone()]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map) => bytemuck::cast_slice_mut(map),
            Self::Shared(..) => unreachable!("an index is whole before it is shared"),
        }
    }
}

impl<T: Pod> Drop for Buffer<T> {
    fn drop(&mut self) {
        // A file can hold plain-text passwords. A map leaves the process with its pages.
        if let Self::Heap(items) = self {
            bytemuck::cast_slice_mut::<T, u8>(items).zeroize();
        }
    }
}

/// The bytes of one version of a file.
pub struct Contents {
    buffer: Buffer<u8>,
    len: usize,
}

impl Contents {
    /// Reads `size` bytes, or fewer if the reader ends sooner.
    pub fn read(reader: &mut impl Read, size: usize) -> io::Result<Self> {
        let mut buffer = Buffer::zeroed(size)?;
        let mut len = 0;
        while len < size {
            match reader.read(&mut buffer[len..]) {
                Ok(0) => break,
                Ok(count) => len += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self { buffer, len })
    }

    pub(super) fn memory(&self) -> usize {
        self.buffer.memory()
    }
}

impl Deref for Contents {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[..self.len]
    }
}

impl From<Buffer<u8>> for Contents {
    fn from(buffer: Buffer<u8>) -> Self {
        Self {
            len: buffer.len(),
            buffer,
        }
    }
}

impl From<Vec<u8>> for Contents {
    fn from(bytes: Vec<u8>) -> Self {
        Buffer::Heap(bytes).into()
    }
}
