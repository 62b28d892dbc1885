//! The likelihood and its derivatives. Variances are listed as the random terms, then the residual.

pub(crate) mod blocked;
mod information;
mod optimiser;
mod point;
mod step;
pub(crate) mod strata;

pub(crate) use information::Information;
pub(crate) use optimiser::{Optimum, climb, maximise};
pub(crate) use point::{Criterion, Point};

use crate::problem::Problem;
use crate::{Result, Watch};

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

/// The engine that suits the data.
pub(crate) fn choose<'p>(
    problem: &'p Problem,
    layout: Option<&strata::Layout>,
    watch: &'p Watch,
) -> Result<Box<dyn Engine + 'p>> {
    Ok(match layout {
        Some(layout) => Box::new(strata::Strata::new(problem, layout, watch)),
        None => Box::new(blocked::Blocked::new(problem, watch)?),
    })
}
