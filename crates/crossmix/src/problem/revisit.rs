//! Going back to the rows after the fit.

use std::sync::Arc;

use super::imprint::{Imprint, check_rows};
use super::partition::Partition;
use super::working::{Problem, SummarisedColumns};
use crate::Result;
use crate::design::{Design, Selection};
use crate::numeric::{Matrix, dot};
use crate::source::{Clustered, Moments, Passes, Residuals};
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
        let SummarisedColumns { origin, means, varies, to_working, .. } = &self.summarised;
        let mut weights = to_working.apply(combination);
        (0..weights.len()).filter(|&j| !varies[j]).for_each(|j| weights[j] = 0.0);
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
            of_cells: scales.iter().enumerate().map(|(cell, scale)| [offset(cell), scale / root_weight]).collect(),
            slopes,
            weights,
            groups: self.groups.residual_by.as_ref().map_or(Vec::new(), |by| by.level_of.clone()),
        }
    }

    /// The summarised columns that have a coefficient and vary within cells.
    pub fn varying_columns(&self) -> Vec<usize> {
        let SummarisedColumns { varies, to_working, .. } = &self.summarised;
        let varies = |&j: &usize| varies[j] && to_working.row(j).iter().any(|&weight| weight != 0.0);
        (0..self.design.width_of(&self.design.terms)).filter(varies).collect()
    }

    /// A pass over the [`Self::varying_columns`]. A term that has none of them is not read.
    fn clustered(
        &self,
        mut residuals: Residuals,
        factors: &[&Partition],
        noise: &[f64],
    ) -> (Arc<Selection>, Clustered) {
        let (mut design, varying, mut is_read) = (Design::clone(&self.design), self.varying_columns(), Vec::new());
        design.terms.retain(|term| {
            let columns = is_read.len()..is_read.len() + self.design.term_width(term);
            let varies = varying.iter().any(|j| columns.contains(j));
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

        let (SummarisedColumns { origin, means, .. }, factors) =
            (&self.summarised, if varying.is_empty() { &[] } else { factors });
        let (mut level_of, mut levels) = (vec![0; means.rows() * factors.len()], 0);
        for (k, factor) in factors.iter().enumerate() {
            let places = level_of.iter_mut().skip(k).step_by(factors.len());
            places.zip(&factor.level_of).for_each(|(place, level)| *place = levels as u32 + level);
            levels += factor.levels();
        }
        let selection = design.selection(uses).into();
        let precisions: Vec<f64> =
            noise.iter().map(|variance| 1.0 / (variance * self.groups.units.mean_weight)).collect();
        let clustered = Clustered {
            residuals: Residuals { design: Arc::new(design), ..residuals },
            columns: varying.iter().map(|&j| is_read[..j].iter().filter(|&&is_read| is_read).count()).collect(),
            means: Matrix::from_fn(varying.len(), means.rows(), |j, cell| {
                origin[varying[j]] + means[(cell, varying[j])]
            }),
            level_of,
            levels,
            precisions,
        };
        (selection, clustered)
    }

    /// `noise` has the residual variances.
    pub fn moments(
        &self,
        passes: &Passes,
        residuals: Residuals,
        factors: &[&Partition],
        noise: &[f64],
    ) -> Result<Moments> {
        let (selection, clustered) = self.clustered(residuals, factors, noise);
        passes.moments(&selection, clustered)
    }

    /// For each level of each factor, the cross-products within its cells of the working fixed columns, over the noise.
    pub fn level_grams(&self, passes: &Passes, factors: &[&Partition], noise: &[f64]) -> Result<Vec<Matrix>> {
        let (varying, p) = (self.varying_columns(), self.coefficients());
        let unused = self.residuals(&vec![0.0; p + 1], Matrix::default(), |_| 0.0, &vec![1.0; self.groups.cells.len()]);
        let (selection, clustered) = self.clustered(unused, factors, noise);
        let to_working = Matrix::from_fn(p, varying.len(), |i, j| self.summarised.to_working[(varying[j], i)]);
        let width = varying.len();
        let in_working = |gram: &[f64]| to_working.sandwich(&Matrix::from_fn(width, width, |i, j| gram[i * width + j]));
        Ok(passes.level_grams(&selection, clustered)?.chunks_exact(width * width).map(in_working).collect())
    }

    /// Each cell's means of the summarised columns, less a constant.
    pub fn cell_means(&self) -> &Matrix {
        &self.summarised.means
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
