//! From a solution to the mean squares behind its variances.

use super::mean_squares::MeanSquares;
use super::shape::{Shape, Shapes};
use crate::names::quoted_list;
use crate::numeric::OrderedCholesky;
use crate::solution::{SAME_NOISE, Solution};
use crate::{Intervals, Method, Result, fail};

/// Variances cannot be told apart when the information is singular to the accuracy of its finite differences, and the
/// average information, which has none, is singular to rounding.
const SINGULAR_BY_DIFFERENCES: f64 = 1e-6;
const SINGULAR_BY_ROUNDING: f64 = 1e-9;

/// In working units. `None` if the information is singular.
fn under_normality(solution: &Solution) -> Option<MeanSquares> {
    let (point, levels) = (&solution.point, solution.problem.groups.variance_levels());
    MeanSquares::new(&solution.information.reml, &point.variances, &point.score(Method::Reml), &levels)
}

/// In the user's units, and with heavy tails allowed for unless the intervals assume that there are none.
pub(crate) fn mean_squares(solution: &Solution, shapes: &Shapes, intervals: Intervals) -> MeanSquares {
    let variances = &solution.point.variances;
    let mut squares =
        under_normality(solution).unwrap_or_else(|| MeanSquares::uninformative(variances)).scaled(solution.unit());
    if solution.is_exact() {
        squares.leave_out(SAME_NOISE * variances.residual() * solution.unit());
    }
    if !matches!(intervals, Intervals::Normal | Intervals::Profile) {
        let of_shape = |(shape, df): (&Option<Shape>, &f64)| shape.as_ref().map(|shape| shape.heaviness(*df));
        squares.heaviness = shapes.iter().zip(&squares.df).map(of_shape).map(Option::unwrap_or_default).collect();
    }
    squares
}

/// Fails when some variances enter the likelihood only through their sum, so that any split of it fits as well.
pub(crate) fn check_separable(solution: &Solution) -> Result<()> {
    let (information, size) = (&solution.information.reml, solution.point.variances.len());
    let factor = OrderedCholesky::new(information, SINGULAR_BY_DIFFERENCES);
    let is_singular = factor.kept.len() < size
        && OrderedCholesky::new(&solution.point.average, SINGULAR_BY_ROUNDING).kept.len() < size;
    if solution.converged && (is_singular || under_normality(solution).is_none()) {
        let names = solution.problem.groups.variance_names();
        let entangled =
            names.iter().zip(factor.entangled(information)).filter_map(|(name, entangled)| entangled.then_some(name));
        fail!(
            Model,
            "the variances of {} cannot be told apart in these data; remove a term, or add rows",
            quoted_list(entangled)
        );
    }
    Ok(())
}
