//! How far each level moves each estimate.
//!
//! The estimating equations are sums over the levels of the terms and over the rows. Deleting a level removes its
//! summands, and one Newton step turns that into a change in the estimates. As a balanced design grows this tends to
//! the paper's influence functions (section 4, as corrected); unlike them it also holds in small and unbalanced ones.

use serde::Serialize;

use super::deletion::Deletion;
use super::face::Face;
use crate::Result;
use crate::numeric::{Matrix, add_scaled, dot};
use crate::problem::Partition;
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
    /// The parameters, named as in [`Covariance`](crate::Covariance), but for a dispersion.
    pub parameters: Vec<String>,
    /// A row for each level, with a value for each parameter.
    pub changes: Vec<Vec<f64>>,
}

pub(crate) fn influence(solution: &Solution, passes: &Passes, by: &str) -> Result<Influence> {
    let groups = &solution.problem.groups;
    let by = groups.named(by)?;
    let mut changes = changes(solution, passes, std::slice::from_ref(&by))?.remove(0).to_rows();
    let mut parameters = solution.parameter_names();
    if solution.generalised.is_some() {
        let place = solution.problem.coefficients() + groups.pattern.residuals.start;
        parameters.remove(place);
        changes.iter_mut().for_each(|row| _ = row.remove(place));
    }
    let levels = (0..by.levels()).map(|level| groups.label(&by, level)).collect();
    Ok(Influence { group: by.name, levels, parameters, changes })
}

/// For each partition, a row of changes for each level.
pub(crate) fn changes(solution: &Solution, passes: &Passes, partitions: &[Partition]) -> Result<Vec<Matrix>> {
    let (problem, point) = (&solution.problem, &solution.point);
    let (groups, p) = (&*problem.groups, problem.coefficients());
    problem.check_rows(passes)?;
    let has_pools = groups.has_replicates() && solution.generalised.is_none();
    let within = has_pools.then(|| pooled_products(solution, passes)).transpose()?;
    let levels = solution.scores(passes.watch)?;

    let (to_coefficients, reported) = (problem.basis.to_users().times(&point.covariance), solution.reported());
    let to_variances = solution
        .to_users()
        .scaled(solution.unit())
        .times(&Face::of(solution).inverse_of_expected(&solution.information.reml));
    let changes = |by: &Partition| {
        let lost = Deletion { groups, point, levels: &levels, by }.lost_scores(within.as_ref());
        let mut changes = Matrix::product(
            lost.view(),
            Matrix::along_diagonal(&[to_coefficients.clone(), to_variances.clone()]).view().transpose(),
        );
        for (level, k) in (0..by.levels()).flat_map(|level| (0..groups.pattern.residuals.end).map(move |k| (level, k)))
        {
            // Without the level a variance can fall to zero and no further.
            changes[(level, p + k)] = changes[(level, p + k)].min(reported[k]);
        }
        changes
    };
    Ok(partitions.iter().map(changes).collect())
}

/// For each cell, its share of the pooled cross-products of the working columns with the residual.
pub(super) fn pooled_products(solution: &Solution, passes: &Passes) -> Result<Matrix> {
    let (problem, residual) = (&solution.problem, &solution.point.residual);
    let (groups, cells) = (&*problem.groups, problem.groups.cells.len());
    let deviations = problem.residuals(residual, Matrix::default(), |_| 0.0, &vec![1.0; cells]);
    let within = passes.cell_products(&problem.selection, deviations)?.scaled(1.0 / groups.units.mean_weight.sqrt());
    let mut products = problem.deviations_to_working(&within);
    for (unit, row) in (cells..problem.means.rows()).map(|unit| (unit, problem.means.row(unit))) {
        add_scaled(products.row_mut(groups.cell_of(unit)), -dot(row, residual), row);
    }
    Ok(products)
}
