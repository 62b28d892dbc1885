//! The paper's covariance, estimating equations and limiting matrices.

use crossmix::{Intervals, Method};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat};

use crate::assert_close;
use crate::data::{Random, Row, estimates, fit_by, formula, grid};
use crate::dense::Dense;

const TERMS: [&str; 3] = ["a", "b", "a:b"];

/// The row, column, cell and within parts of a variable on a grid, each with a value for every observation.
pub fn parts(values: &[f64], [g, h, m]: [usize; 3]) -> [Vec<f64>; 4] {
    let means = |count: usize, level: &dyn Fn(usize) -> usize| {
        let mut sums = vec![0.0; count];
        values.iter().enumerate().for_each(|(i, value)| sums[level(i)] += value * count as f64 / values.len() as f64);
        (0..values.len()).map(|i| sums[level(i)]).collect::<Vec<f64>>()
    };
    let (all, a, b, cell) =
        (means(1, &|_| 0), means(g, &|i| i / (h * m)), means(h, &|i| i / m % h), means(g * h, &|i| i / m));
    let each = |part: &dyn Fn(usize) -> f64| (0..values.len()).map(part).collect();
    [
        each(&|i| a[i] - all[i]),
        each(&|i| b[i] - all[i]),
        each(&|i| cell[i] - a[i] - b[i] + all[i]),
        each(&|i| values[i] - cell[i]),
    ]
}

pub fn moment(values: &[f64], power: i32) -> f64 {
    values.iter().map(|value| value.powi(power)).sum::<f64>() / values.len() as f64
}

pub fn residuals(rows: &[Row], estimates: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| row.y - estimates[0] - (0..4).map(|j| row.x[j] * estimates[1 + j]).sum::<f64>()).collect()
}

pub fn covariate(rows: &[Row], j: usize) -> Vec<f64> {
    rows.iter().map(|row| row.x[j]).collect()
}

#[test]
fn the_covariance_and_intervals_are_the_corollary_s() {
    let (sizes, counts, mut undefined) = ([9, 6, 3], [9.0, 6.0, 54.0, 162.0], 0);
    for seed in 0..40 {
        let rows = Random::new(seed).rows(grid(9, 6, 3), &[("a", 1.0), ("b", 0.1 * (seed % 3) as f64), ("a:b", 0.6)]);
        let fit =
            fit_by(&rows, &formula(4, &TERMS), [Method::Reml, Method::Ml][seed as usize % 2], Intervals::Asymptotic);
        let (results, estimates) = (fit.results(), estimates(&fit));
        let (strata, mut expected) = (parts(&residuals(&rows, &estimates), sizes), Mat::<f64>::zeros(9, 9));
        for (s, count) in counts.into_iter().enumerate() {
            let (variance, x) = (estimates[5 + s], covariate(&rows, s));
            expected[(5 + s, 5 + s)] = (moment(&strata[s], 4) - variance * variance) / count;
            expected[(1 + s, 1 + s)] = variance / (count * moment(&parts(&x, sizes)[s], 2));
            if s < 2 {
                expected[(1 + s, 0)] = -expected[(1 + s, 1 + s)] * moment(&x, 1);
                expected[(0, 0)] += variance / count - expected[(1 + s, 0)] * moment(&x, 1);
                expected[(5 + s, 0)] = moment(&strata[s], 3) / count;
            }
            let (ours, reach) = (&results.random[s], 1.959963984540054 * expected[(5 + s, 5 + s)].sqrt() / variance);
            match ours.lower {
                Some(lower) => {
                    assert_close("a variance's lower end", lower, variance * (-reach).exp(), 1e-9 * variance)
                }
                None => {
                    assert!(
                        !reach.exp().is_finite() && results.diagnostics.iter().any(|d| d.code == "undefined_interval")
                    );
                    undefined += 1;
                }
            }
            let wald = (variance > 0.0).then(|| estimates[1 + s] + 1.959963984540054 * expected[(1 + s, 1 + s)].sqrt());
            assert_close("a slope's upper end", results.fixed[1 + s].upper.unwrap_or(1e9), wald.unwrap_or(1e9), 1e-9);
        }
        for (i, j) in (0..81).map(|at| (at / 9, at % 9)) {
            let theirs = expected[(i.max(j), i.min(j))];
            match results.covariance.matrix[i][j] {
                Some(ours) => assert_close(format!("entry {i}, {j}"), ours, theirs, 1e-10),
                None => assert!(i == j && theirs < 0.0),
            }
        }
    }
    assert!(undefined > 5);
}

#[test]
fn without_the_interaction_the_cell_and_within_strata_pool() {
    let rows = Random::new(1).rows(grid(9, 6, 3), &[("a", 1.0), ("b", 1.0)]);
    let fit = fit_by(&rows, &formula(4, &TERMS[..2]), Method::Reml, Intervals::Asymptotic);
    let pooled = |values: &[f64]| {
        let [_, _, cell, within] = parts(values, [9, 6, 3]);
        cell.iter().zip(within).map(|(cell, within)| cell + within).collect::<Vec<f64>>()
    };
    let (x, estimates, matrix) =
        ([2, 3].map(|j| pooled(&covariate(&rows, j))), estimates(&fit), &fit.results().covariance.matrix);
    let x = Mat::from_fn(162, 2, |i, j| x[j][i]);
    let slopes = (x.transpose() * &x).partial_piv_lu().inverse();
    (0..4).for_each(|at| {
        assert_close("slopes", matrix[3 + at / 2][3 + at % 2].unwrap(), estimates[7] * slopes[(at / 2, at % 2)], 1e-12)
    });
    assert_close(
        "residual",
        matrix[7][7].unwrap(),
        (moment(&pooled(&residuals(&rows, &estimates)), 4) - estimates[7].powi(2)) / 162.0,
        1e-12,
    );
}

#[test]
fn a_cell_covariate_with_no_interaction_part_gets_no_interval() {
    let rows = Random::new(1).rows(grid(9, 6, 3), &[("a", 1.0), ("b", 1.0), ("a:b", 1.0)]);
    let fit = fit_by(&rows, "y ~ I(xa + xb) + xab + (1|a*b)", Method::Reml, Intervals::Asymptotic);
    assert_eq!(fit.results().fixed.iter().map(|c| c.lower.is_some()).collect::<Vec<_>>(), [true, false, true]);
    assert!(
        fit.results().diagnostics.iter().any(|d| d.message.contains("`I(xa + xb)`") && d.message.contains("singular"))
    );
}

#[test]
fn the_estimating_function_is_the_numerical_gradient() {
    let rows = Random::new(3).rows(grid(7, 5, 3), &[("a", 2.0), ("b", 3.0), ("a:b", 1.0)]);
    let theory = fit_by(&rows, &formula(4, &TERMS), Method::Reml, Intervals::Asymptotic).theory().unwrap();
    let at = [2.5, 0.7, 1.2, 0.9, 1.1, 1.5, 2.0, 0.8, 1.3];
    for method in [Method::Ml, Method::Reml] {
        let moved = |j: usize, step: f64| {
            let mut at = at;
            at[j] += step;
            Dense::new(&rows, 4, &TERMS, &at[5..]).log_likelihood(method, &Col::from_fn(5, |i| at[i]))
        };
        for (j, psi) in theory.estimating_function(method, &at[..5], &at[5..]).unwrap().into_iter().enumerate() {
            assert_close(format!("ψ {j} by {method}"), psi, (moved(j, 1e-5) - moved(j, -1e-5)) / 2e-5, 1e-6);
        }
    }
}

#[test]
fn b_is_the_limit_of_the_numerical_curvature_and_the_sandwich_is_the_covariance() {
    let rows = Random::new(4).rows(grid(120, 80, 60), &[("a", 2.0), ("b", 3.0), ("a:b", 1.0)]);
    let fit = fit_by(&rows, &formula(4, &TERMS), Method::Ml, Intervals::Asymptotic);
    let (theory, at) = (fit.theory().unwrap(), estimates(&fit));
    let psi = |j: usize, step: f64| {
        let mut at = at.clone();
        at[j] += step;
        theory.estimating_function(Method::Ml, &at[..5], &at[5..]).unwrap()
    };
    let [a, b] = [&theory.a, &theory.b].map(|rows| Mat::from_fn(9, 9, |i, j| rows[i][j]));
    let sandwich = b.partial_piv_lu().inverse() * a * b.partial_piv_lu().inverse();
    for (i, j) in (0..81).map(|at| (at / 9, at % 9)) {
        let (rate, scale) = ((theory.k[i] * theory.k[j]).sqrt(), (b[(i, i)] * b[(j, j)]).sqrt());
        assert_close(
            format!("B {i}, {j}"),
            b[(i, j)],
            (psi(j, -1e-5)[i] - psi(j, 1e-5)[i]) / 2e-5 / rate,
            0.07 * scale,
        );
        assert_close(
            format!("F {i}, {j}"),
            sandwich[(i, j)] / rate,
            fit.results().covariance.matrix[i][j].unwrap(),
            1e-10,
        );
    }
}

#[test]
fn a_is_the_simulated_covariance_of_the_estimating_function_under_a_skewed_law() {
    const DRAWS: usize = 1500;
    // Two values, with skewness 1.5 and excess kurtosis 0.25: light enough tails for the simulation to settle.
    let value = |high: bool| if high { 2.0 } else { -0.5 };
    let (mut random, truth) = (Random::new(6), [0.0, 0.0, 0.0, 0.0, 0.0, 100.0, 100.0, 25.0, 1.0]);
    let mut rows = random.rows(grid(60, 50, 2), &[]);
    let mut theory_of_a_draw = |exact_shares: bool| {
        let [a, b, cells] = [60, 50, 3000].map(|count| {
            let mut values: Vec<f64> =
                (0..count).map(|i| value(if exact_shares { i % 5 } else { random.below(5) } == 0)).collect();
            values.sort_by_cached_key(|_| random.below(1 << 30));
            values
        });
        for row in &mut rows {
            let [i, j, ..] = row.levels;
            row.y = 10.0 * (a[i] + b[j]) + 5.0 * cells[50 * i + j] + random.normal();
        }
        fit_by(&rows, &formula(4, &TERMS), Method::Ml, Intervals::Asymptotic).theory().unwrap()
    };
    // With exact shares of the two values, the estimated moments are the true ones.
    let (exact, mut covariance) = (theory_of_a_draw(true), Mat::<f64>::zeros(9, 9));
    let a = Mat::from_fn(9, 9, |i, j| exact.a[i][j]);
    for _ in 0..DRAWS {
        let psi = theory_of_a_draw(false).estimating_function(Method::Ml, &truth[..5], &truth[5..]).unwrap();
        covariance += Mat::from_fn(9, 9, |i, j| psi[i] * psi[j] / (exact.k[i] * exact.k[j]).sqrt() / DRAWS as f64);
    }
    // The within stratum's limit needs many replicates, so its entries are left to the test of the sandwich.
    for (i, j) in [0, 1, 2, 3, 5, 6, 7].into_iter().flat_map(|i| [0, 1, 2, 3, 5, 6, 7].map(|j| (i, j))) {
        assert_close(
            format!("A {i}, {j}"),
            a[(i, j)],
            covariance[(i, j)],
            0.2 * (covariance[(i, i)] * covariance[(j, j)]).sqrt(),
        );
    }
    assert!(a[(0, 5)] > 0.5 * (a[(0, 0)] * a[(5, 5)]).sqrt(), "skewness ties the intercept to the row variance");
}
