//! One child reads a large file, and the others use its index. Whenever that fails, a child
//! keeps an index of its own.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use super::slots::{Label, Shared, Slots, Turn};
use super::{Keep, Parsed, Stamp};
use crate::formats::ImageWriter;

/// Below this size, a copy in each child costs little.
pub const SHARE_FROM: u64 = 1 << 20;

/// What the child that read a version knew about it; see `Held`.
#[derive(Clone, Copy)]
pub struct Reading {
    pub checksum: Option<u64>,
    pub stamp_is_final: bool,
    pub looks_cut: bool,
}

/// One file's place among the slots.
pub struct Sharing {
    slots: Arc<Slots>,
    file: u64,
    keep: Keep,
}

impl Sharing {
    pub fn new<F>(slots: Arc<Slots>, path: &Path, keep: Keep) -> Self {
        // One path may be both a user file and a group file.
        let mut hasher = DefaultHasher::new();
        (std::any::type_name::<F>(), path).hash(&mut hasher);
        let file = hasher.finish();
        Self { slots, file, keep }
    }

    fn label(&self, stamp: Stamp) -> Label {
        Label {
            file: self.file,
            version: stamp.id(),
        }
    }

    /// Waits while another child may be reading the file.
    pub fn take_turn(&self, path: &Path, expected: Stamp) -> Option<Turn<'_>> {
        if expected.size < SHARE_FROM || !self.slots.has_room(self.file, self.keep) {
            return None;
        }
        let is_shared = |stamp| self.slots.has(self.label(stamp));
        self.slots
            .take_turn(|| Stamp::of(path).map_or(true, is_shared))
    }

    /// The shared version with this stamp. The caller must have opened the file to take the stamp,
    /// or a child that may not read the file would still let its users in.
    pub fn open<F: Parsed>(&self, stamp: Stamp) -> Option<(Shared<F>, Reading)> {
        self.open_image(stamp, &mut None)
    }

    fn open_image<F: Parsed>(
        &self,
        stamp: Stamp,
        original: &mut Option<F>,
    ) -> Option<(Shared<F>, Reading)> {
        let mut header = None;
        let shared = self
            .slots
            .open(self.label(stamp), original.is_some(), |image| {
                header = Some((image.numbers(), image.numbers()));
                F::read(image, original.take())
            })?;
        let (words, [has_checksum, checksum, stamp_is_final, looks_cut]) = header?;
        let reading = Reading {
            checksum: (has_checksum == 1).then_some(checksum),
            stamp_is_final: stamp_is_final == 1,
            looks_cut: looks_cut == 1,
        };
        (words == stamp.words()).then_some((shared, reading))
    }

    /// Stores what this child has read in place of older versions. `file` is taken on success.
    pub fn publish<F: Parsed>(
        &self,
        stamp: Stamp,
        reading: Reading,
        file: &mut Option<F>,
    ) -> Option<Shared<F>> {
        self.slots.retire(self.file);
        let is_large = stamp.size >= SHARE_FROM;
        if let Some(file) = file.as_ref().filter(|_| is_large) {
            let mut image = ImageWriter::default();
            image.numbers(&stamp.words());
            image.numbers(&[
                reading.checksum.is_some().into(),
                reading.checksum.unwrap_or(0),
                reading.stamp_is_final.into(),
                reading.looks_cut.into(),
            ]);
            file.write(&mut image);
            self.slots.publish(self.label(stamp), self.keep, &image);
        }
        self.slots.sweep();
        self.open_image(stamp, file).map(|(shared, _)| shared)
    }
}
