//! From a maximum to intervals, tests, comparisons and influence.

mod asymptotic;
mod compare;
mod influence;
mod mean_squares;
mod pivots;
mod profile;
mod satterthwaite;
mod shape;
mod tabulate;
mod tails;
mod tests_of_terms;
mod theory;

pub use compare::{ComparedModel, Comparison, compare};
pub use influence::Influence;
pub(crate) use mean_squares::MeanSquares;
pub(crate) use pivots::Pivots;
pub(crate) use satterthwaite::Sampling;
pub(crate) use shape::{Shape, standardised_scores};
pub(crate) use tabulate::tabulate;
pub(crate) use tails::{Heaviness, Tails};
pub use theory::Theory;

use crate::engine::Information;
use crate::names::quoted_list;
use crate::numeric::{Matrix, OrderedCholesky};
use crate::solution::Solution;
use crate::source::Passes;
use crate::{Intervals, Method, Result, fail};

/// All that any kind of interval needs, so that none of them goes back to the rows.
pub(crate) struct Evidence {
    pub solution: Solution,
    /// In working units.
    pub information: Information,
    /// The shape of each variance's residuals; `None` for the residual when the rows cannot be reread.
    pub shapes: Vec<Option<Shape>>,
    /// In the user's units, with heavy tails allowed for.
    squares: MeanSquares,
}

impl Evidence {
    pub fn gather(mut solution: Solution, passes: &Passes) -> Result<Self> {
        let information = solution.optimum.point.expected.take().expect("a fit asks for the information");
        let (point, groups) = (solution.point(), &solution.problem.groups);
        let squares = MeanSquares::new(
            &information.reml,
            &point.variances,
            &point.score(Method::Reml),
            &groups.variance_levels(),
        );
        if solution.optimum.converged {
            check_separable(&solution, &information.reml, squares.is_none())?;
        }
        let mut squares =
            squares.unwrap_or_else(|| MeanSquares::uninformative(&point.variances)).scaled(solution.unit());
        if solution.is_exact() {
            squares.leave_out(point.residual_variance() * solution.unit());
        }
        let shapes = shape::of_each_variance(&solution, passes)?;
        squares.heaviness = shapes
            .iter()
            .zip(&squares.df)
            .map(|(shape, df)| shape.as_ref().map(|s| s.heaviness(*df)).unwrap_or_default())
            .collect();
        Ok(Self { solution, information, shapes, squares })
    }

    pub fn squares(&self, intervals: Intervals) -> MeanSquares {
        let mut squares = self.squares.clone();
        if matches!(intervals, Intervals::Normal | Intervals::Profile) {
            squares.heaviness.fill(Heaviness::default());
        }
        squares
    }
}

/// Fails when some variances enter the likelihood only through their sum, so that any split of it fits as well.
fn check_separable(solution: &Solution, information: &Matrix, singular: bool) -> Result<()> {
    let factor = OrderedCholesky::new(information, 1e-6);
    let exactly = OrderedCholesky::new(&solution.point().average, 1e-9).kept.len() < information.rows();
    if singular || (factor.kept.len() < information.rows() && exactly) {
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

/// A parameter's standard error and interval.
#[derive(Clone, Copy, Default)]
struct Uncertainty {
    std_error: Option<f64>,
    interval: Option<[f64; 2]>,
}

/// What one kind of intervals gives, for the coefficients and then the variances.
struct Inferred {
    parameters: Vec<Uncertainty>,
    /// NaN marks what is undefined.
    covariance: Matrix,
    /// Of each coefficient, unless the normal law is used.
    df: Option<Vec<f64>>,
    notes: Vec<crate::Diagnostic>,
}
