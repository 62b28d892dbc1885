//! The cluster jackknife from its definition, and the warning that points to it.

use crossmix::{Fit, Intervals, Method};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat};

use crate::assert_close;
use crate::data::{Random, Row, fit, fit_by, formula, grid, variances};
use crate::dense::Dense;

/// The variance of each coefficient from the clusters of these factors, and their number less one. The residuals
/// lose the predicted effects of every term that is not within the clusters.
fn clustered(rows: &[Row], terms: &[&str], fit: &Fit, clusters: &str) -> (Vec<f64>, f64) {
    let dense = Dense::new(rows, 4, terms, &variances(fit));
    let (w, py) = (&dense.inverse * &dense.x, &dense.projection * &dense.y);
    let mut residuals = &dense.y - &dense.x * dense.coefficients();
    for (k, _) in terms.iter().enumerate().filter(|(_, term)| !clusters.chars().all(|factor| term.contains(factor))) {
        residuals -= &dense.kernels[k] * &py * variances(fit)[k];
    }
    let levels: std::collections::BTreeSet<_> = rows.iter().map(|row| row.level(clusters)).collect();
    let (g, mut squares) = (levels.len() as f64, vec![0.0; 5]);
    for level in &levels {
        let own = Mat::from_fn(rows.len(), 5, |i, j| f64::from(rows[i].level(clusters) == *level) * w[(i, j)]);
        let (moved, factor): (Col<f64>, f64) = match clusters.len() {
            1 => (
                ((&w - &own).transpose() * &dense.x).partial_piv_lu().inverse() * (own.transpose() * &residuals),
                (g - 1.0) / g,
            ),
            _ => (&dense.covariance * (own.transpose() * &residuals), g / (g - 1.0)),
        };
        (0..5).for_each(|j| squares[j] += factor * moved[j].powi(2));
    }
    (squares, g - 1.0)
}

/// The bound on coefficient `j`'s degrees of freedom, if few levels have most of its variance.
fn bound(dense: &Dense, rows: &[Row], factor: &str, j: usize) -> Option<f64> {
    let image = &dense.x * dense.covariance.col(j);
    let (weighted, mut shares) = (&dense.inverse * &image, std::collections::BTreeMap::<_, f64>::new());
    (0..rows.len()).for_each(|i| *shares.entry(rows[i].level(factor)).or_default() += weighted[i] * image[i]);
    let sum = |power: i32| shares.values().map(|share| share.abs().powi(power)).sum::<f64>();
    let few = sum(1).powi(2) / sum(2);
    (few < f64::min(3.5, 0.5 * shares.len() as f64)).then_some(3.5)
}

#[test]
fn a_condition_of_two_levels_has_few_df_and_at_least_the_model_s_error() {
    let mut rows = Random::new(1).rows(grid(20, 10, 1), &[("a", 1.0), ("b", 1.0)]);
    rows.iter_mut().for_each(|row| row.x[0] = f64::from(row.levels[0] < 2));
    let fit = fit_by(&rows, &formula(4, &["a", "b"]), Method::Reml, Intervals::Robust);
    let df = |j: usize| fit.results().fixed[j].df.unwrap();
    let model = Dense::new(&rows, 4, &["a", "b"], &variances(&fit)).covariance[(1, 1)].sqrt();
    assert!(df(1) == 3.5 && df(4) >= 9.0, "{}", fit.results());
    assert!(fit.results().fixed[1].std_error.unwrap() > 0.999 * model);
}

#[test]
fn robust_errors_and_df_follow_the_definition() {
    let cases: [(&[&str], &[&str]); 4] = [
        (&["a", "b"], &["a", "b"]),
        (&["a", "b", "a:b"], &["a", "b"]),
        (&["a", "a:b"], &["a"]),
        (&["a", "b", "c"], &["a", "b", "c", "ab", "ac", "bc"]),
    ];
    for (seed, (terms, sets)) in cases.into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let levels: Vec<[usize; 4]> = grid(8, 6, 4).filter(|_| random.below(5) > 0).collect();
        let mut rows = random.rows(levels, &terms.iter().map(|&term| (term, 1.0)).collect::<Vec<_>>());
        rows.iter_mut().for_each(|row| row.y += 0.1 * row.x[3] * (row.levels[0] + row.levels[1]) as f64);
        let fit = fit_by(&rows, &formula(4, terms), Method::Reml, Intervals::Robust);
        let dense = Dense::new(&rows, 4, terms, &variances(&fit));
        let (own, cells) = sets.iter().partition::<Vec<&str>, _>(|set| set.len() == 1);
        let finest = (own.len() > 1).then(|| clustered(&rows, terms, &fit, &own.concat()).0);
        let [own, cells] =
            [own, cells].map(|sets| Vec::from_iter(sets.iter().map(|set| clustered(&rows, terms, &fit, set))));
        for (j, ours) in fit.results().fixed.iter().enumerate() {
            let sum = |parts: &[(Vec<f64>, f64)]| parts.iter().map(|(squares, _)| squares[j]).sum::<f64>();
            let finest = finest.as_ref().map_or(0.0, |squares| squares[j]);
            let (combined, base) = match own.len() {
                3 => (sum(&own) - sum(&cells) + finest, finest),
                _ => (sum(&own) - finest, 0.0),
            };
            let variance = own.iter().map(|(squares, _)| squares[j]).fold(combined, f64::max);
            let doubt: f64 = own.iter().map(|(squares, df)| squares[j] * (squares[j] - base).max(0.0) / df).sum();
            let fewest = own.iter().map(|(_, df)| *df).fold(f64::INFINITY, f64::min);
            let what = format!("{} with {terms:?}", ours.term);
            let factors = sets.iter().filter(|set| set.len() == 1);
            let most = factors.filter_map(|factor| bound(&dense, &rows, factor, j)).reduce(f64::min);
            let df = fewest.max(variance.powi(2) / doubt).min(most.unwrap_or(f64::INFINITY));
            let variance = most.map_or(variance, |_| variance.max(dense.covariance[(j, j)]));
            assert_close(&what, ours.std_error.unwrap().powi(2) / variance, 1.0, 1e-8);
            assert_close(&what, 1.0 / ours.df.unwrap(), 1.0 / df, 1e-6);
        }
    }
}

#[test]
fn the_warning_names_the_slope_that_was_left_out_and_no_other() {
    let warnings = |rows: &[Row], formula: &str| {
        let notes = fit(rows, formula).results().diagnostics.clone();
        Vec::from_iter(notes.into_iter().filter(|note| note.code == "effect_varies").map(|note| note.message))
    };
    // With one row a cell the scores are between cells, and with more they are within them too.
    for replicates in [1, 3] {
        let (mut random, plain) = (Random::new(4), formula(4, &["a", "b"]));
        let mut rows = random.rows(grid(30, 20, replicates), &[("a", 1.0), ("b", 1.0)]);
        assert_eq!(warnings(&rows, &plain), [""; 0]);
        let slopes = random.effects(&rows, "b", Random::normal);
        rows.iter_mut().zip(slopes).for_each(|(row, slope)| row.y += 0.4 * slope * row.x[3]);
        let found = warnings(&rows, &plain);
        let has_all =
            |message: &String| ["`xw`", "(xw|b)", "--intervals robust"].iter().all(|word| message.contains(word));
        assert!(found.len() == 1 && has_all(&found[0]), "{found:?}");
        assert_eq!(warnings(&rows, &plain.replace("(1|b)", "(xw|b)")), [""; 0]);
    }
}
