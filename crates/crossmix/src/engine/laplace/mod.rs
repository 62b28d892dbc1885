//! The Laplace approximation for a binary or count response, on the blocked elimination.
//!
//! A position is the covariance parameters, then the working coefficients. The residual variance's place holds the
//! negative binomial's 1/θ, and in the other families a zero that nothing depends on. At each position the effects are
//! taken to their mode. There the rows are those of a linear model, with `V = W⁻¹ + ZGZ'` and the weights `W` from the
//! observed second derivatives.

mod gradient;
mod mode;
mod objective;
mod summit;
#[cfg(test)]
mod tests;

pub(crate) use mode::Laplace;
pub(crate) use summit::Summit;
