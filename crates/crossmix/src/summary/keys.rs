//! Numbers the distinct combinations of label codes.

use std::cmp::Ordering;

use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

const VACANT: u32 = u32::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Listed", into = "Listed")]
pub(crate) struct Keys {
    width: usize,
    count: usize,
    codes: Vec<u32>,
    index: Index,
}

#[derive(Clone, Debug)]
enum Index {
    /// A slot for every combination of codes below `sizes`.
    Grid { sizes: Vec<u32>, slots: Vec<u32> },
    /// Each key's number with half of its hash, so that growing the table never visits the keys.
    Hashed(HashTable<(u32, u32)>),
    /// The keys are in order, and none has been added since. [`Keys::reserve`] makes them a table.
    Sorted,
}

#[derive(Serialize, Deserialize)]
struct Listed(usize, usize, Vec<u32>);

#[inline]
fn hash(key: &[u32]) -> u32 {
    (key.iter().fold(0u64, |h, &code| (h.rotate_left(26) ^ u64::from(code)).wrapping_mul(0x9E37_79B9_7F4A_7C15)) >> 32)
        as u32
}

#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash ^ (hash >> 15))
}

#[inline]
fn slot(sizes: &[u32], key: &[u32]) -> Option<usize> {
    key.iter()
        .zip(sizes)
        .try_fold(0, |slot, (&code, &size)| (code < size).then(|| slot * size as usize + code as usize))
}

impl Keys {
    /// For about `expected` keys at most, whose codes lie below `sizes`. Larger codes are taken too, more slowly.
    pub fn new(sizes: Vec<u32>, expected: usize) -> Self {
        let (width, grid) = (sizes.len(), sizes.iter().fold(1usize, |grid, &size| grid.saturating_mul(size as usize)));
        let index = if grid <= 8 * expected {
            Index::Grid { sizes, slots: vec![VACANT; grid] }
        } else {
            Index::Hashed(HashTable::new())
        };
        Self { width, count: 0, codes: Vec::new(), index }
    }

    /// Indexes `count` keys laid end to end.
    pub fn from_codes(width: usize, count: usize, codes: &[u32]) -> Self {
        let size = |column: usize| codes.iter().skip(column).step_by(width).max().map_or(0, |code| code + 1);
        let mut keys = Self::new((0..width).map(size).collect(), count);
        keys.reserve(count);
        for i in 0..count {
            keys.intern(&codes[i * width..][..width]);
        }
        keys
    }

    /// Keys laid end to end, which all differ and are in order.
    pub fn sorted(width: usize, codes: Vec<u32>) -> Self {
        Self { width, count: codes.len() / width, codes, index: Index::Sorted }
    }

    /// All the keys, end to end.
    pub fn codes(&self) -> &[u32] {
        &self.codes
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn key(&self, i: usize) -> &[u32] {
        &self.codes[i * self.width..][..self.width]
    }

    pub fn reserve(&mut self, more: usize) {
        self.codes.reserve(more * self.width);
        if let Index::Sorted = self.index {
            self.hash_all();
        }
        if let Index::Hashed(table) = &mut self.index {
            table.reserve(more, |&(hash, _)| widen(hash));
        }
    }

    #[inline(always)]
    pub fn find(&self, key: &[u32]) -> Option<usize> {
        let number = match &self.index {
            Index::Grid { sizes, slots } => slots[slot(sizes, key)?],
            Index::Hashed(table) => {
                let wanted = hash(key);
                // Keys are a few words long, where a call to memcmp costs more than the comparison.
                table.find(widen(wanted), |&(hash, i)| hash == wanted && self.key(i as usize).iter().eq(key))?.1
            }
            Index::Sorted => return self.bisect(key),
        };
        (number != VACANT).then_some(number as usize)
    }

    #[cold]
    fn bisect(&self, key: &[u32]) -> Option<usize> {
        let mut left = 0..self.count;
        while !left.is_empty() {
            let middle = left.start.midpoint(left.end);
            match self.key(middle).cmp(key) {
                Ordering::Less => left.start = middle + 1,
                Ordering::Equal => return Some(middle),
                Ordering::Greater => left.end = middle,
            }
        }
        None
    }

    fn hash_all(&mut self) {
        self.index = Index::Hashed(HashTable::with_capacity(2 * self.count));
        (0..self.count).for_each(|number| self.enter(number));
    }

    /// The key's number, which equals the old count if the key is new.
    #[inline(always)]
    pub fn intern(&mut self, key: &[u32]) -> usize {
        self.find(key).unwrap_or_else(|| {
            self.codes.extend(key.iter().copied());
            self.count += 1;
            self.enter(self.count - 1);
            self.count - 1
        })
    }

    fn enter(&mut self, number: usize) {
        let key = &self.codes[number * self.width..][..self.width];
        match &mut self.index {
            Index::Hashed(table) => {
                _ = table.insert_unique(widen(hash(key)), (hash(key), number as u32), |&(hash, _)| widen(hash))
            }
            Index::Grid { sizes, slots } => match slot(sizes, key) {
                Some(slot) => slots[slot] = number as u32,
                None => self.hash_all(),
            },
            Index::Sorted => self.hash_all(),
        }
    }
}

impl From<Listed> for Keys {
    fn from(Listed(width, count, codes): Listed) -> Self {
        Self::from_codes(width, count, &codes)
    }
}

impl From<Keys> for Listed {
    fn from(keys: Keys) -> Self {
        Self(keys.width, keys.count, keys.codes)
    }
}
