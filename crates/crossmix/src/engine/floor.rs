//! A residual variance at zero. Slopes, or the other residual groups, can leave one nothing to explain. The likelihood
//! is then finite at zero, but the elimination divides by the variance, so the search stops at a floor just above it.

use super::point::Point;
use crate::Method;
use crate::numeric::Matrix;

/// The floor is where an evaluation's relative error reaches this, which leaves the information three digits.
const ROUNDING_AT_FLOOR: f64 = 1e-9;
/// It is kept between these shares of the variance plus its noise. Below the second, first order reaches zero.
const FLOOR_SHARES: [f64; 2] = [1e-8, 1e-4];
/// A costly search stops early, up to this multiple of the highest floor.
const NEAR_FLOOR: f64 = 10.0;

impl Point {
    /// For a residual variance that, with the noise that hides it, is of this size.
    pub fn floor(&self, scale: f64) -> f64 {
        if self.variances.pattern.is_plain() {
            return 0.0;
        }
        let least = self.variances.residuals().iter().copied().fold(f64::INFINITY, f64::min);
        (least * self.rounding / ROUNDING_AT_FLOOR).max(FLOOR_SHARES[0] * scale).min(FLOOR_SHARES[1] * scale)
    }

    /// Whether a residual variance is at its floor, with the likelihood still rising all the way to zero.
    pub fn is_vanishing(&self, k: usize, method: Method, information: &Matrix) -> bool {
        let (variance, trace) = (self.variances[k], self.traces(method)[k]);
        !self.variances.pattern.is_plain()
            && variance * information[(k, k)] < NEAR_FLOOR * FLOOR_SHARES[1] * 0.5 * trace
            && self.score(method)[k] + variance * information[(k, k)] < 0.0
    }
}
