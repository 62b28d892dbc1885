//! Going back to the rows after the fit.

use std::sync::Arc;

use super::imprint::{Imprint, check_rows};
use super::working::{Problem, SummarisedColumns};
use crate::Result;
use crate::design::Design;
use crate::numeric::{Matrix, dot};
use crate::source::{Passes, PowerSums, Residuals};
use crate::table::{ColumnUse, merged};

impl Problem {
    /// Residuals for a later pass: the deviation within the cell of `combination` of the working columns, less that
    /// of the slope columns times the cell's row of `slopes`, plus `cell_part`; all times `scales`.
    pub fn residuals(
        &self,
        combination: &[f64],
        slopes: Matrix,
        cell_part: impl Fn(usize) -> f64,
        scales: &[f64],
    ) -> Residuals {
        let SummarisedColumns { origin, means, within, to_working } = &self.summarised;
        let mut weights = to_working.apply(combination);
        (0..weights.len()).filter(|&j| within[(j, j)] == 0.0).for_each(|j| weights[j] = 0.0);
        let first_slope = origin.len() - 1 - slopes.columns();
        let offset = |cell: usize| {
            dot(means.row(cell), &weights) - dot(&means.row(cell)[first_slope..], slopes.row(cell)) - cell_part(cell)
        };
        let root_weight = self.groups.units.mean_weight.sqrt();
        Residuals {
            design: self.design.clone(),
            labels: self.groups.cells.levels.clone(),
            cells: self.groups.index().clone(),
            origin: origin.clone(),
            offsets: (0..means.rows()).map(offset).collect(),
            slopes,
            weights,
            scales: scales.iter().map(|scale| scale / root_weight).collect(),
            groups: self.groups.residual_by.as_ref().map_or(Vec::new(), |by| by.level_of.clone()),
        }
    }

    /// The moments of each group's residuals. A term that is constant within cells has no part in them, and is not read.
    pub fn power_sums(&self, passes: &Passes, mut residuals: Residuals) -> Result<Vec<PowerSums>> {
        let (mut design, mut is_read) = (Design::clone(&self.design), Vec::new());
        design.terms.retain(|term| {
            let columns = is_read.len()..is_read.len() + self.design.term_width(term);
            let varies = residuals.weights[columns.clone()].iter().any(|&weight| weight != 0.0);
            is_read.resize(columns.end, varies);
            varies
        });
        for values in [&mut residuals.origin, &mut residuals.weights] {
            let mut is_read = is_read.iter();
            values.retain(|_| *is_read.next().unwrap_or(&true));
        }
        // A column with missing values still decides which rows count.
        let gappy =
            self.selection.uses.iter().filter(|u| self.missing.iter().any(|(name, _)| *name == u.name)).cloned();
        let read = design.uses_of(design.terms.iter().chain(&design.slopes)).into_iter().chain(design.response.uses());
        let uses = merged(gappy.chain(read).chain(design.groups.iter().map(|name| ColumnUse::of_labels(name))));
        passes.power_sums(&design.selection(uses).into(), Residuals { design: Arc::new(design), ..residuals })
    }

    pub fn imprint(&self) -> Imprint {
        let SummarisedColumns { origin, means, within, .. } = &self.summarised;
        Imprint::new(&self.groups, origin, means, within, self.outcomes.is_some())
    }

    /// Fails unless the source still holds the rows that were fitted.
    pub fn check_rows(&self, passes: &Passes) -> Result<()> {
        check_rows(&self.design, &self.selection, &self.groups, Some(&self.imprint()), passes)
    }

    /// Rows of deviations within cells, from the summarised columns to the working ones.
    pub fn deviations_to_working(&self, deviations: &Matrix) -> Matrix {
        deviations.times(&self.summarised.to_working)
    }

    /// Each cell's mean response, less the offsets.
    pub fn cell_responses(&self) -> Vec<f64> {
        let SummarisedColumns { origin, means, .. } = &self.summarised;
        means.column(origin.len() - 1).iter().map(|mean| mean + origin[origin.len() - 1]).collect()
    }
}
