//! Interned labels.

use std::cmp::Ordering;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

/// Distinct labels, numbered in order of first appearance. Only a new label allocates.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub struct Dictionary {
    text: String,
    ends: Vec<usize>,
    codes: HashTable<u32>,
}

fn hash(label: &str) -> u64 {
    foldhash::fast::FixedState::default().hash_one(label)
}

fn slice<'a>(text: &'a str, ends: &[usize], code: u32) -> &'a str {
    let code = code as usize;
    &text[if code == 0 { 0 } else { ends[code - 1] }..ends[code]]
}

impl Dictionary {
    /// The label's code, new if the label is.
    pub fn intern(&mut self, label: &str) -> u32 {
        self.find(label).unwrap_or_else(|| {
            let code = self.ends.len() as u32;
            self.text.push_str(label);
            self.ends.push(self.text.len());
            self.codes.insert_unique(hash(label), code, |&code| hash(slice(&self.text, &self.ends, code)));
            code
        })
    }

    pub(crate) fn find(&self, label: &str) -> Option<u32> {
        self.codes.find(hash(label), |&code| self.label(code) == label).copied()
    }

    /// The label with this code.
    pub fn label(&self, code: u32) -> &str {
        slice(&self.text, &self.ends, code)
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The labels in order of their codes.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len() as u32).map(|code| self.label(code))
    }

    /// Takes in another dictionary's labels, and gives the new code of each.
    pub(crate) fn absorb(&mut self, other: &Self) -> Vec<u32> {
        other.iter().map(|label| self.intern(label)).collect()
    }

    /// The used codes in level order: as they stand if `ordered`, else by value if all are numbers, else by code point.
    pub(crate) fn level_order(&self, used: &[bool], ordered: bool) -> Vec<u32> {
        let mut codes: Vec<u32> = (0..self.len() as u32).filter(|&code| used[code as usize]).collect();
        if !ordered {
            let values: Vec<Option<f64>> = self.iter().map(label_value).collect();
            let numeric = codes.iter().all(|&code| values[code as usize].is_some());
            codes.sort_unstable_by(|&a, &b| {
                let by_value = values[a as usize].partial_cmp(&values[b as usize]).filter(|_| numeric);
                by_value.unwrap_or(Ordering::Equal).then_with(|| self.label(a).cmp(self.label(b)))
            });
        }
        codes
    }
}

/// The finite number that a label spells, if any.
pub(crate) fn label_value(label: &str) -> Option<f64> {
    label.parse().ok().filter(|value: &f64| value.is_finite())
}

impl<S: AsRef<str>> FromIterator<S> for Dictionary {
    fn from_iter<I: IntoIterator<Item = S>>(labels: I) -> Self {
        let mut dictionary = Self::default();
        for label in labels {
            dictionary.intern(label.as_ref());
        }
        dictionary
    }
}

impl From<Vec<String>> for Dictionary {
    fn from(labels: Vec<String>) -> Self {
        labels.into_iter().collect()
    }
}

impl From<Dictionary> for Vec<String> {
    fn from(dictionary: Dictionary) -> Self {
        dictionary.iter().map(str::to_owned).collect()
    }
}
