//! An indexed file as one run of bytes, which other processes of the same program use in place.
//!
//! An image is never stored, and never read by another build, so it has no stable format.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::ops::{Deref, Range};
use std::sync::Arc;

use bytemuck::Pod;
use foldhash::SharedSeed;
use foldhash::quality::{FoldHasher, RandomState};

use super::buffer::Buffer;

/// Memory that holds an image, aligned to eight bytes.
pub type ImageMemory = Arc<dyn Deref<Target = [u8]> + Send + Sync>;

pub trait Image: Sized {
    fn write<'a>(&'a self, image: &mut ImageWriter<'a>);

    /// Findings are not part of an image. They are taken from `original`, so the process that
    /// made the image is the one that reports them.
    fn read(image: &mut ImageReader, original: Option<Self>) -> Self;
}

/// The parts of an image, in order.
#[derive(Default)]
pub struct ImageWriter<'a>(pub Vec<Cow<'a, [u8]>>);

impl<'a> ImageWriter<'a> {
    pub fn numbers(&mut self, numbers: &[u64]) {
        self.0.push(bytemuck::cast_slice(numbers).to_vec().into());
    }

    pub fn slice<T: Pod>(&mut self, items: &'a [T]) {
        let bytes: &[u8] = bytemuck::cast_slice(items);
        self.numbers(&[bytes.len() as u64]);
        let padding = &[0; 8][..bytes.len().next_multiple_of(8) - bytes.len()];
        self.0.extend([bytes.into(), padding.into()]);
    }
}

#[derive(Clone)]
pub struct ImageReader {
    memory: ImageMemory,
    at: usize,
}

impl ImageReader {
    pub fn new(memory: ImageMemory) -> Self {
        Self { memory, at: 0 }
    }

    pub fn numbers<const N: usize>(&mut self) -> [u64; N] {
        [(); N].map(|()| {
            let range = self.advance(8);
            bytemuck::pod_read_unaligned(&self.memory[range])
        })
    }

    pub(super) fn slice<T: Pod>(&mut self) -> Buffer<T> {
        let [len] = self.numbers();
        Buffer::Shared(Arc::clone(&self.memory), self.advance(len as usize))
    }

    fn advance(&mut self, len: usize) -> Range<usize> {
        let start = self.at;
        self.at += len.next_multiple_of(8);
        start..start + len
    }
}

/// The hash function of an index. It is random, so that whoever may register names cannot make
/// them collide, and it follows from one number, so that it can be part of an image.
pub(super) struct IndexHasher {
    pub seed: u64,
    expanded: SharedSeed,
}

impl IndexHasher {
    pub fn random() -> Self {
        Self::with_seed(RandomState::default().hash_one(0))
    }

    pub fn with_seed(seed: u64) -> Self {
        let expanded = SharedSeed::from_u64(seed);
        Self { seed, expanded }
    }

    #[inline]
    pub fn start(&self) -> FoldHasher<'_> {
        FoldHasher::with_seed(self.seed, &self.expanded)
    }

    #[inline]
    pub fn hash_one(&self, key: impl std::hash::Hash) -> u64 {
        let mut hasher = self.start();
        key.hash(&mut hasher);
        std::hash::Hasher::finish(&hasher)
    }
}
