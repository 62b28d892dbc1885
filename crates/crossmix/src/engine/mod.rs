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

/// Up to this effort, a few more evaluations take less than a second.
const AFFORDABLE: f64 = 1e7;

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

#[cfg(test)]
mod tests {
    use super::strata::Layout;
    use crate::problem::Problem;
    use crate::solution::Solution;
    use crate::source::Passes;
    use crate::{Formula, Method, Simulation, Watch};

    #[test]
    fn the_two_engines_agree_on_balanced_data() {
        let formulas =
            ["y ~ decompose(x) + (1|a*b)", "y ~ x + (1|a) + (1|b)", "y ~ 0 + x + (1|a/b)", "y ~ b + x + (1|a)"];
        for seed in 0..48 {
            let variances = [[9.0, 49.0, 36.0, 81.0], [0.0, 1e4, 0.0, 1.0], [0.1, 0.1, 5.0, 1.0]][seed % 3];
            let table = Simulation { rows: 6 + seed, columns: 7, replicates: 3, variances, ..Simulation::default() }
                .generate(seed as u64)
                .unwrap();
            let (formula, watch) = (Formula::parse(formulas[seed % 4]).unwrap(), Watch::default());
            let [strata, blocked] = [true, false].map(|balanced| {
                let problem = Problem::new(&formula, &Passes { source: &table, watch: &watch }).unwrap();
                let layout = Some(Layout::find(&problem.groups).unwrap()).filter(|_| balanced);
                let solution =
                    Solution::new(problem, layout, [Method::Reml, Method::Ml][seed / 12 % 2], &watch, |_, _| Ok(None))
                        .unwrap();
                [vec![solution.criteria()[0]], solution.variances(), solution.coefficients()].concat()
            });
            assert!(
                strata.iter().zip(&blocked).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0)),
                "{seed}: {strata:?} {blocked:?}"
            );
        }
    }
}
