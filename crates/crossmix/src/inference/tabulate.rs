//! Puts estimates, intervals, tests and diagnostics together as results.

use super::contrast_law::ContrastLaw;
use super::explained::r_squared;
use super::lines::Lines;
use super::remarks::remarks;
use super::shape::Checks;
use super::{asymptotic, dispersion, monte_carlo, profile, small_sample, tests_of_terms, wald};
use crate::family::Outcome;
use crate::problem::Groups;
use crate::solution::Solution;
use crate::{Covariance, Intervals, Options, Result, Results};

pub(crate) fn tabulate(solution: &Solution, checks: &Checks, law: &ContrastLaw, options: &Options) -> Result<Results> {
    let (problem, shapes) = (&solution.problem, &checks.shapes);
    let (pattern, groups) = (&problem.groups.pattern, &*problem.groups);
    let mut inferred = match (options.intervals, law, &problem.layout) {
        (Intervals::Asymptotic, _, Some(layout)) => asymptotic::infer(solution, shapes, layout, options.level),
        (Intervals::Profile, ..) => {
            profile::infer(solution, small_sample::infer(solution, shapes, law, options), options)?
        }
        (_, ContrastLaw::Wald(sampling), _) => wald::infer(solution, sampling, options.level),
        (_, ContrastLaw::Bootstrap(bootstrap), _) => bootstrap.infer(solution, options.level),
        _ => small_sample::infer(solution, shapes, law, options),
    };
    inferred.forget(|j| !solution.is_estimated(j));
    let lines = Lines { solution, shapes, inferred: &inferred, variances: solution.reported() };
    let defined = |row: Vec<f64>| row.into_iter().map(|value| value.is_finite().then_some(value + 0.0)).collect();
    let ([log_likelihood, aic, bic], (family, link)) = (solution.criteria(), Outcome::names(problem.design.outcome));
    let mut results = Results {
        formula: problem.formula.text.clone(),
        family,
        link,
        dispersion: None,
        dispersion_lower: None,
        dispersion_upper: None,
        overdispersion: None,
        contrasts: problem.formula.contrasts,
        subset: problem.formula.subset.as_ref().map(|(text, _)| text.clone()),
        weights: problem.formula.weights.clone(),
        residual_by: problem.formula.residual_by.clone(),
        method: solution.method,
        intervals: options.intervals,
        level: options.level,
        draws: (options.intervals == Intervals::Bootstrap).then_some(options.draws),
        seed: (options.intervals == Intervals::Bootstrap).then_some(options.seed),
        observations: groups.observations as u64,
        dropped: problem.dropped,
        missing: problem.missing.clone(),
        balanced: problem.layout.is_some() || is_complete_grid(groups),
        groups: groups.terms.iter().map(|term| (term.name.clone(), term.levels() as u64)).collect(),
        log_likelihood,
        log_likelihood_error: None,
        aic,
        bic,
        r_squared: Some(r_squared(solution)),
        exact: true,
        probes: None,
        converged: solution.converged,
        singular: pattern.sets().iter().any(|set| solution.axes(set).rank() < set.size),
        iterations: solution.iterations,
        evaluations: Some(solution.evaluations),
        fixed: lines.coefficients(),
        aliased: problem.aliased_names(),
        random: (0..pattern.residuals.end).map(|k| lines.variance(k)).collect(),
        correlations: pattern.covariances().map(|k| lines.correlation(k)).collect(),
        test_type: options.tests,
        tests: tests_of_terms::of_each_term(solution, law, options.tests),
        covariance: Covariance {
            parameters: solution.parameter_names(),
            matrix: inferred.covariance.to_rows().into_iter().map(defined).collect(),
        },
        diagnostics: solution.notes(),
    };
    monte_carlo::add_errors(solution, &mut results);
    results.diagnostics.extend(remarks(solution, shapes, &results));
    results.diagnostics.extend(inferred.notes);
    dispersion::replace_residual(solution, &mut results);
    // Overdispersion makes every effect seem to vary, and has its own remedy.
    let is_explained = results.diagnostics.iter().any(|note| note.code == "overdispersion");
    if options.intervals != Intervals::Robust && solution.converged && !is_explained && !solution.is_exact() {
        results.diagnostics.extend_from_slice(&checks.varying);
    }
    Ok(results)
}

fn is_complete_grid(groups: &Groups) -> bool {
    let is_full = |columns: &[usize], counts: &[f64]| {
        let grid: f64 = columns.iter().map(|&column| groups.cells.levels[column].len() as f64).product();
        grid == counts.len() as f64 && counts.iter().all(|&count| count == counts[0])
    };
    match groups.is_split.then(|| groups.by_cell()) {
        Some(cells) => is_full(&cells.columns, &cells.totals(|cell| groups.counts[cell])),
        None => is_full(&(0..groups.columns.len()).collect::<Vec<_>>(), &groups.counts),
    }
}
