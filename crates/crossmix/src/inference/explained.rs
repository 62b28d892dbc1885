//! Marginal and conditional R², after Nakagawa and Schielzeth (2013), and Johnson (2014) for slopes.

use crate::RSquared;
use crate::numeric::dot;
use crate::solution::Solution;

fn fixed_variance(solution: &Solution) -> f64 {
    let (problem, groups) = (&solution.problem, &*solution.problem.groups);
    // The whole fixed part, on the working columns. They are orthonormal, and an intercept is the first of them.
    let whole = problem.basis.cholesky.sum_of_rows(&problem.basis.centred_coefficients(&solution.point.coefficients));
    let sizes = problem.outcomes.as_ref().map_or(&groups.weights()[..groups.cells.len()], |outcomes| &outcomes.sizes);
    let rows = problem.outcomes.as_ref().map_or(groups.observations, |_| sizes.iter().sum());
    let squares = match problem.design.intercept {
        true => dot(&whole[1..], &whole[1..]),
        false => dot(&whole, &whole) - (dot(&whole, &problem.means.sum_of_rows(sizes)) / rows).powi(2),
    };
    // A sample variance, as in other tools, unless weights leave no count to take one from.
    squares.max(0.0) / groups.observations * if rows >= 2.0 { rows / (rows - 1.0) } else { 1.0 }
}

pub(super) fn r_squared(solution: &Solution) -> RSquared {
    let (groups, variances) = (&*solution.problem.groups, solution.variances());
    let residual_variance = solution
        .latent_variance()
        .unwrap_or_else(|| dot(variances.residuals(), groups.variance_levels().residuals()) / groups.observations);
    // Each block's working columns are orthonormal too, so its mean variance is a trace.
    let (fixed_variance, random_variance) = (fixed_variance(solution), variances.terms().iter().sum());
    let total = fixed_variance + random_variance + residual_variance;
    let (marginal, conditional) = (fixed_variance / total, (fixed_variance + random_variance) / total);
    RSquared { marginal, conditional, fixed_variance, random_variance, residual_variance }
}
