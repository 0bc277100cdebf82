//! The keyed MAC that stands for a password in everything that we remember.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zeroize::Zeroizing;

use crate::wiping::on_wiped_stack;

/// The facts that an entry is about, each with its length, so that no two lists read alike.
#[derive(Clone, PartialEq, Eq)]
pub struct Subject(Zeroizing<Vec<u8>>);

fn size(parts: &[&[u8]]) -> usize {
    parts.iter().map(|part| 4 + part.len()).sum()
}

fn write(parts: &[&[u8]], mut to: &mut [u8]) {
    for part in parts {
        let length = u32::try_from(part.len()).expect("a part is far below 4 GiB");
        let (head, rest) = to.split_at_mut(4);
        let (body, rest) = rest.split_at_mut(part.len());
        head.copy_from_slice(&length.to_le_bytes());
        body.copy_from_slice(part);
        to = rest;
    }
}

/// The MAC of the subject with these parts. It leaves no copy of them or of the key behind.
pub fn mac(key: &[AtomicU64; Key::WORDS], parts: &[&[u8]]) -> [u64; 4] {
    on_wiped_stack::<4096, _>(|| {
        let key = key.each_ref().map(|word| word.load(Relaxed));
        let hash = |bytes: &[u8]| *blake3::keyed_hash(bytemuck::cast_ref(&key), bytes).as_bytes();
        bytemuck::cast(match [0; 192].get_mut(..size(parts)) {
            Some(small) => {
                write(parts, small);
                hash(small)
            }
            None => hash(Subject::of(parts).bytes()),
        })
    })
}

impl Subject {
    pub fn of(parts: &[&[u8]]) -> Self {
        // The exact size, since growing would leave an unwiped copy behind.
        let mut bytes = Zeroizing::new(vec![0; size(parts)]);
        write(parts, &mut bytes);
        Self(bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// The MAC of a subject. Tables keep half of it at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(super) [u64; 4]);

impl Tag {
    /// Enough of the tag to spread subjects evenly, but too little to tell all of them apart.
    pub fn label(self) -> u16 {
        self.0[1] as u16
    }
}

/// The key, where it lies in shared memory.
pub struct Key<'m>(pub(super) &'m [AtomicU64]);

impl Key<'_> {
    pub const WORDS: usize = 4;

    pub fn is_set(&self) -> bool {
        self.0.iter().all(|word| word.load(Relaxed) != 0)
    }

    pub fn randomize(&self) -> Result<(), getrandom::Error> {
        self.0
            .iter()
            .try_for_each(|word| getrandom::u64().map(|random| word.store(random, Relaxed)))
    }

    pub fn tag(&self, parts: &[&[u8]]) -> Tag {
        Tag(mac(self.0.try_into().expect("the key has its size"), parts))
    }
}

#[cfg(test)]
impl Tag {
    pub fn sample(number: u32) -> Self {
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
        let first = key.tag(&[b"ab", b"c"]);
        assert_eq!(first, key.tag(&[b"ab", b"c"]));
        assert_ne!(first, key.tag(&[b"a", b"bc"]));
        let long = [[7; 300], [8; 300]].map(|part| key.tag(&[b"ab", &part]));
        assert_ne!(long[0], long[1]);
        key.randomize().unwrap();
        assert_ne!(first, key.tag(&[b"ab", b"c"]));
    }
}
