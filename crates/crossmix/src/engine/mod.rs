//! The likelihood and its derivatives. Variances are listed as the random terms, then the residual.

pub(crate) mod blocked;
mod information;
mod interface;
mod optimiser;
mod point;
mod step;
mod strata;

pub(crate) use information::Information;
pub(crate) use interface::{Engine, too_extreme};
pub(crate) use optimiser::{Optimum, climb, maximise};
pub(crate) use point::{Criterion, Point};

use crate::problem::Problem;
use crate::{Result, Watch};

/// The engine that suits the data.
pub(crate) fn choose<'p>(problem: &'p Problem, watch: &'p Watch) -> Result<Box<dyn Engine + 'p>> {
    Ok(match &problem.layout {
        Some(layout) => Box::new(strata::Strata::new(problem, layout, watch)),
        None => Box::new(blocked::Blocked::new(problem, watch)?),
    })
}

#[cfg(test)]
mod tests {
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
                let mut problem = Problem::new(&formula, &Passes { source: &table, watch: &watch }).unwrap();
                problem.layout = Some(problem.layout.unwrap()).filter(|_| balanced);
                let solution =
                    Solution::new(problem, [Method::Reml, Method::Ml][seed / 12 % 2], &watch, |_, _| Ok(None)).unwrap();
                [vec![solution.criteria()[0]], solution.variances(), solution.coefficients()].concat()
            });
            assert!(
                strata.iter().zip(&blocked).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0)),
                "{seed}: {strata:?} {blocked:?}"
            );
        }
    }
}
