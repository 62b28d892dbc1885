//! Order statistics without holding the values: each pass learns the next digit of their bits.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::design::Rows;
use crate::formula::Expression;

const DIGIT_BITS: u32 = 16;
const BASE: usize = 1 << DIGIT_BITS;
const SIGN: u64 = 1 << 63;

/// Counts each value of one digit, among the numbers that start with each of the prefixes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Digits {
    label: String,
    expression: Expression,
    /// Sorted.
    prefixes: Vec<u64>,
    /// The bits after the digit.
    shift: u32,
}

/// An integer that sorts as the number does.
fn key_of(value: f64) -> u64 {
    if value.is_sign_negative() { !value.to_bits() } else { value.to_bits() | SIGN }
}

fn value_of(key: u64) -> f64 {
    f64::from_bits(if key & SIGN == 0 { !key } else { key ^ SIGN })
}

impl Digits {
    pub fn count(&self, rows: &Rows, range: Range<usize>) -> Result<Vec<f64>> {
        let mut counts = vec![0.0; self.prefixes.len() * BASE];
        rows.for_each_block(range, |block| {
            for &value in block.evaluate(&self.label, &self.expression)?.iter() {
                let leading = key_of(value) >> self.shift;
                if let Ok(place) = self.prefixes.binary_search(&(leading >> DIGIT_BITS)) {
                    counts[place * BASE + leading as usize % BASE] += 1.0;
                }
            }
            Ok(())
        })?;
        Ok(counts)
    }
}

/// The values at these ranks, counted from 0. `pass` runs one count on all the rows.
pub(super) fn at_ranks(
    label: &str,
    expression: &Expression,
    ranks: &[f64],
    pass: impl Fn(Digits) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    // What is known of each value's key, and its rank among the values that start so.
    let mut searches: Vec<(u64, f64)> = ranks.iter().map(|&rank| (0, rank)).collect();
    for shift in (0..u64::BITS).step_by(DIGIT_BITS as usize).rev() {
        let mut prefixes: Vec<u64> = searches.iter().map(|search| search.0).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        let counts = pass(Digits {
            label: label.to_owned(),
            expression: expression.clone(),
            prefixes: prefixes.clone(),
            shift,
        })?;
        for (prefix, rank) in &mut searches {
            let mut own = counts.iter().skip(prefixes.partition_point(|other| other < prefix) * BASE).take(BASE - 1);
            let mut digit = 0;
            while let Some(count) = own.next().filter(|count| **count <= *rank) {
                (digit, *rank) = (digit + 1, *rank - count);
            }
            *prefix = *prefix << DIGIT_BITS | digit;
        }
    }
    Ok(searches.into_iter().map(|(key, _)| value_of(key)).collect())
}
