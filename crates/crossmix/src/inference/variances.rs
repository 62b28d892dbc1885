//! From a solution to the mean squares behind its variances.

use super::mean_squares::MeanSquares;
use super::shape::{Shape, Shapes};
use crate::components::Variances;
use crate::design::INTERCEPT;
use crate::names::quoted_list;
use crate::numeric::{Matrix, OrderedCholesky};
use crate::solution::{SAME_NOISE, Solution};
use crate::{Intervals, Method, Result, fail};

/// Variances cannot be told apart when the information is singular to the accuracy of its finite differences, and the
/// average information, which has none, is singular to rounding.
const SINGULAR_BY_DIFFERENCES: f64 = 1e-6;
const SINGULAR_BY_ROUNDING: f64 = 1e-9;

/// What the strata are sorted by: the terms from the fewest levels to the most, and then the residual groups.
pub(super) fn strata_order(solution: &Solution) -> Variances {
    let levels = solution.problem.groups.variance_levels();
    levels.map(|k, &count| if levels.is_residual(k) { f64::INFINITY } else { count })
}

/// The maps from and to parameters in which each block's information is as near the identity as its levels allow.
/// Column `a` of a block stands there for what the earlier ones leave of it.
pub(super) fn whitening(solution: &Solution) -> [Matrix; 2] {
    let mut maps = [0, 1].map(|_| Matrix::identity(solution.point.variances.len()));
    for packing in solution.point.variances.pattern.correlated().map(|block| &block.packing) {
        if let Some(root) = OrderedCholesky::full(&packing.gradient(&solution.point.reml_traces)) {
            packing.set_congruence(&mut maps[0], &root.lower_inverse().transposed());
            packing.set_congruence(&mut maps[1], &root.lower.transposed());
        }
    }
    maps
}

/// In working units. `None` if the information is singular.
fn under_normality(solution: &Solution) -> Option<MeanSquares> {
    let (point, levels) = (&solution.point, strata_order(solution));
    MeanSquares::new(&solution.information.reml, &point.variances, &point.score(Method::Reml), &levels)
}

/// For a model with no correlations. In the response's units, and with heavy tails allowed for unless the intervals assume that there are none.
pub(crate) fn mean_squares(solution: &Solution, shapes: &Shapes, intervals: Intervals) -> MeanSquares {
    let variances = &solution.point.variances;
    let mut squares =
        under_normality(solution).unwrap_or_else(|| MeanSquares::uninformative(variances)).scaled(solution.unit());
    if solution.is_exact() {
        squares.leave_out(SAME_NOISE * variances.residual() * solution.unit());
    }
    if intervals.allows_for_tails() {
        let of_shape = |(shape, df): (&Option<Shape>, &f64)| shape.as_ref().map(|shape| shape.heaviness(*df));
        squares.heaviness = shapes.iter().zip(&squares.df).map(of_shape).map(Option::unwrap_or_default).collect();
    }
    squares
}

/// Fails when some variances enter the likelihood only through their sum, so that any split of it fits as well.
pub(crate) fn check_separable(solution: &Solution) -> Result<()> {
    let (groups, whitened) = (&*solution.problem.groups, whitening(solution)[0].transposed());
    let (information, size) = (whitened.sandwich(&solution.information.reml), groups.pattern.len());
    let factor = OrderedCholesky::new(&information, SINGULAR_BY_DIFFERENCES);
    let is_singular = factor.kept.len() < size
        && OrderedCholesky::new(&whitened.sandwich(&solution.point.average), SINGULAR_BY_ROUNDING).kept.len() < size;
    let is_entangled = || factor.entangled(&information).into_iter().enumerate().filter_map(|(k, is)| is.then_some(k));
    if groups.is_plain() && solution.converged && (is_singular || under_normality(solution).is_none()) {
        fail!(
            Model,
            "the variances of {} cannot be told apart in these data; remove a term, or add rows",
            quoted_list(is_entangled().map(|k| groups.subject_of(groups.pattern.owners[k])))
        );
    }
    if groups.is_plain() || !is_singular {
        return Ok(());
    }
    let (residuals, others): (Vec<usize>, Vec<usize>) =
        is_entangled().partition(|k| groups.pattern.residuals.contains(k));
    let slope = others
        .iter()
        .rev()
        .filter(|&&k| k < groups.pattern.residuals.start)
        .map(|&k| groups.names_of(groups.pattern.owners[k]));
    match slope.filter_map(|(group, column)| Some((group, column.filter(|name| name != INTERCEPT)?))).next() {
        Some((group, column)) if !residuals.is_empty() => fail!(
            Model,
            "the slope `{column}` of `{group}` cannot be told from the residual, since the effects can fit every row of a \
             level exactly; leave out that slope, or add rows that repeat its values within a level"
        ),
        _ => fail!(
            Model,
            "these data cannot tell apart, or cannot estimate, {}; remove a term, drop the correlations with `||`, or add rows",
            quoted_list(is_entangled().map(|k| groups.parameter_name(k)))
        ),
    }
}
