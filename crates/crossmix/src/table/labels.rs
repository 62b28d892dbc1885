//! A column of labels.

use std::sync::Arc;

use super::dictionary::{Dictionary, MISSING};
use super::uses::Holds;
use super::value::{Value, days_in, finite_number};
use crate::names::clip;
use crate::{Result, fail};

/// A column of labels, as codes into a dictionary.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// One code a row, or [`MISSING`].
    pub codes: Vec<u32>,
    /// The distinct labels.
    pub dictionary: Arc<Dictionary>,
    /// Whether the dictionary's order is the column's own, as in a categorical column.
    pub ordered: bool,
}

impl Labels {
    /// `None` marks a missing value.
    pub fn from_texts<S: AsRef<str>>(labels: impl IntoIterator<Item = Option<S>>) -> Self {
        let mut dictionary = Dictionary::default();
        let codes = labels.into_iter().map(|label| label.map_or(MISSING, |l| dictionary.intern(l.as_ref()))).collect();
        Self { codes, dictionary: Arc::new(dictionary), ordered: false }
    }

    pub(crate) fn from_numbers(numbers: &[f64]) -> Self {
        let mut dictionary = Dictionary::default();
        let mut seen = hashbrown::HashMap::with_hasher(foldhash::fast::FixedState::default());
        let mut code = |value: f64| {
            *seen.entry(value.to_bits()).or_insert_with(|| dictionary.intern(&Value::Number(value).to_string()))
        };
        let codes = numbers.iter().map(|&value| if value.is_nan() { MISSING } else { code(value) }).collect();
        Self { codes, dictionary: Arc::new(dictionary), ordered: false }
    }

    /// Each row's label.
    pub fn iter(&self) -> impl Iterator<Item = Option<&str>> {
        self.codes.iter().map(|&code| (code != MISSING).then(|| self.dictionary.label(code)))
    }

    /// Adds another column's rows below this one's.
    pub fn append(&mut self, other: &Self) {
        self.ordered |= other.ordered;
        if let Some(mut all) = other.ordered.then(|| self.dictionary.interleaved(&other.dictionary)).flatten() {
            let recode = all.absorb(&self.dictionary);
            self.codes.iter_mut().for_each(|code| *code = recode.get(*code as usize).copied().unwrap_or(MISSING));
            self.dictionary = Arc::new(all);
        }
        let recode = Arc::make_mut(&mut self.dictionary).absorb(&other.dictionary);
        self.codes.extend(other.codes.iter().map(|&code| recode.get(code as usize).copied().unwrap_or(MISSING)));
    }

    /// What the labels are where a formula needs numbers, by the first of them.
    pub fn holds(&self) -> Option<Holds> {
        self.iter().flatten().next().map(|label| if days_in(label).is_some() { Holds::Days } else { Holds::Numbers })
    }

    /// The numbers or days that the labels spell. `place` names a row for a message.
    pub fn to_numbers(&self, name: &str, holds: Option<Holds>, place: impl Fn(usize) -> String) -> Result<Vec<f64>> {
        let read = |label: &str| match holds {
            Some(Holds::Days) => days_in(label),
            _ => finite_number(label).or_else(|| Value::of_truth(label).map(|truth| truth.number())),
        };
        let values: Vec<Option<f64>> = self.dictionary.iter().map(read).collect();
        let number = |(row, &code): (usize, &u32)| match values.get(code as usize) {
            None => Ok(f64::NAN),
            Some(Some(value)) => Ok(*value),
            Some(None) => {
                let (place, label) = (place(row), clip(self.dictionary.label(code)));
                if holds == Some(Holds::Days) {
                    fail!(Data, "column `{name}` holds dates, but {place} has `{label}`; write it as 2024-12-31");
                }
                fail!(
                    Data,
                    "column `{name}` must hold numbers, but {place} has `{label}`; correct the value or mark it as missing \
                     (a response of two labels needs the binomial family)"
                )
            }
        };
        self.codes.iter().enumerate().map(number).collect()
    }
}
