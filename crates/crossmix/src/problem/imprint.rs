//! Tells whether a source still holds the rows that were fitted.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::groups::Groups;
use crate::design::{Design, Selection};
use crate::numeric::{Matrix, add_scaled};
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
    pub(super) fn new(groups: &Groups, origin: &[f64], means: &Matrix, within: &Matrix, are_merged: bool) -> Self {
        let size = |j: usize| {
            let between = (0..means.rows()).fold(0.0, |most, cell| means[(cell, j)].abs().max(most));
            Some(between + (within[(j, j)].abs() / groups.observations).sqrt())
                .filter(|&size| size > 0.0)
                .unwrap_or(1.0)
        };
        let sizes = (0..origin.len()).map(size).collect();
        let mut imprint = Self { origin: origin.to_vec(), sizes, cells: Vec::new(), within: Vec::new() };
        imprint.cells = imprint.of_cells(origin, means, &groups.cells.counts, &groups.cells.distinct(), are_merged);
        imprint.within = imprint.of_products(within, groups.observations);
        imprint
    }

    /// The weights are irrational, so that changes in several columns do not cancel.
    fn of_cell(&self, origin: &[f64], means: &[f64]) -> f64 {
        let part = |j: usize| (origin[j] - self.origin[j] + means[j]) / self.sizes[j] * (2.0 + (j as f64).sin());
        (0..origin.len()).map(part).sum()
    }

    /// Merged rows are averaged over their cell. Each is marked by its response, so that a swap between them shows.
    fn of_cells(&self, origin: &[f64], means: &Matrix, counts: &[u64], cell_of: &[u32], are_merged: bool) -> Vec<f64> {
        let response = origin.len() - 1;
        let mut sums = vec![[0.0; 2]; cell_of.iter().max().map_or(0, |&last| last as usize + 1)];
        for (row, (&count, &cell)) in counts.iter().zip(cell_of).enumerate() {
            let mark = if are_merged { 1.0 + means[(row, response)] / self.sizes[response] } else { 1.0 };
            add_scaled(&mut sums[cell as usize], count as f64, &[mark * self.of_cell(origin, means.row(row)), 1.0]);
        }
        sums.into_iter().map(|[sum, count]| sum / count).collect()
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
    fn matches(&self, summary: &CellSummary, fitted: &[u32], rows: f64) -> bool {
        let are_close = |now: Vec<f64>, then: &[f64]| {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| (now - then).abs() <= ROUNDING)
        };
        let CellSummary { origin, means, counts, tally, .. } = summary;
        [self.origin.len(), self.sizes.len()] == [origin.len(); 2]
            && are_close(self.of_cells(origin, means, counts, fitted, tally.is_some()), &self.cells)
            && are_close(self.of_products(&summary.total_within(), rows), &self.within)
    }
}

/// The fit's number for each of the summary's cells, if they are the same cells with the same counts.
fn fitted_cells(summary: &CellSummary, groups: &Groups) -> Option<Vec<u32>> {
    let recodes: Vec<Vec<u32>> =
        summary.labels.iter().zip(groups.cells.levels.iter()).map(|(now, then)| match_levels(now, then)).collect();
    let fitted = |cell: usize| {
        let key: Vec<u32> = summary.keys.key(cell).iter().zip(&recodes).map(|(&code, to)| to[code as usize]).collect();
        Some(groups.index().find(&key)? as u32)
    };
    let cells: Vec<u32> = (0..summary.counts.len()).map(fitted).collect::<Option<_>>()?;
    let totals = |cell_of: &[u32], counts: &[u64]| {
        let mut totals = vec![0; groups.cells.len()];
        cell_of.iter().zip(counts).for_each(|(&cell, count)| totals[cell as usize] += count);
        totals
    };
    let is_one_each = summary.tally.is_some() || cells.len() == groups.cells.len();
    (is_one_each && totals(&cells, &summary.counts) == totals(&groups.cells.distinct(), &groups.cells.counts))
        .then_some(cells)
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
    let is_same = |cells: Vec<u32>| imprint.is_none_or(|print| print.matches(&summary, &cells, groups.observations));
    if !fitted_cells(&summary, groups).is_some_and(is_same) {
        fail!(Data, "the data have changed since the fit; fit the model again");
    }
    Ok(())
}
