//! From a maximum to intervals, tests, comparisons and influence.

mod asymptotic;
mod compare;
mod correlation;
mod deletion;
mod face;
mod inferred;
mod influence;
mod mean_squares;
mod nesting;
mod pivots;
mod profile;
mod pulled;
mod remarks;
mod satterthwaite;
mod shape;
mod tabulate;
mod tails;
mod tests_of_terms;
mod theory;
mod variances;
mod wishart;

pub use compare::{ComparedModel, Comparison, compare};
pub use influence::Influence;
pub(crate) use influence::{changes, influence};
pub(crate) use mean_squares::{MeanSquares, highest};
pub(crate) use pivots::Pivots;
pub(crate) use satterthwaite::Sampling;
pub(crate) use shape::{Shapes, row_parts, shapes, standardised_scores};
pub(crate) use tabulate::tabulate;
pub(crate) use tails::{Heaviness, Tails};
pub use theory::Theory;
pub(crate) use theory::theory;
pub(crate) use variances::{check_separable, mean_squares};
