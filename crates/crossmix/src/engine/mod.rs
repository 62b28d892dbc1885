//! The likelihood and its derivatives. What is exported here is all that the rest of the library knows of an engine.

mod blocked;
mod floor;
mod frames;
mod information;
mod interface;
mod laplace;
mod likelihood;
mod point;
mod scores;
mod strata;

pub(crate) use information::{Probe, expected_information};
pub(crate) use interface::{Engine, Posterior, Summand, too_extreme};
pub(crate) use laplace::{Laplace, Summit};
pub(crate) use likelihood::Likelihood;
pub(crate) use point::{Criterion, Information, Point};
pub(crate) use scores::{LevelScores, Products};

use crate::components::Variances;
use crate::problem::{Groups, Problem};
use crate::{Method, Result, Watch};

/// The engine that suits the data.
pub(crate) fn choose<'p>(problem: &'p Problem, watch: &'p Watch) -> Result<Box<dyn Engine + 'p>> {
    Ok(match &problem.layout {
        Some(layout) => Box::new(strata::Strata::new(problem, layout, watch)),
        None => Box::new(blocked::Blocked::new(problem, watch)?),
    })
}

/// The scores of each level. Only the blocked engine works level by level, so it gives them for balanced data too.
pub(crate) fn level_scores(
    problem: &Problem,
    variances: &Variances,
    method: Method,
    watch: &Watch,
) -> Result<LevelScores> {
    let point = blocked::Blocked::new(problem, watch)?.evaluate(variances, &method.into())?;
    point.and_then(|point| point.scores).ok_or_else(too_extreme)
}

/// The products alone, which need no inverse.
pub(crate) fn level_products(problem: &Problem, variances: &Variances, watch: &Watch) -> Result<Products> {
    let structure = blocked::Structure::new(&problem.groups)?;
    let system = blocked::System::new(&structure, &problem.groups, variances, watch)?;
    Ok(system.ok_or_else(too_extreme)?.solve(&problem.means, problem.groups.cells.len()))
}

/// Lends `work` the law of the effects. It needs only the cells, so a saved model can have it too.
pub(crate) fn with_posterior<T>(
    groups: &Groups,
    variances: &Variances,
    watch: &Watch,
    work: impl FnOnce(&dyn Posterior) -> Result<T>,
) -> Result<T> {
    let structure = blocked::Structure::new(groups)?;
    watch.report("effects", 0.0)?;
    let ratios = variances.map(|_, variance| variance / variances.largest_residual());
    work(&blocked::System::new(&structure, groups, &ratios, watch)?.ok_or_else(too_extreme)?.invert(watch)?)
}

#[cfg(test)]
mod tests {
    use crate::problem::Problem;
    use crate::solution::{Curvature, Solution};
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
                    Solution::new(problem, [Method::Reml, Method::Ml][seed / 12 % 2], Curvature::Estimated, &watch)
                        .unwrap();
                [vec![solution.criteria()[0]], solution.variances().to_vec(), solution.coefficients()].concat()
            });
            assert!(
                strata.iter().zip(&blocked).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0)),
                "{seed}: {strata:?} {blocked:?}"
            );
        }
    }
}
