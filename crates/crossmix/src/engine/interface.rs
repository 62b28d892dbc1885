//! What every engine gives.

use super::point::{Criterion, Point};
use crate::{Error, ErrorKind, Result, Watch};

/// Up to this effort, a few more evaluations take less than a second.
pub(super) const AFFORDABLE: f64 = 1e7;

pub(crate) trait Engine: Sync {
    /// The criterion at these variances, or `None` where rounding defeats the factorisation.
    fn evaluate(&self, variances: &[f64], criterion: &Criterion) -> Result<Option<Point>>;

    /// Moment estimates to start from.
    fn start(&self) -> Vec<f64>;

    /// Roughly the nanoseconds that an evaluation takes, from the problem's size alone.
    fn effort(&self) -> f64;

    /// Whether an evaluation is so quick that more of them cost nothing that a user would notice.
    fn is_quick(&self) -> bool {
        self.effort() < 6e5
    }

    fn watch(&self) -> &Watch;
}

pub(crate) fn too_extreme() -> Error {
    Error::new(
        ErrorKind::Model,
        "the variances differ by too many orders of magnitude to compute with; make the largest term fixed",
    )
}
