//! The keyed MAC that stands for a password in everything that we remember.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zeroize::Zeroizing;

use crate::wiping::on_wiped_stack;

/// The facts that an entry is about, each with its length, so that no two lists read alike.
#[derive(PartialEq, Eq)]
pub struct Subject(Zeroizing<Vec<u8>>);

impl Subject {
    pub fn of(parts: &[&[u8]]) -> Self {
        // The exact size, since growing would leave an unwiped copy behind.
        let size = parts.iter().map(|part| 4 + part.len()).sum();
        let mut bytes = Zeroizing::new(Vec::with_capacity(size));
        for part in parts {
            let length = u32::try_from(part.len()).expect("a part is far below 4 GiB");
            bytes.extend_from_slice(&length.to_le_bytes());
            bytes.extend_from_slice(part);
        }
        Self(bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// The MAC of a subject. Tables keep half of it at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(super) [u64; 4]);

/// The key, where it lies in shared memory.
pub struct Key<'m>(pub(super) &'m [AtomicU64]);

impl Key<'_> {
    pub(super) const WORDS: usize = 4;

    pub fn randomize(&self) -> Result<(), getrandom::Error> {
        self.0
            .iter()
            .try_for_each(|word| getrandom::u64().map(|random| word.store(random, Relaxed)))
    }

    pub fn tag(&self, subject: &Subject) -> Tag {
        on_wiped_stack::<4096, _>(|| self.mac(subject.bytes()))
    }

    fn mac(&self, bytes: &[u8]) -> Tag {
        let key: [u64; 4] = std::array::from_fn(|index| self.0[index].load(Relaxed));
        Tag(bytemuck::cast(
            *blake3::keyed_hash(bytemuck::cast_ref(&key), bytes).as_bytes(),
        ))
    }
}

#[cfg(test)]
impl Tag {
    pub(super) fn sample(number: u32) -> Self {
        Self(bytemuck::cast(
            *blake3::hash(&number.to_le_bytes()).as_bytes(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::zeroed;

    #[test]
    fn a_tag_depends_on_the_key_and_on_where_the_parts_divide() {
        let memory = zeroed(Key::WORDS);
        let key = Key(&memory);
        key.randomize().unwrap();
        let first = key.tag(&Subject::of(&[b"ab", b"c"]));
        assert_eq!(first, key.tag(&Subject::of(&[b"ab", b"c"])));
        assert_ne!(first, key.tag(&Subject::of(&[b"a", b"bc"])));
        key.randomize().unwrap();
        assert_ne!(first, key.tag(&Subject::of(&[b"ab", b"c"])));
    }
}
