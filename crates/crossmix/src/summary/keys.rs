//! Numbers the distinct combinations of label codes.

use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Listed", into = "Listed")]
pub(crate) struct Keys {
    width: usize,
    codes: Vec<u32>,
    index: HashTable<u32>,
}

#[derive(Serialize, Deserialize)]
struct Listed(usize, usize, Vec<u32>);

#[inline]
fn hash(key: &[u32]) -> u64 {
    let mixed =
        key.iter().fold(0u64, |h, &code| (h.rotate_left(26) ^ u64::from(code)).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    mixed ^ (mixed >> 29)
}

#[inline]
fn same(a: &[u32], b: &[u32]) -> bool {
    // Keys are a few words long, where a call to memcmp costs more than the comparison.
    a.iter().zip(b).all(|(a, b)| a == b)
}

impl Keys {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    /// Indexes `count` keys laid end to end.
    pub fn from_codes(width: usize, count: usize, codes: &[u32]) -> Self {
        let mut keys = Self::new(width);
        keys.reserve(count);
        for i in 0..count {
            keys.intern(&codes[i * width..][..width]);
        }
        keys
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    #[inline]
    pub fn key(&self, i: usize) -> &[u32] {
        &self.codes[i * self.width..][..self.width]
    }

    pub fn reserve(&mut self, more: usize) {
        let (codes, width) = (&self.codes, self.width);
        self.index.reserve(more, |&i| hash(&codes[i as usize * width..][..width]));
    }

    #[inline]
    pub fn find(&self, key: &[u32]) -> Option<usize> {
        self.index.find(hash(key), |&i| same(self.key(i as usize), key)).map(|&i| i as usize)
    }

    /// The key's number, which equals the old length if the key is new.
    #[inline]
    pub fn intern(&mut self, key: &[u32]) -> usize {
        self.find(key).unwrap_or_else(|| {
            let new = self.len();
            self.codes.extend(key.iter().copied());
            let (codes, width) = (&self.codes, self.width);
            self.index.insert_unique(hash(key), new as u32, |&i| hash(&codes[i as usize * width..][..width]));
            new
        })
    }
}

impl From<Listed> for Keys {
    fn from(Listed(width, count, codes): Listed) -> Self {
        Self::from_codes(width, count, &codes)
    }
}

impl From<Keys> for Listed {
    fn from(keys: Keys) -> Self {
        Self(keys.width, keys.len(), keys.codes)
    }
}
