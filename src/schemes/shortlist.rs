//! Narrows the table to the few rows that can fit a value, by indexes made at compile time.
//!
//! Every line of a user file is parsed, and walking the whole table took most of that time.

use super::table::{Labels, SCHEMES, Scheme};

/// For each key, a bit for each row. With more rows than bits, the indexes fail to compile.
type Index = [u64; 256];

static BY_PREFIX: Index = index(Key::Prefix);
static BY_LABEL: Index = index(Key::Label);

#[derive(Clone, Copy)]
enum Key {
    Prefix,
    Label,
}

/// Among the rows that need no label, those that may have a prefix of `text`.
pub fn by_prefix(text: &[u8]) -> impl Iterator<Item = (usize, &'static Scheme)> {
    rows(BY_PREFIX[Key::Prefix.of(text)] | BY_PREFIX[Key::Prefix.of(b"")])
}

/// The rows that may have this label.
pub fn by_label(label: &[u8]) -> impl Iterator<Item = (usize, &'static Scheme)> {
    rows(BY_LABEL[Key::Label.of(label)])
}

fn rows(mut bits: u64) -> impl Iterator<Item = (usize, &'static Scheme)> {
    std::iter::from_fn(move || {
        let row = bits.trailing_zeros() as usize;
        bits &= bits.wrapping_sub(1);
        Some((row, SCHEMES.get(row)?))
    })
}

impl Key {
    const fn of(self, text: &[u8]) -> usize {
        match (self, text) {
            (Self::Prefix, [b'$', second, ..]) => (*second | 0x80) as usize,
            (Self::Prefix, [first, ..]) => *first as usize,
            (Self::Label, [.., last]) => (*last as usize % 32) * 8 + text.len() % 8,
            (_, []) => 0,
        }
    }
}

const fn index(key: Key) -> Index {
    let mut index = [0; 256];
    let mut row = 0;
    while row < SCHEMES.len() {
        let scheme = &SCHEMES[row];
        let mut texts = match (key, &scheme.labels) {
            (Key::Label, labels) => labels.names(),
            (Key::Prefix, Labels::Optional(_)) => scheme.prefixes,
            (Key::Prefix, _) => &[],
        };
        while let [text, rest @ ..] = texts {
            index[key.of(text.as_bytes())] |= 1 << row;
            texts = rest;
        }
        row += 1;
    }
    index
}
