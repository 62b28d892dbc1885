//! Puts estimates, intervals, tests and diagnostics together as results.

use super::inferred::{Inferred, Uncertainty};
use super::satterthwaite::Sampling;
use super::shape::{Shape, Shapes};
use super::variances::mean_squares;
use super::{asymptotic, profile, tests_of_terms};
use crate::components::Owner;
use crate::numeric::{Matrix, t_critical, t_two_sided};
use crate::problem::Groups;
use crate::solution::Solution;
use crate::{Coefficient, Covariance, Diagnostic, Intervals, Options, Result, Results, Variance, diagnostics};

/// The coverage of the adjusted intervals was established from this many levels up.
const ENOUGH_LEVELS: usize = 10;

pub(crate) fn tabulate(solution: &Solution, shapes: &Shapes, options: &Options) -> Result<Results> {
    let (problem, variances) = (&solution.problem, solution.variances());
    let (groups, p, sampling) = (&*problem.groups, problem.coefficients(), Sampling::new(solution));
    let inferred = match (options.intervals, &problem.layout) {
        (Intervals::Asymptotic, Some(layout)) => asymptotic::infer(solution, shapes, layout, options.level),
        (Intervals::Profile, _) => {
            profile::infer(solution, small_sample(solution, shapes, &sampling, options), options)?
        }
        _ => small_sample(solution, shapes, &sampling, options),
    };
    let ends = |j: usize| {
        inferred.parameters[j]
            .interval
            .filter(|ends| ends.iter().all(|end| end.is_finite()))
            .map(<(f64, f64)>::from)
            .unzip()
    };
    let coefficient = |(j, (name, estimate)): (usize, (&str, f64))| {
        let (std_error, df, (lower, upper)) =
            (inferred.parameters[j].std_error, inferred.df.as_ref().map(|df| df[j]), ends(j));
        let statistic = std_error.map(|std_error| estimate / std_error);
        let p_value = statistic.map(|t| t_two_sided(t, df.unwrap_or(f64::INFINITY)));
        Coefficient {
            term: name.into(),
            varies_with: problem.varies_with[j].clone(),
            estimate,
            std_error,
            df,
            statistic,
            p_value,
            lower,
            upper,
        }
    };
    let variance = |(k, (&name, &variance)): (usize, (&&str, &f64))| {
        let ((lower, upper), moments) = (ends(p + k), shapes[k].as_ref().and_then(Shape::moments));
        Variance {
            group: name.into(),
            term: (variances.owner(k) != Owner::Residual).then(|| "(Intercept)".into()),
            variance,
            std_dev: variance.sqrt(),
            std_error: inferred.parameters[p + k].std_error,
            lower,
            upper,
            boundary: variance == 0.0,
            skewness: moments.map(|[skewness, _]| skewness),
            excess_kurtosis: moments.map(|[_, kurtosis]| kurtosis),
        }
    };
    let defined = |row: Vec<f64>| row.into_iter().map(|value| value.is_finite().then_some(value + 0.0)).collect();
    let [log_likelihood, aic, bic] = solution.criteria();
    let mut results = Results {
        formula: problem.formula.text.clone(),
        contrasts: problem.formula.contrasts,
        subset: problem.formula.subset.as_ref().map(|(text, _)| text.clone()),
        method: solution.method,
        intervals: options.intervals,
        level: options.level,
        observations: groups.observations as u64,
        dropped: problem.dropped,
        missing: problem.missing.clone(),
        balanced: problem.layout.is_some() || is_complete_grid(groups),
        groups: groups.terms.iter().map(|term| (term.name.clone(), term.levels() as u64)).collect(),
        log_likelihood,
        aic,
        bic,
        converged: solution.converged,
        iterations: solution.iterations,
        fixed: problem
            .coefficient_names()
            .into_iter()
            .zip(solution.coefficients())
            .enumerate()
            .map(coefficient)
            .collect(),
        aliased: problem.aliased_names(),
        random: groups.variance_names().iter().zip(variances.iter()).enumerate().map(variance).collect(),
        tests: tests_of_terms::of_each_term(solution, &sampling),
        covariance: Covariance {
            parameters: solution.parameter_names(),
            matrix: inferred.covariance.to_rows().into_iter().map(defined).collect(),
        },
        diagnostics: solution.notes(),
    };
    results.diagnostics.extend(remarks(solution, shapes, &results));
    results.diagnostics.extend(inferred.notes);
    Ok(results)
}

fn is_complete_grid(groups: &Groups) -> bool {
    let grid: f64 = groups.cells.levels.iter().map(|levels| levels.len() as f64).product();
    grid == groups.cells.len() as f64 && groups.counts.iter().all(|&count| count == groups.counts[0])
}

/// Satterthwaite intervals for the coefficients, and modified large-sample ones for the variances.
fn small_sample(solution: &Solution, shapes: &Shapes, sampling: &Sampling, options: &Options) -> Inferred {
    let (to_users, squares) = (solution.problem.basis.to_users(), mean_squares(solution, shapes, options.intervals));
    let (fixed, random, p) = (to_users.sandwich(&sampling.covariance), squares.covariance(), to_users.rows());
    let df: Vec<f64> = sampling.of_contrasts(&to_users).into_iter().map(|(_, df)| df).collect();
    let coefficients = solution.coefficients().into_iter().enumerate().map(|(j, estimate)| {
        let reach = t_critical(options.level, df[j]) * fixed[(j, j)].sqrt();
        Uncertainty { std_error: Some(fixed[(j, j)].sqrt()), interval: Some([estimate - reach, estimate + reach]) }
    });
    let variances = solution.variances().to_vec().into_iter().enumerate().map(|(k, estimate)| Uncertainty {
        std_error: Some(random[(k, k)].sqrt()),
        interval: Some(squares.variance_interval(k, estimate, options.level)),
    });
    let covariance = Matrix::from_fn(solution.parameters(), solution.parameters(), |i, j| {
        match (i.checked_sub(p), j.checked_sub(p)) {
            (None, None) => fixed[(i, j)],
            (Some(i), Some(j)) => random[(i, j)],
            _ => 0.0,
        }
    });
    Inferred { parameters: coefficients.chain(variances).collect(), covariance, df: Some(df), notes: Vec::new() }
}

fn remarks(solution: &Solution, shapes: &Shapes, results: &Results) -> Vec<Diagnostic> {
    let mut notes: Vec<Diagnostic> = results
        .random
        .iter()
        .filter(|v| v.boundary && v.term.is_some())
        .map(|v| diagnostics::boundary(&v.group))
        .collect();
    let few = solution.problem.groups.terms.iter().filter(|term| term.levels() < ENOUGH_LEVELS);
    notes.extend(few.map(|term| diagnostics::few_levels(&term.name, term.levels())));
    if solution.is_exact() {
        return notes;
    }
    let allowed_for = matches!(results.intervals, Intervals::Adjusted | Intervals::Asymptotic);
    for (variance, shape) in results.random.iter().zip(shapes.iter()) {
        notes.extend(match shape.as_ref().map(|shape| (shape.moments(), shape.looks_non_normal())) {
            None => Some(diagnostics::no_moments(
                &variance.group,
                "they need a second pass, and the source cannot be reread",
            )),
            Some((None, _)) => Some(diagnostics::no_moments(&variance.group, "its residuals are all zero")),
            Some((Some([skewness, kurtosis]), doubtful)) => {
                doubtful.then(|| diagnostics::non_normal(&variance.group, skewness, kurtosis, allowed_for))
            }
        });
    }
    notes.extend(results.tests.iter().filter(|test| test.f.is_none()).map(|test| diagnostics::no_test(&test.term)));
    notes
}
