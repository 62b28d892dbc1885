//! The width that an interval should have in a balanced design of other sizes, at the fitted variances.

use super::facets::Facets;
use crate::inference::{Heaviness, MeanSquares, Tails};
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, dot, t_critical};
use crate::{Intervals, Model};

/// A stratum of the planned design: its degrees of freedom, and the multiplier of each variance in its mean square.
struct Stratum {
    df: f64,
    multipliers: Vec<f64>,
}

/// There is a stratum for each set of facets that holds its own parents.
fn strata(facets: &Facets, sizes: &[f64]) -> Vec<Stratum> {
    let n: f64 = sizes.iter().product();
    let stratum = |bits: usize| {
        let set: Vec<usize> = (0..sizes.len()).filter(|facet| bits >> facet & 1 == 1).collect();
        let is_parent = |facet: &usize| set.iter().any(|&other| facets.parents[other].contains(facet));
        let df: f64 = set.iter().map(|facet| sizes[*facet] - f64::from(!is_parent(facet))).product();
        let multiplier = |span: &Vec<usize>| {
            if set.iter().all(|f| span.contains(f)) { n / Facets::levels(span, sizes) } else { 0.0 }
        };
        (df > 0.0 && facets.span(&set) == set)
            .then(|| Stratum { df, multipliers: facets.spans.iter().map(multiplier).collect() })
    };
    (1..1 << sizes.len()).filter_map(stratum).collect()
}

/// The planned design's mean squares at their expectations; `None` if it cannot tell the variances apart.
fn mean_squares(model: &Model, facets: &Facets, strata: &[Stratum], sizes: &[f64]) -> Option<MeanSquares> {
    let variances = &model.estimates.variances;
    let entry = |j: usize, k: usize| {
        strata
            .iter()
            .map(|s| 0.5 * s.df * s.multipliers[j] * s.multipliers[k] / dot(&s.multipliers, variances).powi(2))
            .sum()
    };
    let levels: Vec<f64> = facets.spans.iter().map(|span| Facets::levels(span, sizes)).collect();
    let mut squares = MeanSquares::new(
        &Matrix::from_fn(levels.len(), levels.len(), entry),
        variances,
        &vec![0.0; levels.len()],
        &levels,
    )?;
    if model.pivot_intervals() == Intervals::Adjusted {
        // The kurtosis that the pilot showed is expected again.
        let pilot = model.estimates.mean_squares.heaviness.iter().zip(model.groups.variance_levels().to_vec());
        let expected = |(k, (seen, before)): (usize, (&Heaviness, f64))| {
            Tails { values: levels[k], skewness: 0.0, kurtosis: seen.below * before }
                .heaviness(squares.df[k], levels[k])
        };
        squares.heaviness = pilot.enumerate().map(expected).collect();
    }
    Some(squares)
}

pub(super) fn variance_width(model: &Model, facets: &Facets, k: usize, sizes: &[f64]) -> Option<f64> {
    let squares = mean_squares(model, facets, &strata(facets, sizes), sizes)?;
    let [lower, upper] = squares.variance_interval(k, model.estimates.variances[k], model.results().level);
    Some(upper - lower)
}

/// How a coefficient's column, freed of the other columns, varies between the levels of each term and within cells.
/// These are the column's own variance components, by one scoring step from the response's.
pub(super) fn column_components(model: &Model, j: usize) -> Vec<f64> {
    let estimates = &*model.estimates;
    let variance = estimates.sampling.covariance[(j, j)];
    let leverages: Vec<f64> = estimates.sampling.gradients.iter().map(|gradient| gradient[(j, j)] / variance).collect();
    let factor = OrderedCholesky::new(&estimates.information, SINGULAR);
    let components: Vec<f64> = factor.solve_with_zeros(&leverages).iter().map(|component| component.max(0.0)).collect();
    // Scaled so that the fitted design gives back the fitted standard error.
    let information = dot(&components, &estimates.traces) + dot(&components, &leverages);
    components.iter().map(|component| component / (information * variance)).collect()
}

pub(super) fn slope_width(model: &Model, facets: &Facets, components: &[f64], sizes: &[f64]) -> Option<f64> {
    let strata = strata(facets, sizes);
    mean_squares(model, facets, &strata, sizes)?;
    let information =
        |s: &Stratum| s.df * dot(&s.multipliers, components) / dot(&s.multipliers, &model.estimates.variances);
    let total: f64 = strata.iter().map(information).sum();
    // Satterthwaite's rule, with the slope using up its share of each stratum's degrees of freedom.
    let inverse_df: f64 = strata
        .iter()
        .map(|s| (information(s) / total, s.df))
        .map(|(share, df)| share * share / (df - share).max(0.1))
        .sum();
    (total > 0.0).then(|| 2.0 * t_critical(model.results().level, 1.0 / inverse_df) / total.sqrt())
}
