//! The usual intervals: Student's for the coefficients, and modified large-sample ones for the variances.

use super::contrast_law::ContrastLaw;
use super::correlation::{self, block_of};
use super::dispersion;
use super::inferred::{Inferred, Uncertainty};
use super::shape::Shapes;
use super::variances::mean_squares;
use super::wishart::Strata;
use crate::numeric::{Matrix, t_critical};
use crate::solution::Solution;
use crate::{Options, diagnostics, threads};

pub(super) fn infer(solution: &Solution, shapes: &Shapes, law: &ContrastLaw, options: &Options) -> Inferred {
    let (to_users, mut notes) = (solution.problem.basis.to_users(), Vec::new());
    let (fixed, p, size) = (law.covariance_of(&to_users), to_users.rows(), shapes.len());
    let df: Vec<f64> = law.of_contrasts(&to_users).into_iter().map(|(_, df)| df).collect();
    let coefficients = solution.coefficients().into_iter().enumerate().map(|(j, estimate)| {
        let reach = t_critical(options.level, df[j]) * fixed[(j, j)].sqrt();
        Uncertainty { std_error: Some(fixed[(j, j)].sqrt()), interval: Some([estimate - reach, estimate + reach]) }
    });
    let found = if solution.problem.groups.is_plain() {
        Some(of_squares(solution, shapes, options))
    } else {
        of_blocks(solution, shapes, options)
    };
    let (random, intervals) = found.unwrap_or_else(|| {
        notes.push(diagnostics::no_interval(&solution.parameter_names()[p..], "their information is singular"));
        (Matrix::from_fn(size, size, |_, _| f64::NAN), Vec::new())
    });
    let variances = (0..size).map(|k| Uncertainty {
        std_error: Some(random[(k, k)].sqrt()).filter(|error| error.is_finite()),
        interval: intervals.get(k).copied().filter(|_| random[(k, k)].is_finite()),
    });
    let parameters = coefficients.chain(variances).collect();
    let mut inferred =
        Inferred { parameters, covariance: Matrix::along_diagonal(&[fixed, random]), df: Some(df), notes };
    dispersion::adjust(solution, &mut inferred, options.level);
    inferred
}

/// The covariance of the variances, and their intervals.
fn of_squares(solution: &Solution, shapes: &Shapes, options: &Options) -> (Matrix, Vec<[f64; 2]>) {
    let (squares, variances) = (mean_squares(solution, shapes, options.intervals), solution.variances());
    (
        squares.covariance(),
        (0..variances.len()).map(|k| squares.variance_interval(k, variances[k], options.level)).collect(),
    )
}

/// The same with slopes, weights or residual groups. A covariance gets the interval of its correlation.
fn of_blocks(solution: &Solution, shapes: &Shapes, options: &Options) -> Option<(Matrix, Vec<[f64; 2]>)> {
    let strata = Strata::new(solution, options.intervals.allows_for_tails().then_some(shapes))?;
    let (functions, reported) = (solution.to_users().scaled(solution.unit()), solution.reported());
    let interval = |k: usize| {
        if !reported.pattern.covariances().contains(&k) {
            return strata.interval(functions.row(k), k, reported[k], options.level);
        }
        let Some(estimate) = correlation::estimate(solution, &reported, k) else { return [-1.0, 1.0] };
        let (block, places) = (block_of(&reported, k), reported.pattern.variances_of(k));
        let to_users = &solution.problem.groups.units.bases[block.term].to_users;
        let rows = places.map(|j| &to_users.row(j - reported.pattern.columns(block.term).start)[block.columns.clone()]);
        let [lower, upper] =
            correlation::interval(&strata, &block.packing, rows, places, reported.len(), options.level);
        [lower.min(estimate), upper.max(estimate)]
    };
    Some((strata.covariance(&functions), threads::map(0..reported.len(), interval)))
}
