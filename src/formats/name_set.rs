//! A read-only set of names, each within a numbered scope, that is hardly larger than the names.
//!
//! A pointer for each member would outweigh a short name. So the names themselves are sorted into
//! hash buckets, and only the buckets have pointers.

use std::hash::Hasher;
use std::io;

use super::buffer::Buffer;
use super::image::{ImageReader, ImageWriter, IndexHasher};

/// The mean number of bytes that a search reads.
const BUCKET_BYTES: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Case {
    Sensitive,
    IgnoreAscii,
}

/// Receives each scope and name of a set.
pub(super) type Add<'a> = &'a mut dyn FnMut(usize, &[u8]);

/// A record is a header (a base-128 number, never zero) and a name. A zero ends a bucket early,
/// where room was set aside for duplicates.
///
/// The scope shifts a name's bucket, so name and bucket together tell the scope modulo the number
/// of buckets. Only the quotient, mostly zero, has to share the header with the name's length.
pub(super) struct NameSet {
    records: Buffer<u8>,
    /// Bucket `n` is `records[bounds[n]..bounds[n + 1]]`.
    bounds: Buffer<u32>,
    quotients: u64,
    case: Case,
    hasher: IndexHasher,
}

impl NameSet {
    /// Builds the set of what `list` passes on. It is called twice and must repeat itself.
    /// `size` is about the names' total length, and no scope is above `max_scope`.
    pub fn build(
        size: usize,
        max_scope: usize,
        case: Case,
        list: impl Fn(Add),
    ) -> io::Result<Self> {
        let buckets = size / BUCKET_BYTES + 1;
        let mut set = Self {
            records: Buffer::zeroed(0)?,
            bounds: Buffer::zeroed(buckets + 1)?,
            quotients: (max_scope / buckets + 1) as u64,
            case,
            hasher: IndexHasher::random(),
        };
        let mut total = 0;
        list(&mut |scope, name| {
            let (bucket, header) = set.place(scope, name);
            let len = header_bytes(header).count() + name.len();
            set.bounds[bucket + 1] = set.bounds[bucket + 1].wrapping_add(len as u32);
            total += len as u64;
        });
        let total = u32::try_from(total).map_err(|_| io::ErrorKind::OutOfMemory)?;
        for bucket in 0..buckets {
            set.bounds[bucket + 1] += set.bounds[bucket];
        }
        set.records = Buffer::zeroed(total as usize)?;
        list(&mut |scope, name| {
            let (bucket, header) = set.place(scope, name);
            if let Err(free) = set.search(bucket, header, name) {
                let record = header_bytes(header).chain(name.iter().copied());
                set.records[free..]
                    .iter_mut()
                    .zip(record)
                    .for_each(|(to, byte)| *to = byte);
            }
        });
        Ok(set)
    }

    /// If the name is in the set, a number that is its own and at most [`Self::max_id`].
    pub fn find(&self, scope: usize, name: &[u8]) -> Option<usize> {
        let (bucket, header) = self.place(scope, name);
        self.search(bucket, header, name).ok()
    }

    pub fn max_id(&self) -> usize {
        self.records.len()
    }

    pub fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        image.numbers(&[self.quotients, self.case as u64, self.hasher.seed]);
        image.slice(&self.records);
        image.slice(&self.bounds);
    }

    pub fn read(image: &mut ImageReader) -> Self {
        let [quotients, case, seed] = image.numbers();
        Self {
            records: image.slice(),
            bounds: image.slice(),
            quotients,
            case: [Case::Sensitive, Case::IgnoreAscii][case as usize],
            hasher: IndexHasher::with_seed(seed),
        }
    }

    pub fn memory(&self) -> usize {
        self.records.memory() + self.bounds.memory()
    }

    /// The bucket and the header of a name's record.
    fn place(&self, scope: usize, name: &[u8]) -> (usize, u64) {
        let mut hasher = self.hasher.start();
        match self.case {
            Case::Sensitive => hasher.write(name),
            Case::IgnoreAscii => {
                name.iter()
                    .for_each(|byte| hasher.write_u8(byte.to_ascii_lowercase()));
            }
        }
        let (scope, buckets) = (scope as u64, self.bounds.len() as u64 - 1);
        let bucket = ((hasher.finish() >> 1) + scope) % buckets;
        (
            bucket as usize,
            (name.len() as u64 + 1) * self.quotients + scope / buckets,
        )
    }

    /// Where the record starts, or else where the bucket's records end.
    fn search(&self, bucket: usize, header: u64, name: &[u8]) -> Result<usize, usize> {
        let records = &self.records[..self.bounds[bucket + 1] as usize];
        let mut at = self.bounds[bucket] as usize;
        while records.get(at).is_some_and(|first| *first != 0) {
            let (found, rest) = split_header(&records[at..]);
            let (candidate, rest) = rest.split_at((found / self.quotients - 1) as usize);
            let equal = || match self.case {
                Case::Sensitive => candidate == name,
                Case::IgnoreAscii => candidate.eq_ignore_ascii_case(name),
            };
            if found == header && equal() {
                return Ok(at);
            }
            at = records.len() - rest.len();
        }
        Err(at)
    }
}

/// Seven bits at a time, the lowest first; the top bit says that more follow.
fn header_bytes(header: u64) -> impl Iterator<Item = u8> {
    std::iter::successors(Some(header), |rest| (*rest > 0x7f).then_some(rest >> 7)).map(|rest| {
        if rest > 0x7f {
            rest as u8 | 0x80
        } else {
            rest as u8
        }
    })
}

fn split_header(record: &[u8]) -> (u64, &[u8]) {
    let len = record.iter().take_while(|byte| **byte > 0x7f).count() + 1;
    let (header, rest) = record.split_at(len);
    (
        header
            .iter()
            .rfold(0, |high, byte| high << 7 | u64::from(byte & 0x7f)),
        rest,
    )
}
