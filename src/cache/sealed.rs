//! A table whose entries carry a value, encrypted under the part of the tag that is not stored.
//! So only someone who presents the same subject can read it, and a torn value fails to open.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};

use super::{CachePolicy, Moment, Table, Tag};

const CELL_WORDS: usize = 256;
/// Nonce, authentication tag and length.
const HEAD: usize = 12 + 16 + 4;
const MOST_BYTES: usize = CELL_WORDS * 8 - HEAD;

pub struct Sealed<'m> {
    table: Table<'m>,
    cells: &'m [[AtomicU64; CELL_WORDS]],
}

fn cipher(tag: Tag) -> ChaCha20Poly1305 {
    ChaCha20Poly1305::new(&(*blake3::hash(bytemuck::bytes_of(&tag.0)).as_bytes()).into())
}

fn read(words: &[AtomicU64]) -> Vec<u8> {
    words
        .iter()
        .flat_map(|word| word.load(Relaxed).to_ne_bytes())
        .collect()
}

impl<'m> Sealed<'m> {
    pub(super) const fn words(entries: usize) -> usize {
        Table::words(entries) + entries * CELL_WORDS
    }

    pub(super) fn new(memory: &'m [AtomicU64]) -> Self {
        let (table, cells) = memory.split_at(Table::words(memory.len() / Self::words(1)));
        Self {
            table: Table::new(table),
            cells: cells.as_chunks().0,
        }
    }

    pub fn find(
        &self,
        tag: Tag,
        now: Moment,
        seconds: u32,
        policy: CachePolicy,
    ) -> Option<Vec<u8>> {
        let (head, body) =
            self.cells[self.table.find(tag, now, seconds, policy)?.place].split_at(HEAD / 8);
        let head = read(head);
        let (nonce, rest) = head.split_first_chunk::<12>()?;
        let (seal, length) = rest.split_first_chunk::<16>()?;
        let length = u32::from_ne_bytes(length.try_into().ok()?) as usize;
        let mut value = read(body.get(..length.div_ceil(8))?);
        value.truncate(length);
        cipher(tag)
            .decrypt_inout_detached(nonce.into(), b"", value.as_mut_slice().into(), seal.into())
            .ok()?;
        Some(value)
    }

    /// `None` if the value was not stored, as one that is too long is not.
    pub fn insert(&self, tag: Tag, now: Moment, seconds: u32, mut value: Vec<u8>) -> Option<()> {
        let length = (value.len() <= MOST_BYTES).then_some(value.len() as u32)?;
        let mut nonce = [0; 12];
        getrandom::fill(&mut nonce).ok()?;
        let seal = cipher(tag)
            .encrypt_inout_detached(&nonce.into(), b"", value.as_mut_slice().into())
            .ok()?;
        let mut bytes = [&nonce[..], &seal, &length.to_ne_bytes(), &value].concat();
        bytes.resize(CELL_WORDS * 8, 0);
        let cell = &self.cells[self.table.insert(tag, now, seconds)?];
        for (word, bytes) in cell.iter().zip(bytes.as_chunks().0) {
            word.store(u64::from_ne_bytes(*bytes), Relaxed);
        }
        Some(())
    }

    pub(super) fn erase_expired(&self, now: Moment) {
        self.table.erase_expired_and(now, |place| {
            self.cells[place]
                .iter()
                .for_each(|word| word.store(0, Relaxed))
        });
    }
}

#[cfg(test)]
mod tests {
    use super::CachePolicy::Use;
    use super::*;
    use crate::cache::zeroed;

    const NOW: Moment = Moment(1000);

    #[test]
    fn values_up_to_the_limit_come_back_and_longer_ones_are_not_stored() {
        let memory = zeroed(Sealed::words(4));
        let sealed = Sealed::new(&memory);
        for (number, length) in [(0, 0), (1, 13), (2, MOST_BYTES), (3, MOST_BYTES + 1)] {
            sealed.insert(Tag::sample(number), NOW, 10, vec![7; length]);
            let expected = (length <= MOST_BYTES).then(|| vec![7; length]);
            assert_eq!(sealed.find(Tag::sample(number), NOW, 10, Use), expected);
        }
    }

    #[test]
    fn a_value_is_unreadable_in_memory_and_a_torn_one_is_a_miss() {
        let memory = zeroed(Sealed::words(1));
        let sealed = Sealed::new(&memory);
        sealed
            .insert(Tag::sample(1), NOW, 10, b"a secret value".to_vec())
            .unwrap();
        assert!(memchr::memmem::find(&read(&memory), b"secret").is_none());
        sealed.cells[0][HEAD / 8].fetch_xor(1, Relaxed);
        assert_eq!(sealed.find(Tag::sample(1), NOW, 10, Use), None);
    }

    #[test]
    fn an_expired_value_is_erased() {
        let memory = zeroed(Sealed::words(1));
        let sealed = Sealed::new(&memory);
        sealed.insert(Tag::sample(1), NOW, 1, vec![1; 40]).unwrap();
        sealed.erase_expired(Moment(2000));
        assert!(read(&memory).iter().all(|&byte| byte == 0));
    }
}
