//! Influence against true refits, and against the paper's influence functions.

use crate::asymptotic::{covariate, moment, parts, residuals};
use crate::data::{Random, Row, estimates, fit, formula, grid, table};

const TRUTH: [(&str, f64); 3] = [("a", 1.0), ("b", 2.0), ("a:b", 0.5)];

/// The correlation about zero, and the slope of `ours` on `theirs`.
fn agreement(ours: &[f64], theirs: &[f64]) -> (f64, f64) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    (dot(ours, theirs) / (dot(ours, ours) * dot(theirs, theirs)).sqrt(), dot(ours, theirs) / dot(theirs, theirs))
}

#[test]
fn influence_follows_leave_one_level_out_refits() {
    let (balanced, text) = (Random::new(1).rows(grid(40, 40, 5), &TRUTH), formula(4, &["a", "b", "a:b"]));
    let ragged: Vec<Row> = balanced
        .iter()
        .enumerate()
        .filter(|(i, _)| (i / 5 * 7919) % 11 > 2 && i % 7 > 1)
        .map(|(_, row)| row.clone())
        .collect();
    for rows in [balanced, ragged] {
        let whole = fit(&rows, &text);
        for (by, own_variance) in [("a", 5), ("b", 6), ("a:b", 7)] {
            let influence = whole.influence(&table(&rows), by).unwrap();
            let chosen: Vec<usize> = (0..influence.levels.len()).step_by(influence.levels.len().div_ceil(40)).collect();
            let refit = |&level: &usize| {
                let label = |row: &&Row| {
                    row.level(by).iter().map(usize::to_string).collect::<Vec<_>>().join(":") != influence.levels[level]
                };
                estimates(&fit(&rows.iter().filter(label).cloned().collect::<Vec<_>>(), &text))
            };
            let without: Vec<Vec<f64>> = chosen.iter().map(refit).collect();
            for j in [0, 1, 2, 3, 4, own_variance, 7, 8] {
                let ours: Vec<f64> = chosen.iter().map(|&level| influence.changes[level][j]).collect();
                let (correlation, slope) = agreement(
                    &ours,
                    &without.iter().map(|without| estimates(&whole)[j] - without[j]).collect::<Vec<_>>(),
                );
                assert!(
                    correlation > 0.95 && (0.8..1.2).contains(&slope),
                    "{} by {by}: {correlation}, {slope}",
                    influence.parameters[j]
                );
            }
        }
    }
}

#[test]
fn influence_tends_to_the_paper_s_functions() {
    let (sizes, rows) = ([150, 150, 3], Random::new(2).rows(grid(150, 150, 3), &TRUTH));
    let whole = fit(&rows, &formula(4, &["a", "b", "a:b"]));
    let estimates = estimates(&whole);
    for (s, by, stride, count) in [(0, "a", 450, 150), (1, "b", 3, 150), (2, "a:b", 3, 22_500)] {
        let (x, effects) = (&parts(&covariate(&rows, s), sizes)[s], &parts(&residuals(&rows, &estimates), sizes)[s]);
        let (changes, spread, mean) =
            (whole.influence(&table(&rows), by).unwrap().changes, moment(x, 2), moment(&covariate(&rows, s), 1));
        let slope = |i: usize| x[i] * effects[i] / spread;
        let functions: [(usize, &dyn Fn(usize) -> f64); 3] = [
            (1 + s, &slope),
            (5 + s, &|i| effects[i].powi(2) - estimates[5 + s]),
            (0, &|i| effects[i] - mean * slope(i)),
        ];
        for (j, function) in &functions[..if s < 2 { 3 } else { 1 }] {
            let theirs: Vec<f64> = (0..count).map(|level| function(level * stride) / count as f64).collect();
            let (correlation, slope) = agreement(&changes.iter().map(|change| change[*j]).collect::<Vec<_>>(), &theirs);
            assert!(correlation > 0.98 && (0.9..1.1).contains(&slope), "parameter {j} by {by}: {correlation}, {slope}");
        }
    }
}
