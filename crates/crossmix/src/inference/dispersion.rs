//! What takes the residual variance's place for a binary or count response: the negative binomial's θ, and a check of
//! the variance that the family allows.

use super::inferred::{Inferred, Uncertainty};
use super::joint::joint_covariance;
use crate::family::Outcome;
use crate::numeric::normal_quantile;
use crate::problem::Outcomes;
use crate::solution::{Generalised, Solution};
use crate::{Diagnostic, Results, diagnostics};

/// Overdispersion is reported when it is both this large and this many standard errors from none, which is the 1% level.
const WORTH_REPORTING: f64 = 1.2;
const BEYOND_CHANCE: f64 = 2.33;
/// Single trials show no variance. The check needs this many in a row on average.
const LEAST_TRIALS: f64 = 2.0;
/// A row with less variance than this is certain, as when it is separated, and has no part in the check.
const CERTAIN: f64 = 1e-8;

/// Gives 1/θ an interval on the logarithm of itself plus the Poisson noise, which holds near zero too.
pub(super) fn adjust(solution: &Solution, inferred: &mut Inferred, level: f64) {
    let (Some(fit), Some(outcomes)) = (&solution.generalised, &solution.problem.outcomes) else { return };
    let j = solution.problem.coefficients() + solution.point.variances.residual_place();
    let (variance, noise) = (joint_covariance(solution, fit)[(j, j)], 1.0 / outcomes.mean());
    let reach = normal_quantile(0.5 + 0.5 * level) * variance.sqrt() / (fit.excess + noise);
    let ends = [-reach, reach].map(|reach| ((fit.excess + noise) * reach.exp() - noise).max(0.0));
    inferred.parameters[j] = Uncertainty { std_error: Some(variance.sqrt()), interval: Some(ends) };
    for k in 0..inferred.covariance.rows() {
        (inferred.covariance[(j, k)], inferred.covariance[(k, j)]) = [f64::from(j == k) * variance; 2].into();
    }
}

/// Pearson's statistic over its degrees of freedom, and the standard error of that ratio.
fn pearson(solution: &Solution, fit: &Generalised, outcomes: &Outcomes) -> Option<[f64; 2]> {
    let (groups, outcome) = (&*solution.problem.groups, outcomes.outcome);
    // Single trials can only be judged by the totals of those that were merged.
    let by_totals = outcome.is_binomial() && outcomes.tally.most_trials == 1.0;
    // The weights of a proportion are its trials, even where it is 0 or 1. Other weights repeat their rows.
    let is_proportion = outcome.is_binomial() && solution.problem.design.failures.is_none();
    let repeats = if is_proportion { 1.0 } else { outcomes.tally.rows / groups.observations };
    let (mut statistic, mut rows, mut trials, mut spread) = (0.0, 0.0, 0.0, 0.0);
    for (row, &link) in fit.summit.links.iter().enumerate() {
        let (mean, size, observed) = (outcome.mean(link)[0], outcomes.sizes[row], outcomes.observed[row]);
        let (variance, count) =
            (outcome.variance(mean, fit.excess), if by_totals { 1.0 } else { repeats * groups.counts[row] });
        if variance > CERTAIN {
            let within = if by_totals { 0.0 } else { outcomes.squares[row] - observed * observed };
            statistic += size * ((observed - mean).powi(2) + within) / variance;
            (rows, trials) = (rows + count, trials + size);
            spread += count * (2.0 + outcome.kurtosis(mean, fit.excess) * count / size);
        }
    }
    // tr(PW⁻¹) is the rows less the degrees of freedom that the coefficients and the effects take.
    let df = rows - (groups.observations - solution.point.reml_traces[groups.pattern.residuals.start]);
    (df >= 1.0 && (!outcome.is_binomial() || trials >= LEAST_TRIALS * rows))
        .then(|| [statistic / df, spread.sqrt() / df])
}

/// Takes the residual variance of the linear model out of the results, and puts in what the family has.
pub(super) fn replace_residual(solution: &Solution, results: &mut Results) {
    let (Some(fit), Some(outcomes)) = (&solution.generalised, &solution.problem.outcomes) else { return };
    let (place, covariance) = (solution.point.variances.residual_place(), &mut results.covariance);
    let (j, excess) = (results.fixed.len() + place, results.random.remove(place));
    if outcomes.outcome == Outcome::NegativeBinomial {
        [results.dispersion, results.dispersion_lower, results.dispersion_upper] =
            [Some(fit.excess), excess.upper, excess.lower]
                .map(|value| value.filter(|&value| value > 0.0).map(f64::recip));
        let carry = |entry: &mut Option<f64>| {
            *entry = entry.zip(results.dispersion).map(|(entry, theta)| -entry * theta * theta + 0.0)
        };
        covariance.matrix[j].iter_mut().for_each(carry);
        covariance.matrix.iter_mut().for_each(|row| carry(&mut row[j]));
        results.diagnostics.extend(results.dispersion.is_none().then(diagnostics::no_excess));
    } else {
        covariance.parameters.remove(j);
        covariance.matrix.remove(j);
        covariance.matrix.iter_mut().for_each(|row| _ = row.remove(j));
    }
    let (ratio, warning) = overdispersion(solution).unzip();
    results.overdispersion = ratio;
    results.diagnostics.extend(warning.flatten());
}

/// Pearson's ratio, if there is one, and its warning.
pub(super) fn overdispersion(solution: &Solution) -> Option<(f64, Option<Diagnostic>)> {
    let (fit, outcomes) = solution.generalised.as_ref().zip(solution.problem.outcomes.as_ref())?;
    let [ratio, error] = pearson(solution, fit, outcomes)?;
    let remedy = match outcomes.outcome {
        Outcome::Poisson => "use the negative-binomial family",
        Outcome::NegativeBinomial => "look for outliers, and for a term that is missing",
        _ if outcomes.tally.most_trials == 1.0 => "add a random term for the cells, or for what else the rows share",
        _ => "add a random term with a level for each row",
    };
    let is_over = ratio > WORTH_REPORTING && ratio > 1.0 + BEYOND_CHANCE * error;
    Some((ratio, is_over.then(|| diagnostics::overdispersion(ratio, remedy))))
}
