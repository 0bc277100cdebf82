//! Which warnings some child has already given.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Tag;

pub struct Seen<'m>(pub(super) &'m [AtomicU64]);

impl Seen<'_> {
    /// True for the first caller with this tag. When space runs out a warning may repeat.
    pub fn is_first(&self, tag: Tag) -> bool {
        let (mark, groups) = (tag.0[0] | 1, self.0.as_chunks::<8>().0);
        let group = &groups[tag.0[1] as usize % groups.len()];
        for word in group {
            match word.compare_exchange(0, mark, Relaxed, Relaxed) {
                Ok(_) => return true,
                Err(known) if known == mark => return false,
                Err(_) => {}
            }
        }
        group[tag.0[2] as usize % 8].swap(mark, Relaxed) != mark
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::zeroed;

    #[test]
    fn each_tag_is_first_once_also_when_the_set_is_full() {
        let memory = zeroed(8);
        for tag in (0..20).map(Tag::sample) {
            assert!(Seen(&memory).is_first(tag));
            assert!(!Seen(&memory).is_first(tag));
        }
    }
}
