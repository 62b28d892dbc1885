//! The likelihood less a penalty that pulls one quantity towards a target.
//!
//! Wherever the pull leaves it, the other parameters are at their best for that value. So each maximum is an exact
//! point of the profile, and the optimiser needs no constraint but its own.

use crate::Result;
use crate::numeric::{Matrix, add_scaled, dot};
use crate::optimiser::{Bound, Cost, Evaluated, Objective, Slope};

/// A function of the working parameters. Weights that are left off the end are zero.
pub(super) enum Quantity<'f> {
    Linear(&'f [f64]),
    /// From the linear functions for a covariance and its two variances.
    Correlation([&'f [f64]; 3]),
}

impl Quantity<'_> {
    pub fn at(&self, position: &[f64]) -> f64 {
        match self {
            Self::Linear(weights) => dot(weights, position),
            Self::Correlation([c, a, b]) => dot(c, position) / (dot(a, position) * dot(b, position)).sqrt(),
        }
    }

    fn derivatives(&self, position: &[f64]) -> (Vec<f64>, Matrix) {
        let functions = match self {
            Self::Linear(weights) => return (weights.to_vec(), Matrix::zeros(position.len(), position.len())),
            Self::Correlation(functions) => functions,
        };
        let ([_, a, b], r) = (functions.map(|weights| dot(weights, position)), self.at(position));
        // In the covariance over its greatest value, and in each variance over itself.
        let scales = [(a * b).sqrt(), a, b];
        let relative =
            Matrix::from_fn(position.len(), 3, |k, i| functions[i].get(k).map_or(0.0, |weight| weight / scales[i]));
        let second = [vec![0.0, -0.5, -0.5], vec![-0.5, 0.75 * r, 0.25 * r], vec![-0.5, 0.25 * r, 0.75 * r]];
        (relative.apply(&[1.0, -0.5 * r, -0.5 * r]), relative.sandwich(&Matrix::from_rows(3, &second)))
    }
}

pub(super) struct Pulled<'a, O> {
    pub likelihood: &'a O,
    pub quantity: &'a Quantity<'a>,
    pub target: f64,
    /// The penalty is half of this times the squared distance from the target.
    pub stiffness: f64,
}

pub(super) struct PulledPoint<P> {
    pub point: P,
    gap: f64,
    penalty: f64,
}

impl<P: Evaluated> Evaluated for PulledPoint<P> {
    fn position(&self) -> &[f64] {
        self.point.position()
    }

    fn height(&self) -> f64 {
        self.point.height() - self.penalty
    }

    fn rounding(&self) -> f64 {
        self.point.rounding()
    }
}

impl<O: Objective> Pulled<'_, O> {
    /// An inner search may start from what was found at `near`.
    pub fn at(&self, position: &[f64], near: &O::Point) -> Result<Option<PulledPoint<O::Point>>> {
        let gap = self.quantity.at(position) - self.target;
        let point = if gap.is_finite() { self.likelihood.evaluate(position, near)? } else { None };
        Ok(point.map(|point| PulledPoint { point, gap, penalty: 0.5 * self.stiffness * gap * gap }))
    }

    fn stiffen(&self, curvature: &mut Matrix, gradient: &[f64]) {
        (0..gradient.len()).for_each(|k| add_scaled(curvature.row_mut(k), self.stiffness * gradient[k], gradient));
    }
}

impl<O: Objective> Objective for Pulled<'_, O> {
    type Point = PulledPoint<O::Point>;

    fn evaluate(&self, position: &[f64], near: &Self::Point) -> Result<Option<Self::Point>> {
        self.at(position, &near.point)
    }

    fn slope(&self, at: &Self::Point) -> Slope {
        let (mut slope, (gradient, _)) = (self.likelihood.slope(&at.point), self.quantity.derivatives(at.position()));
        add_scaled(&mut slope.score, -self.stiffness * at.gap, &gradient);
        self.stiffen(&mut slope.curvature, &gradient);
        slope
    }

    fn exact_curvature(&self, at: &Self::Point) -> Result<Matrix> {
        let (mut curvature, (gradient, second)) =
            (self.likelihood.exact_curvature(&at.point)?, self.quantity.derivatives(at.position()));
        curvature.add_scaled(self.stiffness * at.gap, &second);
        self.stiffen(&mut curvature, &gradient);
        Ok(curvature)
    }

    fn has_free_hessian(&self, at: &Self::Point) -> bool {
        self.likelihood.has_free_hessian(&at.point)
    }

    fn bound(&self, parameter: usize) -> Bound {
        self.likelihood.bound(parameter)
    }

    fn cost(&self) -> Cost {
        self.likelihood.cost()
    }

    fn leave(&self, at: &mut Self::Point, progress: f64) -> Result<()> {
        self.likelihood.leave(&mut at.point, progress)
    }
}
