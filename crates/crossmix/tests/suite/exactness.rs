//! Estimates, effects and predictions against the dense computation, on every shape that the engines treat apart.

use crossmix::{Intervals, Method, Model};
use faer::Col;
use faer::linalg::solvers::DenseSolveCore;

use crate::assert_close;
use crate::data::{Random, Row, fit_by, formula, grid, table, variances};
use crate::dense::Dense;

fn check(name: &str, rows: &[Row], terms: &[&str], method: Method) -> usize {
    let fit = fit_by(rows, &formula(4, terms), method, Intervals::Normal);
    let (results, variances) = (fit.results(), variances(&fit));
    let (dense, noise) = (Dense::new(rows, 4, terms, &variances), variances[terms.len()]);
    let coefficients = dense.coefficients();
    assert_close(name, results.log_likelihood, dense.log_likelihood(method, &coefficients), 1e-6);
    let spread = dense.reml_information().partial_piv_lu().inverse();
    for (k, variance) in variances.iter().enumerate() {
        // At a maximum the score is zero, or points outwards at a variance of zero.
        let (score, trace) = dense.score(method, k);
        assert!(
            score / trace < 1e-5 && (*variance == 0.0 || score / trace > -1e-5),
            "{name}: score {score} at {variances:?}"
        );
        assert_close(name, results.random[k].std_error.unwrap() / spread[(k, k)].sqrt(), 1.0, 0.01);
    }
    for (j, ours) in results.fixed.iter().enumerate() {
        let std_error = dense.covariance[(j, j)].sqrt();
        assert_close(name, ours.estimate, coefficients[j], 1e-5 * std_error);
        assert_close(name, ours.std_error.unwrap(), std_error, 1e-5 * std_error);
    }

    let (model, py) = (Model::from_json(fit.model().unwrap().to_json()).unwrap(), &dense.projection * &dense.y);
    let shared = |row: &Row, k: usize| {
        Col::from_fn(rows.len(), |i| variances[k] * f64::from(rows[i].level(terms[k]) == row.level(terms[k])))
    };
    for effect in model.effects().unwrap().iter().step_by(3) {
        let k = terms.iter().position(|term| *term == effect.group).unwrap();
        let label =
            |row: &&Row| row.level(terms[k]).iter().map(usize::to_string).collect::<Vec<_>>().join(":") == effect.level;
        let (c, scale) = (shared(rows.iter().find(label).unwrap(), k), variances[k].max(noise));
        assert_close(name, effect.estimate, c.transpose() * &py, 1e-5 * scale.sqrt());
        assert_close(name, effect.std_dev.powi(2), variances[k] - c.transpose() * (&dense.inverse * &c), 1e-5 * scale);
    }

    // Fitted rows, new pairings of seen levels, and unseen levels.
    let mut new: Vec<Row> = rows.iter().step_by(rows.len() / 12).cloned().collect();
    for (i, row) in new.iter_mut().enumerate().skip(3) {
        row.levels[i % 3] = if i > 9 { 9999 } else { rows[i * 53 % rows.len()].levels[i % 3] };
    }
    let (predicted, total) = (model.predict(&table(&new), 0.95).unwrap(), variances[..terms.len()].iter().sum::<f64>());
    for (i, row) in new.iter().enumerate() {
        let (x, c) = (
            Col::from_fn(5, |j| if j == 0 { 1.0 } else { row.x[j - 1] }),
            (1..terms.len()).fold(shared(row, 0), |sum, k| sum + shared(row, k)),
        );
        let gap = &x - dense.x.transpose() * (&dense.inverse * &c);
        let variance = total - c.transpose() * (&dense.inverse * &c) + gap.transpose() * (&dense.covariance * &gap);
        assert_close(
            name,
            predicted.fit[i],
            x.transpose() * &coefficients + c.transpose() * &py,
            1e-5 * (total + noise).sqrt(),
        );
        assert_close(name, predicted.std_error[i].powi(2), variance, 1e-5 * (total + noise));
        assert!(predicted.upper[i] - predicted.fit[i] > 1.9599 * (predicted.std_error[i].powi(2) + noise).sqrt());
    }
    results.random.iter().filter(|variance| variance.boundary).count()
}

#[test]
fn random_designs_reach_the_dense_maximum() {
    let mut boundaries = 0;
    for seed in 0..120 {
        let mut random = Random::new(seed);
        let terms = [
            &["a", "b", "a:b"][..],
            &["a", "b"],
            &["a"],
            &["a", "a:b"],
            &["a", "b", "c"],
            &["a", "b", "c", "a:b", "b:c"],
        ][seed as usize % 6];
        let truth: Vec<(&str, f64)> =
            terms.iter().map(|term| (*term, [0.0, 1e-6, 0.1, 1.0, 30.0, 1e4][random.below(6)])).collect();
        let (g, h, ragged) = (5 + random.below(5), 4 + random.below(3), seed / 6 % 2 == 1);
        let levels: Vec<_> =
            grid(g, h, 3).filter(|l| !ragged || ((l[0] * 5 + l[1] * 3) % 7 != 0 && random.below(4) > 0)).collect();
        let method = [Method::Reml, Method::Ml][seed as usize / 12 % 2];
        boundaries += check(&format!("seed {seed}"), &random.rows(levels, &truth), terms, method);
    }
    assert!(boundaries > 20);
}

#[test]
fn structured_designs_reach_the_dense_maximum() {
    let mut random = Random::new(1);
    let mut draw = |count: usize, level: fn(usize, &mut Random) -> [usize; 4]| {
        (0..count).map(|i| level(i, &mut random)).collect::<Vec<_>>()
    };
    let designs = [
        ("one sparse block of several panels", draw(700, |_, r| [r.below(260), r.below(210), 0, 0]), &["a", "b"][..]),
        (
            "disconnected parts",
            draw(600, |i, r| [i / 20 * 5 + r.below(5), i / 20 * 3 + r.below(3), 0, 0]),
            &["a", "b", "a:b"],
        ),
        (
            "nested in one factor",
            draw(600, |i, r| [i / 20 * 4 + r.below(4), i / 20 * 3 + r.below(3), i / 20, 0]),
            &["a", "b", "c"],
        ),
        (
            "nested, and crossed with a small factor",
            draw(720, |i, r| [i / 4, i / 12, r.below(6), i / 36]),
            &["a", "b", "c", "d"],
        ),
        ("a sparse block in strips", draw(900, |_, r| [r.below(330), r.below(280), 0, 0]), &["a", "b"]),
        (
            "strips, with uneven levels and replicates",
            draw(1100, |i, _| [i % 900 % 330, if i % 900 < 750 { i % 900 * 7 % 271 } else { i % 9 }, 0, 0]),
            &["a", "b", "a:b"],
        ),
        ("one row a cell", grid(12, 9, 1).collect(), &["a", "b"]),
    ];
    for (name, levels, terms) in designs {
        let truth: Vec<(&str, f64)> = terms.iter().map(|term| (*term, 1.5)).collect();
        check(name, &random.rows(levels, &truth), terms, Method::Reml);
    }
}
