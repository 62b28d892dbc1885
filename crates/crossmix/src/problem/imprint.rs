//! Tells whether a source still holds the rows that were fitted.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::groups::Groups;
use crate::design::{Design, Selection};
use crate::numeric::Matrix;
use crate::source::Passes;
use crate::summary::CellSummary;
use crate::table::match_levels;
use crate::{Result, fail};

/// Summing the same rows in another order moves an imprint by about 1e-15 for each column, and by far less than this.
const ROUNDING: f64 = 1e-11;

/// What is kept of the fitted rows in order to know them again: a number for each cell, and three for each column.
/// Python's pickles hold it as JSON, so its fields keep their names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Imprint {
    /// Each summarised column is measured from its origin, in units of its size.
    origin: Vec<f64>,
    sizes: Vec<f64>,
    /// A weighted sum of each cell's means.
    cells: Vec<f64>,
    /// Each column's mean product with the response, within cells.
    within: Vec<f64>,
}

impl Imprint {
    pub(super) fn new(groups: &Groups, origin: &[f64], means: &Matrix, within: &Matrix) -> Self {
        let size = |j: usize| {
            let between = (0..means.rows()).fold(0.0, |most, cell| means[(cell, j)].abs().max(most));
            Some(between + (within[(j, j)].abs() / groups.observations).sqrt())
                .filter(|&size| size > 0.0)
                .unwrap_or(1.0)
        };
        let sizes = (0..origin.len()).map(size).collect();
        let mut imprint = Self { origin: origin.to_vec(), sizes, cells: Vec::new(), within: Vec::new() };
        imprint.cells = (0..means.rows()).map(|cell| imprint.of_cell(origin, means.row(cell))).collect();
        imprint.within = imprint.of_products(within, groups.observations);
        imprint
    }

    /// The weights are irrational, so that changes in several columns do not cancel.
    fn of_cell(&self, origin: &[f64], means: &[f64]) -> f64 {
        let part = |j: usize| (origin[j] - self.origin[j] + means[j]) / self.sizes[j] * (2.0 + (j as f64).sin());
        (0..origin.len()).map(part).sum()
    }

    fn of_products(&self, within: &Matrix, rows: f64) -> Vec<f64> {
        let response = self.sizes.len() - 1;
        within
            .row(response)
            .iter()
            .zip(&self.sizes)
            .map(|(sum, size)| sum / size / self.sizes[response] / rows)
            .collect()
    }

    /// `fitted` gives the fit's number for each of the summary's cells.
    fn matches(&self, summary: &CellSummary, fitted: &[usize], rows: f64) -> bool {
        let is_close = |now: f64, then: f64| (now - then).abs() <= ROUNDING;
        [self.origin.len(), self.sizes.len(), self.within.len()] == [summary.origin.len(); 3]
            && self.cells.len() == fitted.len()
            && (0..fitted.len())
                .all(|cell| is_close(self.of_cell(&summary.origin, summary.means.row(cell)), self.cells[fitted[cell]]))
            && self
                .of_products(&summary.total_within(), rows)
                .into_iter()
                .zip(&self.within)
                .all(|(a, b)| is_close(a, *b))
    }
}

/// The fit's number for each of the summary's cells, if they are the same cells with the same counts.
fn fitted_cells(summary: &CellSummary, groups: &Groups) -> Option<Vec<usize>> {
    let recodes: Vec<Vec<u32>> =
        summary.labels.iter().zip(groups.cells.levels.iter()).map(|(now, then)| match_levels(now, then)).collect();
    let mut is_taken = vec![false; groups.cells.len()];
    let fitted = |(cell, count): (usize, &u64)| {
        let key: Vec<u32> = summary.keys.key(cell).iter().zip(&recodes).map(|(&code, to)| to[code as usize]).collect();
        let fitted = groups.index().find(&key)?;
        (groups.cells.counts[fitted] == *count && !std::mem::replace(&mut is_taken[fitted], true)).then_some(fitted)
    };
    let cells: Vec<usize> = summary.counts.iter().enumerate().map(fitted).collect::<Option<_>>()?;
    (cells.len() == groups.cells.len()).then_some(cells)
}

/// Fails unless the source has the fit's cells, and its values as far as the imprint shows them.
pub(crate) fn check_rows(
    design: &Arc<Design>,
    selection: &Arc<Selection>,
    groups: &Groups,
    imprint: Option<&Imprint>,
    passes: &Passes,
) -> Result<()> {
    passes.require_second("going back to the rows needs", "")?;
    let summary = passes.summary(selection, design, None)?.summary;
    let is_same = |cells: Vec<usize>| imprint.is_none_or(|print| print.matches(&summary, &cells, groups.observations));
    if !fitted_cells(&summary, groups).is_some_and(is_same) {
        fail!(Data, "the data have changed since the fit; fit the model again");
    }
    Ok(())
}
