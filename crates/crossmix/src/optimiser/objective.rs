//! What the optimiser needs to know of a function.

use crate::Result;
use crate::numeric::{Matrix, Packing};

/// An eigenvalue below this share of its scale is a zero, seen through rounding.
pub(crate) const NO_SHARE: f64 = 1e-11;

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
    /// The least value of each parameter that cannot be zero.
    pub floors: Vec<f64>,
    pub cones: Vec<Cone>,
}

impl Slope {
    pub fn is_in_cone(&self, parameter: usize) -> bool {
        self.cones.iter().any(|cone| cone.packing.places.contains(&parameter))
    }

    /// The largest part of a change, each in its own scale.
    pub fn size_of(&self, change: &[f64]) -> f64 {
        let alone = (0..change.len()).filter(|&k| !self.is_in_cone(k)).map(|k| change[k] / self.scales[k]);
        let together = self.cones.iter().flat_map(|cone| cone.in_frame(change).values().to_vec());
        alone.chain(together).map(f64::abs).fold(0.0, f64::max)
    }
}

/// Parameters that make a positive semidefinite matrix.
pub(crate) struct Cone {
    pub packing: Packing,
    /// The matrix's scale is `frame frame'`: itself plus the noise that hides it.
    pub frame: Matrix,
    pub inverse_frame: Matrix,
}

impl Cone {
    /// The matrix of these values, in the basis where its scale is the identity.
    pub fn in_frame(&self, values: &[f64]) -> Matrix {
        self.inverse_frame.sandwich(&self.packing.matrix(values))
    }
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
