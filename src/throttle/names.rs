//! Whom each block is for, which the counts cannot tell. Only the manager's list reads this.
//!
//! A record is too long for one atomic write, so it carries a checksum. One that a dying child or
//! two racing writers left incomplete reads as absent, and the next refusal writes it again.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use bytemuck::{bytes_of, cast_slice, cast_slice_mut};

use super::identity::{Client, Key};

/// The most bytes of a name that a record holds.
pub const MAX_NAME: usize = 256;
/// The checksum, the count's key, the generation, and the window.
const HEAD_WORDS: usize = 4;
/// The site, the client, whether a name follows, its length, and from byte 32 the name.
const BODY_BYTES: usize = 32 + MAX_NAME;
const RECORD_WORDS: usize = HEAD_WORDS + BODY_BYTES / 8;
const WAYS: usize = 8;
pub const WORDS: usize = 512 * WAYS * RECORD_WORDS;

type Slot = [AtomicU64; RECORD_WORDS];

pub struct Record {
    /// Where the block's count is.
    pub key: Key,
    pub generation: u64,
    pub seconds: u32,
    pub site: [u8; 16],
    pub client: Client,
    /// `None` for a whole address.
    pub name: Option<Vec<u8>>,
}

impl Record {
    fn encode(&self) -> [u64; RECORD_WORDS] {
        let mut words = [0; RECORD_WORDS];
        words[1..HEAD_WORDS].copy_from_slice(&[self.key.0, self.generation, self.seconds.into()]);
        let body: &mut [u8] = cast_slice_mut(&mut words[HEAD_WORDS..]);
        body[..16].copy_from_slice(&self.site);
        body[16..25].copy_from_slice(&self.client.0);
        if let Some(name) = &self.name {
            body[25] = 1;
            body[26..28].copy_from_slice(bytes_of(&(name.len() as u16)));
            body[32..][..name.len()].copy_from_slice(name);
        }
        words[0] = checksum(&words);
        words
    }

    fn read(slot: &Slot) -> Option<Self> {
        let words = slot.each_ref().map(|word| word.load(SeqCst));
        if words[0] == 0 || words[0] != checksum(&words) {
            return None;
        }
        let body: &[u8] = cast_slice(&words[HEAD_WORDS..]);
        let name = body[32..].get(..u16::from_ne_bytes([body[26], body[27]]).into())?;
        Some(Self {
            key: Key(words[1]),
            generation: words[2],
            seconds: words[3] as u32,
            site: *body.first_chunk()?,
            client: Client(*body[16..].first_chunk()?),
            name: (body[25] == 1).then(|| name.to_vec()),
        })
    }
}

fn checksum(words: &[u64; RECORD_WORDS]) -> u64 {
    let hash = blake3::hash(cast_slice(&words[1..]));
    u64::from_le_bytes(hash.as_bytes().as_chunks().0[0])
}

#[derive(Clone, Copy)]
pub struct Names<'m>(pub &'m [AtomicU64]);

impl<'m> Names<'m> {
    /// Keeps the record for `key`, unless it is there. It takes the place of the record whose
    /// block has the fewest seconds left.
    pub fn keep(
        self,
        key: Key,
        record: impl Fn() -> Record,
        seconds_left: impl Fn(&Record) -> u32,
    ) {
        let slots: &[Slot] = key.bucket::<{ WAYS * RECORD_WORDS }>(self.0).as_chunks().0;
        let is_own = |slot: &Slot| slot[1].load(SeqCst) == key.0 && Record::read(slot).is_some();
        if slots.iter().any(is_own) {
            return;
        }
        let worth = |slot: &&Slot| Record::read(slot).map_or(0, |old| seconds_left(&old));
        let slot = slots.iter().min_by_key(worth).into_iter().flatten();
        for (word, value) in slot.zip(record().encode()) {
            word.store(value, SeqCst);
        }
    }

    pub fn all(self) -> impl Iterator<Item = Record> + 'm {
        self.0.as_chunks().0.iter().filter_map(Record::read)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_that_was_cut_off_at_any_word_is_absent_and_can_be_written_again() {
        let record = |number: u8| Record {
            key: Key(number.into()),
            generation: 0,
            seconds: 60,
            site: [number; 16],
            client: Client::parse(b"192.0.2.1"),
            name: Some(vec![number; MAX_NAME]),
        };
        for written in 1..RECORD_WORDS {
            let memory = [const { AtomicU64::new(0) }; WAYS * RECORD_WORDS];
            let names = Names(&memory);
            names.keep(Key(1), || record(1), |_| 60);
            for (word, value) in memory.iter().zip(record(2).encode()).take(written) {
                word.store(value, SeqCst);
            }
            assert_eq!(names.all().count(), 0);
            names.keep(Key(2), || record(2), |_| 60);
            assert_eq!(
                Vec::from_iter(names.all().map(|it| it.name)),
                [record(2).name]
            );
        }
    }
}
