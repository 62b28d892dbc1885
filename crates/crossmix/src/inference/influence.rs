//! How far each level moves each estimate.
//!
//! The estimating equations are sums over the levels of the terms and over the rows. Deleting a level removes its
//! summands, and one Newton step turns that into a change in the estimates. As a balanced design grows this tends to
//! the paper's influence functions (section 4, as corrected); unlike them it also holds in small and unbalanced ones.

use serde::Serialize;

use super::shape::ABSORBED;
use crate::Result;
use crate::components::Owner;
use crate::engine::{LevelScores, Point};
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, add_scaled, dot};
use crate::problem::{Groups, Partition};
use crate::solution::Solution;
use crate::source::Passes;

/// For each level of a group, the estimates with it less the estimates without it, approximately.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Influence {
    /// The group.
    pub group: String,
    /// Its levels.
    pub levels: Vec<String>,
    /// The parameters, named as in [`Covariance`](crate::Covariance).
    pub parameters: Vec<String>,
    /// A row for each level, with a value for each parameter.
    pub changes: Vec<Vec<f64>>,
}

pub(crate) fn influence(solution: &Solution, passes: &Passes, by: &str) -> Result<Influence> {
    let groups = &solution.problem.groups;
    let by = groups.named(by)?;
    let changes = changes(solution, passes, std::slice::from_ref(&by))?.remove(0).to_rows();
    let levels = (0..by.levels()).map(|level| groups.label(&by, level)).collect();
    Ok(Influence { group: by.name, levels, parameters: solution.parameter_names(), changes })
}

/// For each partition, a row of changes for each level.
pub(crate) fn changes(solution: &Solution, passes: &Passes, partitions: &[Partition]) -> Result<Vec<Matrix>> {
    let (problem, point) = (&solution.problem, &solution.point);
    let (groups, p, size) = (&*problem.groups, problem.coefficients(), point.variances.len());
    problem.check_rows(passes)?;
    let residuals = || problem.residuals(&point.residual, |_| 0.0, vec![1.0; groups.cells.len()]);
    let within = groups.has_replicates().then(|| passes.cell_products(&problem.selection, residuals())).transpose()?;
    let (within, levels) =
        (within.map(|products| problem.deviations_to_working(&products)), solution.scores(passes.watch)?);

    let free = point.variances.free();
    let information = OrderedCholesky::new(&solution.information.reml.select(&free), SINGULAR);
    let to_coefficients = problem.basis.to_users().times(&point.covariance);
    let changes = |by: &Partition| {
        let lost = Deletion { groups, point, levels: &levels, by }.lost_scores(within.as_ref());
        let mut changes = Matrix::zeros(by.levels(), p + size);
        for level in 0..by.levels() {
            changes.row_mut(level)[..p].copy_from_slice(&to_coefficients.apply(&lost.row(level)[..p]));
            let step = information.solve(&free.iter().map(|&k| lost[(level, p + k)]).collect::<Vec<_>>());
            for (k, step) in information.kept.iter().map(|&i| free[i]).zip(step) {
                // Without the level a variance can fall to zero and no further.
                changes[(level, p + k)] = step.min(point.variances[k]) * solution.unit();
            }
        }
        changes
    };
    Ok(partitions.iter().map(changes).collect())
}

struct Deletion<'a> {
    groups: &'a Groups,
    point: &'a Point,
    levels: &'a LevelScores,
    by: &'a Partition,
}

impl Deletion<'_> {
    /// For each deleted level, what the estimating equations of the coefficients and the variances lose.
    fn lost_scores(&self, within: Option<&Matrix>) -> Matrix {
        let Self { groups, point, levels, by } = *self;
        let (p, residual) = (point.coefficients.len(), point.variances.index_of(Owner::Residual));
        let mut lost = Matrix::zeros(by.levels(), p + point.variances.len());
        for (k, term) in groups.terms.iter().enumerate() {
            if term.is_nested_in(by) {
                let units =
                    (0..term.levels()).map(|level| (groups.score_row(k, level), term.first_cell[level] as usize, 1.0));
                self.add_whole(&mut lost, k, levels.products.of(k), levels.diagonals.of(k), units);
            } else {
                self.add_partial(&mut lost, k);
            }
        }
        let cells = groups.counts.iter().enumerate().map(|(cell, count)| (cell, cell, 1.0 / count));
        self.add_whole(&mut lost, residual, &levels.products.cells, &levels.diagonals.cells, cells);
        if let Some(within) = within {
            let noise = point.variances.residual();
            let shares = by.totals(|cell| groups.counts[cell] / groups.observations);
            for (cell, &level) in by.level_of.iter().enumerate() {
                let (row, inflation) = (lost.row_mut(level as usize), 1.0 / (1.0 - shares[level as usize].min(0.5)));
                add_scaled(&mut row[..p], inflation / noise, within.row(cell));
                row[p + residual] +=
                    inflation * 0.5 * (dot(within.row(cell), &point.residual) / noise - (groups.counts[cell] - 1.0))
                        / noise;
            }
        }
        lost
    }

    /// A variance whose units each go wholly with one deleted level. A unit is a row of `products`, a cell and a weight.
    fn add_whole(
        &self,
        lost: &mut Matrix,
        k: usize,
        products: &Matrix,
        diagonal: &[f64],
        units: impl Iterator<Item = (usize, usize, f64)>,
    ) {
        let (point, p) = (self.point, self.point.coefficients.len());
        let (scores, variances) = (products.apply(&point.residual), point.score_variances(products, diagonal));
        let mut shares = vec![0.0; self.by.levels()];
        for (row, cell, weight) in units.filter(|&(row, ..)| variances[row] > ABSORBED * diagonal[row]) {
            // The usual 1/(1 − leverage) turns a residual into a deleted residual.
            let (level, deleted) = (self.by.level_of[cell] as usize, weight * diagonal[row] / variances[row]);
            add_scaled(&mut lost.row_mut(level)[..p], deleted * point.variances[k] * scores[row], products.row(row));
            lost[(level, p + k)] += deleted * 0.5 * (scores[row].powi(2) - variances[row]);
            shares[level] += weight * diagonal[row] / point.reml_traces[k];
        }
        // The step is taken with the information that is left.
        shares.iter().enumerate().for_each(|(level, share)| lost[(level, p + k)] /= 1.0 - share.min(0.5));
    }

    /// A term whose levels lose only some of their cells, which nudges their effects.
    fn add_partial(&self, lost: &mut Matrix, k: usize) {
        let Self { groups, point, levels, by } = *self;
        let (term, cell_variance) = (&groups.terms[k], groups.cell_term().map_or(0.0, |c| point.variances[c]));
        let mut weights: Vec<f64> =
            groups.counts.iter().map(|count| 1.0 / (cell_variance + point.variances.residual() / count)).collect();
        let own = groups
            .terms
            .iter()
            .position(|t| t.levels() == by.levels() && t.levels() < weights.len() && t.is_nested_in(by));
        if let Some(own) = own.filter(|_| by.is_nested_in(term)) {
            // The deleted level's own effect stands between its cells and the effect of the level that holds it.
            let totals = by.totals(|cell| weights[cell]);
            weights
                .iter_mut()
                .zip(&by.level_of)
                .for_each(|(weight, &l)| *weight /= 1.0 + point.variances[own] * totals[l as usize]);
        }
        let (totals, scores) = (term.totals(|cell| weights[cell]), levels.products.of(k).apply(&point.residual));
        for (cell, cell_score) in levels.products.cells.apply(&point.residual).into_iter().enumerate() {
            let level = term.level_of[cell] as usize;
            let nudge = (cell_score - scores[level] * weights[cell] / totals[level])
                / (1.0 + point.variances[k] * totals[level]);
            lost[(by.level_of[cell] as usize, point.coefficients.len() + k)] += scores[level] * nudge;
        }
    }
}
