//! Which warnings some child has already given.

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::quality::FixedState;

pub struct LoggedOnce<'m>(pub(super) &'m [AtomicU64]);

impl LoggedOnce<'_> {
    /// True for the first caller with this subject. When space runs out a warning may repeat.
    pub fn is_first(&self, subject: impl Hash) -> bool {
        // Subjects come from stores, not from clients, and a collision only spares a warning.
        let hash = FixedState::default().hash_one(subject);
        let (entry, groups) = (hash | 1, self.0.as_chunks::<8>().0);
        let group = &groups[(hash >> 32) as usize % groups.len()];
        if group.iter().any(|word| word.load(Relaxed) == entry) {
            return false;
        }
        for word in group {
            match word.compare_exchange(0, entry, Relaxed, Relaxed) {
                Ok(_) => return true,
                Err(known) if known == entry => return false,
                Err(_) => {}
            }
        }
        group[(hash >> 8) as usize % 8].swap(entry, Relaxed) != entry
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::zeroed;

    #[test]
    fn each_subject_is_first_once_also_when_the_set_is_full() {
        let memory = zeroed(8);
        for subject in 0..20 {
            assert!(LoggedOnce(&memory).is_first(subject));
            assert!(!LoggedOnce(&memory).is_first(subject));
        }
    }
}
