//! The passes before the fit: factor levels, totals, and the cell summary.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::design::{Design, Encoder, LeftOut, Observed, Rows};
use crate::family::Tally;
use crate::formula::Expression;
use crate::numeric::Matrix;
use crate::summary::{Accumulator, CellSummary, Keys, Within};
use crate::table::Dictionary;
use crate::{Result, fail, limits};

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

/// What the rows show of a numeric column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SeenNumbers {
    count: f64,
    sum: f64,
    pub range: [f64; 2],
    /// Up to three different values.
    pub values: Vec<f64>,
}

impl SeenNumbers {
    fn of(values: &[f64]) -> Self {
        let range =
            values.iter().fold([f64::MAX, f64::MIN], |[least, most], &value| [least.min(value), most.max(value)]);
        let mut seen = Self { count: values.len() as f64, sum: values.iter().sum(), range, values: Vec::new() };
        note_values(&mut seen.values, values);
        seen
    }

    pub(super) fn merge(mut self, other: &Self) -> Self {
        note_values(&mut self.values, &other.values);
        let range = [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])];
        Self { count: self.count + other.count, sum: self.sum + other.sum, range, ..self }
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count
    }
}

pub(super) fn numbers(rows: &Rows, range: Range<usize>, columns: &[String]) -> Result<Vec<SeenNumbers>> {
    let mut seen = vec![SeenNumbers::of(&[]); columns.len()];
    rows.for_each_block(range, |block| {
        for (name, seen) in columns.iter().zip(&mut seen) {
            *seen = SeenNumbers::of(&block.evaluate(name, &Expression::Column(name.clone()))?).merge(seen);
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
    /// Up to three different values of the response.
    pub responses: Vec<f64>,
}

fn note_values(seen: &mut Vec<f64>, values: &[f64]) {
    let mut rest = values.iter();
    while let Some(&new) = (seen.len() < 3).then(|| rest.find(|value| !seen.contains(value))).flatten() {
        seen.push(new);
    }
}

impl Summarised {
    pub(super) fn merge(mut self, other: Self) -> Result<Self> {
        note_values(&mut self.responses, &other.responses);
        let left_out = self.left_out.merge(other.left_out);
        Ok(Self {
            summary: self.summary.merge(other.summary)?,
            rows: self.rows + other.rows,
            left_out,
            ordered: self.ordered,
            responses: self.responses,
        })
    }
}

/// Takes a block's codes, columns and weights.
type AddBlock<'a> = dyn FnMut(&[&[u32]], &[Cow<[f64]>], Option<&[f64]>) -> Result<()> + 'a;

pub(super) fn summarise(
    rows: &Rows,
    range: Range<usize>,
    design: &Design,
    mix: &Option<(Vec<f64>, Matrix)>,
) -> Result<Summarised> {
    let (encoder, sizes) = (Encoder::new(design, rows), rows.dictionary_sizes(&design.groups));
    let (slopes, response) = (design.width_of(&design.slopes), design.width() - 1);
    let width = mix.as_ref().map_or(design.width(), |(_, mix)| mix.columns() + slopes);
    let mut responses = Vec::new();
    let mut each_block = |add: &mut AddBlock| {
        rows.for_each_block(range.clone(), |block| {
            let mut columns = encoder.all(block)?;
            note_values(&mut responses, &columns[response]);
            if let Some((origin, mix)) = mix {
                let shifted = Matrix::from_fn(columns.len(), block.length, |j, i| columns[j][i] - origin[j]);
                let mut mixed: Vec<_> = mix.cross(&shifted).to_rows().into_iter().map(Cow::Owned).collect();
                mixed.splice(mixed.len() - 1..mixed.len() - 1, columns.drain(response - slopes..response));
                columns = mixed;
            }
            add(&design.groups.iter().map(|name| block.codes(name)).collect::<Vec<_>>(), &columns, block.weights())
        })
    };
    let (labels, ordered) =
        design.groups.iter().map(|name| rows.labels(name)).map(|l| (l.dictionary.clone(), l.ordered)).unzip();
    let within = || Within::new(width, width - 1 - slopes..width - 1);
    let (summary, left_out) = if let Some(outcome) = design.outcome {
        let mut summary = CellSummary::new(labels, Keys::new([sizes, vec![u32::MAX; 2]].concat(), 0), within());
        (summary.weights, summary.tally) = (Some(Vec::new()), Some(Tally::default()));
        let left_out = rows.for_each_block(range.clone(), |block| {
            let observed = Observed::of(design, outcome, block)?;
            let codes: Vec<&[u32]> = design.groups.iter().map(|name| block.codes(name)).collect();
            summary.add_rows(&codes, &encoder.with_observed(block, &observed)?, Some(&observed.sizes))?;
            summary.tally.get_or_insert_default().merge(observed.tally);
            Ok(())
        })?;
        (summary, left_out)
    } else if slopes == 0 && design.weights.is_none() && design.residual_by.is_none() {
        let mut accumulator = Accumulator::new(sizes, range.len(), width);
        let left_out = each_block(&mut |codes, columns, _| accumulator.add(codes, columns))?;
        (accumulator.finish(labels), left_out)
    } else {
        design
            .residual_by
            .map_or(Ok(()), |column| check_residual_groups(&design.groups[column], sizes[column], width))?;
        let mut summary = CellSummary::new(labels, Keys::new(sizes, range.len()), within());
        (summary.weights, summary.residual_by) = (design.weights.as_ref().map(|_| Vec::new()), design.residual_by);
        let left_out = each_block(&mut |codes, columns, weights| summary.add_rows(codes, columns, weights))?;
        summary.within.flush();
        (summary, left_out)
    };
    Ok(Summarised { summary, ordered, rows: range.len() as u64, left_out, responses })
}

/// Each label may get a matrix of cross-products.
fn check_residual_groups(column: &str, labels: u32, width: usize) -> Result<()> {
    let (numbers, remedy) = (labels as usize * width * width, "use fewer residual groups, or fewer model columns");
    if numbers > limits::SUMMARY_NUMBERS {
        fail!(
            Limit,
            "{labels} levels of `{column}` with {width} model columns need more than {} numbers; {remedy}",
            limits::SUMMARY_NUMBERS
        );
    }
    limits::check_memory(numbers, format_args!("the {labels} levels of `{column}`"), remedy)
}
