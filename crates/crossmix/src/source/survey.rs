//! The passes before the fit: factor levels, totals, and the cell summary.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::design::{Design, Encoder, LeftOut, Rows};
use crate::formula::Expression;
use crate::numeric::Matrix;
use crate::summary::{Accumulator, CellSummary};
use crate::table::Dictionary;

/// A column's labels, and which of them occur in complete rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SeenLevels {
    pub labels: Arc<Dictionary>,
    pub used: Vec<bool>,
    pub ordered: bool,
}

impl SeenLevels {
    pub(super) fn merge(mut self, other: &Self) -> Self {
        self.ordered |= other.ordered;
        if let Some(all) = other.ordered.then(|| self.labels.interleaved(&other.labels)).flatten() {
            self = Self { used: Vec::new(), labels: Arc::new(all), ordered: true }.with_used(&self);
        }
        self.with_used(other)
    }

    fn with_used(mut self, other: &Self) -> Self {
        let recode = Arc::make_mut(&mut self.labels).absorb(&other.labels);
        self.used.resize(self.labels.len(), false);
        recode.iter().zip(&other.used).for_each(|(&code, used)| self.used[code as usize] |= used);
        self
    }
}

pub(super) fn levels(rows: &Rows, range: Range<usize>, columns: &[String]) -> Result<Vec<SeenLevels>> {
    let unseen = |name: &String| {
        let labels = rows.labels(name);
        SeenLevels {
            labels: labels.dictionary.clone(),
            used: vec![false; labels.dictionary.len()],
            ordered: labels.ordered,
        }
    };
    let mut seen: Vec<SeenLevels> = columns.iter().map(unseen).collect();
    rows.for_each_block(range, |block| {
        for (name, seen) in columns.iter().zip(&mut seen) {
            block.codes(name).iter().for_each(|&code| seen.used[code as usize] = true);
        }
        Ok(())
    })?;
    Ok(seen)
}

/// The count and the sum.
pub(super) fn total(rows: &Rows, range: Range<usize>, label: &str, expression: &Expression) -> Result<Vec<f64>> {
    let (mut count, mut sum) = (0.0, 0.0);
    rows.for_each_block(range, |block| {
        count += block.length as f64;
        sum += block.evaluate(label, expression)?.iter().sum::<f64>();
        Ok(())
    })?;
    Ok(vec![count, sum])
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Summarised {
    pub summary: CellSummary,
    /// Whether each grouping column has an order of its own.
    pub ordered: Vec<bool>,
    /// All rows, complete or not.
    pub rows: u64,
    pub left_out: LeftOut,
}

impl Summarised {
    pub(super) fn merge(self, other: Self) -> Result<Self> {
        let left_out = self.left_out.merge(other.left_out);
        Ok(Self {
            summary: self.summary.merge(other.summary)?,
            rows: self.rows + other.rows,
            left_out,
            ordered: self.ordered,
        })
    }
}

pub(super) fn summarise(
    rows: &Rows,
    range: Range<usize>,
    design: &Design,
    mix: &Option<(Vec<f64>, Matrix)>,
) -> Result<Summarised> {
    let encoder = Encoder::new(design, rows);
    let width = mix.as_ref().map_or(design.width(), |(_, mix)| mix.columns());
    let mut accumulator = Accumulator::new(rows.dictionary_sizes(&design.groups), range.len(), width);
    let left_out = rows.for_each_block(range.clone(), |block| {
        let mut columns = encoder.all(block)?;
        if let Some((origin, mix)) = mix {
            let shifted = Matrix::from_fn(columns.len(), block.length, |j, i| columns[j][i] - origin[j]);
            columns = mix.cross(&shifted).to_rows().into_iter().map(Cow::Owned).collect();
        }
        accumulator.add(&design.groups.iter().map(|name| block.codes(name)).collect::<Vec<_>>(), &columns)
    })?;
    let (labels, ordered) =
        design.groups.iter().map(|name| rows.labels(name)).map(|l| (l.dictionary.clone(), l.ordered)).unzip();
    Ok(Summarised { summary: accumulator.finish(labels), ordered, rows: range.len() as u64, left_out })
}
