//! The parametric bootstrap, where its law is known.

use crossmix::{Family, Formula, Intervals, Options, Results};

use crate::assert_close;
use crate::data::{Random, Row, grid, table};

fn drawn(rows: &[Row], formula: &Formula, draws: usize, seed: u64) -> Results {
    let mut options = Options::default();
    (options.intervals, options.draws, options.seed) = (Intervals::Bootstrap, draws, seed);
    crossmix::fit(&table(rows), formula, &options).unwrap().results().clone()
}

/// On a balanced grid the mean is normal, and each variance is a sum of scaled χ².
#[test]
fn the_draws_have_the_spread_of_the_analysis_of_variance() {
    let rows = Random::new(1).rows(grid(12, 10, 3), &[("a", 4.0), ("b", 2.0)]);
    let results = drawn(&rows, &Formula::parse("y ~ (1|a) + (1|b)").unwrap(), 4000, 1);
    let [a, b, noise] = [0, 1, 2].map(|k| results.random[k].variance);
    let of_noise = 2.0 * noise * noise / 339.0;
    let of_factor =
        |variance: f64, rows: f64, df: f64| (2.0 * (rows * variance + noise).powi(2) / df + of_noise) / rows.powi(2);
    for (ours, variance) in results.random.iter().zip([of_factor(a, 30.0, 11.0), of_factor(b, 36.0, 9.0), of_noise]) {
        assert_close(&ours.group, ours.std_error.unwrap() / variance.sqrt(), 1.0, 0.05);
    }
    let (mean, error) = (&results.fixed[0], (a / 12.0 + b / 10.0 + noise / 360.0).sqrt());
    assert_close("the lower end", (mean.lower.unwrap() - mean.estimate) / error, -1.96, 0.15);
    assert_close("the upper end", (mean.upper.unwrap() - mean.estimate) / error, 1.96, 0.15);
}

#[test]
fn only_the_seed_changes_the_draws() {
    let rows = Random::new(2).rows(grid(10, 8, 3).skip(5), &[("a", 1.0), ("b", 1.0)]);
    for (formula, family) in
        [("y ~ xw + (xw|a) + (1|b)", Family::Gaussian), ("I(y > 4) ~ xw + (1|a)", Family::Binomial)]
    {
        let formula = Formula::parse(formula).unwrap().with_family(family, None).unwrap();
        let with = |threads: usize, seed: u64| {
            let results = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| drawn(&rows, &formula, 40, seed));
            (results.fixed, results.random)
        };
        assert_eq!(with(1, 7), with(3, 7));
        assert_ne!(with(1, 7), with(1, 8));
    }
}
