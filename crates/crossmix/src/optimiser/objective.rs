//! What the optimiser needs to know of a function.

use crate::Result;
use crate::numeric::Matrix;

/// What an evaluation costs, which decides how many more are worth making.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cost {
    /// Any number of them goes unnoticed.
    Negligible,
    /// A few more take less than a second.
    Affordable,
    High,
}

/// The function at one place.
pub(crate) trait Evaluated {
    fn position(&self) -> &[f64];

    /// On the scale of a log-likelihood.
    fn height(&self) -> f64;

    /// The relative error of the evaluation.
    fn rounding(&self) -> f64;
}

/// The function's first derivatives, and a stand-in for its second that serves far from the top too.
pub(crate) struct Slope {
    pub score: Vec<f64>,
    /// Positive semidefinite.
    pub curvature: Matrix,
    /// The size of each parameter plus the noise that hides it. A step measured in these means the same in any problem.
    pub scales: Vec<f64>,
}

/// A function to maximise, of parameters whose sum is of the order of 1.
pub(crate) trait Objective {
    type Point: Evaluated;

    /// `None` where rounding defeats the evaluation.
    fn evaluate(&self, position: &[f64]) -> Result<Option<Self::Point>>;

    fn slope(&self, point: &Self::Point) -> Slope;

    /// The negative Hessian. It may take more evaluations, unless `has_free_hessian`.
    fn exact_curvature(&self, point: &Self::Point) -> Result<Matrix>;

    fn has_free_hessian(&self, point: &Self::Point) -> bool;

    /// Whether the parameter can be zero, or must stay above it.
    fn may_be_zero(&self, parameter: usize) -> bool;

    fn cost(&self) -> Cost;

    /// Called before a step from this point, with the progress from 0 to 1. It may free memory, and may cancel.
    fn leave(&self, point: &mut Self::Point, progress: f64) -> Result<()>;
}
