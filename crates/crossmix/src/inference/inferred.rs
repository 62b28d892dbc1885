//! What each kind of intervals gives.

use crate::numeric::Matrix;

/// A parameter's standard error and interval.
#[derive(Clone, Copy, Default)]
pub(super) struct Uncertainty {
    pub std_error: Option<f64>,
    pub interval: Option<[f64; 2]>,
}

/// What one kind of intervals gives, for the coefficients and then the covariance parameters. The interval that goes
/// with a covariance is that of its correlation.
pub(super) struct Inferred {
    pub parameters: Vec<Uncertainty>,
    /// NaN marks what is undefined.
    pub covariance: Matrix,
    /// Of each coefficient, unless the normal law is used.
    pub df: Option<Vec<f64>>,
    pub notes: Vec<crate::Diagnostic>,
}

impl Inferred {
    /// Leaves these parameters with no error, interval or covariance.
    pub fn forget(&mut self, is_forgotten: impl Fn(usize) -> bool) {
        for j in (0..self.parameters.len()).filter(|&j| is_forgotten(j)) {
            self.parameters[j] = Uncertainty::default();
            self.df.iter_mut().filter_map(|df| df.get_mut(j)).for_each(|df| *df = f64::NAN);
            for k in 0..self.covariance.rows() {
                (self.covariance[(j, k)], self.covariance[(k, j)]) = (f64::NAN, f64::NAN);
            }
        }
    }
}
