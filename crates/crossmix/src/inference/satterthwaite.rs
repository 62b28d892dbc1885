//! The sampling law of the coefficients, and Satterthwaite's degrees of freedom for contrasts of them.

use super::face::Face;
use crate::numeric::{MOST_DF, Matrix, dot};
use crate::solution::Solution;

/// With fewer degrees of freedom than this the quantiles of t overflow.
const FEWEST_DF: f64 = 0.1;

/// The covariance of the coefficients, and how uncertain it is itself.
#[derive(Clone, Debug)]
pub(crate) struct Sampling {
    pub covariance: Matrix,
    /// The derivative of `covariance` in each variance.
    pub gradients: Vec<Matrix>,
    /// The inverse of the observed information. A variance at zero is taken as known, as lmerTest takes it.
    pub variance_covariance: Matrix,
}

impl Sampling {
    /// In the working basis.
    pub fn new(solution: &Solution) -> Self {
        let (point, method) = (&solution.point, solution.method);
        let face = Face::of(solution);
        let variance_covariance = face
            .inverse_of_observed(&point.observed_information(&solution.information, method))
            .unwrap_or_else(|| face.inverse_of_expected(solution.information.of(method)));
        let gradient = |gram: &Matrix| point.covariance.sandwich(&gram.leading(point.coefficients.len()));
        Self {
            covariance: point.covariance.clone(),
            gradients: point.grams.iter().map(gradient).collect(),
            variance_covariance,
        }
    }

    /// For coefficients `transform` times these, and variances `unit` times these.
    pub fn transformed(&self, transform: &Matrix, unit: f64) -> Self {
        Self {
            covariance: transform.sandwich(&self.covariance),
            gradients: self.gradients.iter().map(|gradient| transform.sandwich(gradient).scaled(1.0 / unit)).collect(),
            variance_covariance: self.variance_covariance.clone().scaled(unit * unit),
        }
    }

    /// The degrees of freedom of a variance that has this gradient in the variance components.
    pub fn df_of(&self, variance: f64, gradient: &[f64]) -> f64 {
        let relative: Vec<f64> = gradient.iter().map(|slope| slope / variance).collect();
        let df = 2.0 / self.variance_covariance.quadratic(&relative);
        if df > 0.0 { df.clamp(FEWEST_DF, MOST_DF) } else { MOST_DF }
    }

    /// The variance and the degrees of freedom of each row of `contrasts`.
    pub fn of_contrasts(&self, contrasts: &Matrix) -> Vec<(f64, f64)> {
        let quadratics = |matrix: &Matrix| {
            let images = contrasts.times(matrix);
            (0..contrasts.rows()).map(|i| dot(images.row(i), contrasts.row(i))).collect::<Vec<f64>>()
        };
        let slopes: Vec<Vec<f64>> = self.gradients.iter().map(quadratics).collect();
        let with_df = |(i, variance): (usize, f64)| {
            (variance, self.df_of(variance, &slopes.iter().map(|s| s[i]).collect::<Vec<_>>()))
        };
        quadratics(&self.covariance).into_iter().enumerate().map(with_df).collect()
    }
}
