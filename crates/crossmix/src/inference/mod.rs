//! From a maximum to intervals, tests, comparisons and influence.

mod asymptotic;
mod compare;
mod inferred;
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
mod variances;

pub use compare::{ComparedModel, Comparison, compare};
pub use influence::Influence;
pub(crate) use influence::{changes, influence};
pub(crate) use mean_squares::{MeanSquares, highest};
pub(crate) use pivots::Pivots;
pub(crate) use satterthwaite::Sampling;
pub(crate) use shape::{Shapes, shapes, standardised_scores};
pub(crate) use tabulate::tabulate;
pub(crate) use tails::{Heaviness, Tails};
pub use theory::Theory;
pub(crate) use theory::theory;
pub(crate) use variances::{check_separable, mean_squares};
