//! A hash table that holds nothing but the positions of lines: the keys stay in the file's text.

use std::io;

use super::buffer::Buffer;
use super::{ImageReader, ImageWriter};

/// Open addressing with linear probing. A slot is zero, or a position plus one in its low bits
/// and, in the bits that the file's size leaves free, some of the key's hash.
///
/// Nothing is ever removed, so a search meets the lines on its path in the order of insertion.
pub(super) struct LineTable {
    slots: Buffer<u32>,
    position_mask: u32,
}

impl LineTable {
    /// A table with room for `lines` positions below `text_len`.
    pub fn new(lines: usize, text_len: usize) -> io::Result<Self> {
        // Half full where that costs under 40% of the text, and never more than 5/6 full.
        let slots = (text_len / 10).clamp(lines + lines / 5, lines * 2) + 1;
        let largest = u32::try_from(text_len).map_err(|_| io::ErrorKind::OutOfMemory)?;
        Ok(Self {
            slots: Buffer::zeroed(slots)?,
            position_mask: u32::MAX >> (largest | 1).leading_zeros(),
        })
    }

    /// The first position under `hash` that `accept` takes.
    pub fn find<T>(&self, hash: u64, accept: impl FnMut(usize) -> Option<T>) -> Option<T> {
        self.probe(hash, accept).ok()
    }

    /// As [`Self::find`], but adds `position` if nothing is found.
    pub fn find_or_insert<T>(
        &mut self,
        hash: u64,
        position: usize,
        accept: impl FnMut(usize) -> Option<T>,
    ) -> Option<T> {
        self.probe(hash, accept)
            .map_err(|free| self.slots[free] = self.tag(hash) | (position as u32 + 1))
            .ok()
    }

    pub fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        image.numbers(&[self.position_mask.into()]);
        image.slice(&self.slots);
    }

    pub fn read(image: &mut ImageReader) -> Self {
        let [mask] = image.numbers();
        Self {
            slots: image.slice(),
            position_mask: mask as u32,
        }
    }

    pub fn memory(&self) -> usize {
        self.slots.memory()
    }

    fn tag(&self, hash: u64) -> u32 {
        hash as u32 & !self.position_mask
    }

    /// What `accept` found, or the free slot at which the search ended.
    #[inline]
    fn probe<T>(&self, hash: u64, mut accept: impl FnMut(usize) -> Option<T>) -> Result<T, usize> {
        let slots = &*self.slots;
        let mut index = (((hash >> 32) * slots.len() as u64) >> 32) as usize;
        loop {
            let slot = slots[index];
            if slot == 0 {
                return Err(index);
            }
            if slot & !self.position_mask == self.tag(hash)
                && let Some(found) = accept((slot & self.position_mask) as usize - 1)
            {
                return Ok(found);
            }
            index = if index + 1 == slots.len() {
                0
            } else {
                index + 1
            };
        }
    }
}
