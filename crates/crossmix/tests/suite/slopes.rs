//! Slopes, weights and residual groups against the dense computation, on every shape that the engine treats apart.

use crossmix::{Fit, Formula, Intervals, Method, Model, Options, Results, Table};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use crate::assert_close;
use crate::data::{COVARIATES, Random, Row, grid, table};
use crate::dense::Dense;

#[derive(Clone, Copy)]
struct Case<'a> {
    random: &'a str,
    weighted: bool,
    residual_by: Option<&'a str>,
}

fn case(random: &str) -> Case<'_> {
    Case { random, weighted: false, residual_by: None }
}

fn weight(row: &Row) -> f64 {
    30.0 * (1.0 + (7.0 * row.x[3]).sin().powi(2) * 4.0)
}

fn column(row: &Row, name: &str) -> f64 {
    COVARIATES.iter().position(|known| *known == name).map_or(1.0, |j| row.x[j])
}

fn weighted_table(rows: &[Row]) -> Table<'static> {
    table(rows).with_numbers("w", rows.iter().map(weight).collect::<Vec<_>>()).unwrap()
}

impl Case<'_> {
    fn fit(self, table: &Table, method: Method) -> Fit {
        let mut formula = Formula::parse(&format!("y ~ xa + xb + xab + xw + {}", self.random)).unwrap();
        formula = if self.weighted { formula.with_weights("w") } else { formula };
        formula = self.residual_by.into_iter().fold(formula, Formula::with_residual_by);
        let mut options = Options::default();
        (options.method, options.intervals) = (method, Intervals::Normal);
        let fit = crossmix::fit(table, &formula, &options).unwrap();
        assert!(fit.results().converged, "{}", fit.results());
        fit
    }
}

/// Each parameter's group, its two columns or its residual level, and its estimate.
fn parameters(results: &Results) -> Vec<(&str, [&str; 2], f64)> {
    let variances = results.random.iter().map(|v| (&*v.group, [v.term.as_deref().unwrap_or(""); 2], v.variance));
    variances
        .chain(results.correlations.iter().map(|c| (&*c.group, [&*c.terms[0], &*c.terms[1]], c.covariance)))
        .collect()
}

/// What a parameter of a random term multiplies in the covariance of two rows.
fn kernel(group: &str, [a, b]: [&str; 2], first: &Row, second: &Row) -> f64 {
    let both = column(first, a) * column(second, b) + if a == b { 0.0 } else { column(first, b) * column(second, a) };
    if group != "Residual" && first.level(group) == second.level(group) { both } else { 0.0 }
}

fn dense(case: Case, rows: &[Row], results: &Results) -> Dense {
    let noise = |level: &str, row: &Row| {
        let is_own = case.residual_by.is_none_or(|by| row.level(by)[0].to_string() == level);
        f64::from(is_own) / if case.weighted { weight(row) } else { 1.0 }
    };
    let of_parameter = |&(group, columns, _): &(&str, [&str; 2], f64)| {
        Mat::from_fn(rows.len(), rows.len(), |i, j| match group {
            "Residual" if i == j => noise(columns[0], &rows[i]),
            _ => kernel(group, columns, &rows[i], &rows[j]),
        })
    };
    let all = parameters(results);
    Dense::of_kernels(rows, 4, all.iter().map(of_parameter).collect(), &all.iter().map(|p| p.2).collect::<Vec<_>>())
}

/// At a maximum each block's gradient S has −S positive semidefinite and SG = 0.
fn certify(name: &str, dense: &Dense, results: &Results) {
    let (all, count) = (parameters(results), results.random.len());
    let scores: Vec<(f64, f64)> = (0..all.len()).map(|k| dense.score(results.method, k)).collect();
    let place = |i: usize, j: usize| {
        all.iter().position(|p| [all[i].0, all[j].0] == [p.0; 2] && p.1 == [all[i.min(j)].1[0], all[i.max(j)].1[0]])
    };
    let scale = |i: usize, j: usize| (scores[i].1 * scores[j].1).sqrt();
    let fall = Mat::from_fn(count, count, |i, j| {
        place(i, j).map_or(0.0, |k| -scores[k].0 / scale(i, j) / if i == j { 1.0 } else { 2.0 })
    });
    let least = fall.self_adjoint_eigenvalues(Side::Lower).unwrap()[0];
    let covariance = Mat::from_fn(count, count, |i, j| place(i, j).map_or(0.0, |k| all[k].2 * scale(i, j)));
    let slack = (&fall * &covariance).norm_max() / covariance.norm_max();
    assert!(least > -1e-5 && slack < 1e-5, "{name}: {least} and {slack} at\n{results}");
}

fn check_effects(name: &str, rows: &[Row], dense: &Dense, model: &Model) {
    let (all, py) = (parameters(model.results()), &dense.projection * &dense.y);
    for effect in model.effects().unwrap().iter().step_by(3) {
        let label = |row: &Row| row.level(&effect.group).iter().map(usize::to_string).collect::<Vec<_>>().join(":");
        let own = || all.iter().filter(|p| p.0 == effect.group && p.1.contains(&&*effect.term));
        let with_row =
            |row: &Row| own().map(|p| p.2 * column(row, p.1[usize::from(p.1[0] == effect.term)])).sum::<f64>();
        let c = Col::from_fn(rows.len(), |i| if label(&rows[i]) == effect.level { with_row(&rows[i]) } else { 0.0 });
        let variance = own().next().unwrap().2;
        assert_close(name, effect.estimate, c.transpose() * &py, 1e-4 * variance.max(1.0).sqrt());
        assert_close(
            name,
            effect.std_dev.powi(2),
            variance - c.transpose() * (&dense.inverse * &c),
            1e-5 * variance.max(1.0),
        );
    }
}

/// Fitted rows, new pairings of seen levels, and unseen levels.
fn check_predictions(name: &str, rows: &[Row], dense: &Dense, model: &Model) {
    let (all, py) = (parameters(model.results()), &dense.projection * &dense.y);
    let mut new: Vec<Row> = rows.iter().step_by(rows.len() / 12).cloned().collect();
    for (i, row) in new.iter_mut().enumerate().skip(3) {
        row.levels[i % 3] = if i > 9 { 9999 } else { rows[i * 53 % rows.len()].levels[i % 3] };
        row.x[3] += 1.0;
    }
    let predicted = model.predict(&table(&new), 0.95).unwrap();
    let between = |first: &Row, second: &Row| all.iter().map(|p| p.2 * kernel(p.0, p.1, first, second)).sum::<f64>();
    for (i, row) in new.iter().enumerate() {
        let (x, c) = (
            Col::from_fn(5, |j| if j == 0 { 1.0 } else { row.x[j - 1] }),
            Col::from_fn(rows.len(), |j| between(row, &rows[j])),
        );
        let (gap, total) = (&x - dense.x.transpose() * (&dense.inverse * &c), between(row, row));
        let variance = total - c.transpose() * (&dense.inverse * &c) + gap.transpose() * (&dense.covariance * &gap);
        let fit = x.transpose() * dense.coefficients() + c.transpose() * &py;
        assert_close(name, predicted.fit[i], fit, 1e-4 * (total + 1.0).sqrt());
        assert_close(name, predicted.std_error[i].powi(2), variance, 1e-4 * (total + 1.0));
    }
}

fn check(name: &str, case: Case, rows: &[Row], method: Method) -> bool {
    let fit = case.fit(&weighted_table(rows), method);
    let (results, dense) = (fit.results(), dense(case, rows, fit.results()));
    let coefficients = dense.coefficients();
    assert_close(name, results.log_likelihood, dense.log_likelihood(method, &coefficients), 1e-6);
    certify(name, &dense, results);
    for (j, ours) in results.fixed.iter().enumerate() {
        let std_error = dense.covariance[(j, j)].sqrt();
        assert_close(name, ours.estimate, coefficients[j], 1e-5 * std_error);
        assert_close(name, ours.std_error.unwrap(), std_error, 1e-5 * std_error);
    }
    let spread = dense.reml_information().partial_piv_lu().inverse();
    for k in 0..spread.nrows() {
        assert_close(name, (results.covariance.matrix[5 + k][5 + k].unwrap() / spread[(k, k)]).sqrt(), 1.0, 0.01);
    }
    let model = Model::from_json(fit.model().unwrap().to_json()).unwrap();
    check_effects(name, rows, &dense, &model);
    check_predictions(name, rows, &dense, &model);
    results.singular
}

/// Rows whose terms have intercepts and slopes of these sizes, correlated.
fn sloped(random: &mut Random, levels: Vec<[usize; 4]>, terms: &[(&str, f64)]) -> Vec<Row> {
    let mut rows = random.rows(levels, &[]);
    for (term, size) in terms {
        let [first, second] = [0, 1].map(|_| random.effects(&rows, term, Random::normal));
        for (i, row) in rows.iter_mut().enumerate() {
            row.y += size * (first[i] * (1.0 + 0.5 * row.x[3]) + second[i] * (0.7 * row.x[3] + 0.3 * row.x[2]));
        }
    }
    rows
}

#[test]
fn random_designs_reach_a_certified_maximum() {
    let formulas = [
        "(xw|a)",
        "(xw|a) + (xw|b)",
        "(xw + xab|a) + (1|b) + (1|a:b)",
        "(xw||a) + (0 + xw + xa|b)",
        "(1|a) + (1|b) + (1|a:b)",
        "(xw|a) + (0 + xab|a) + (xw|a:b) + (1|c)",
        "diag(xb + xw|a) + (xa|b)",
    ];
    let mut singular = 0;
    for seed in 0..84 {
        let mut random = Random::new(seed as u64);
        let truth = ["a", "b", "a:b"].map(|term| (term, [0.0, 0.3, 1.0, 8.0][random.below(4)]));
        let (g, h) = (7 + random.below(4), 5 + random.below(3));
        let mut levels: Vec<_> =
            grid(g, h, 4).filter(|l| (l[0] * 5 + l[1] * 3) % 7 != 0 && random.below(5) > 0).collect();
        levels.push([50, 0, 0, 0]);
        let residual_by = [None, Some("b"), Some("c")][seed / 7 % 3];
        let case = Case { random: formulas[seed % 7], weighted: seed / 21 % 2 == 1, residual_by };
        let rows = sloped(&mut random, levels, &truth);
        singular += usize::from(check(&format!("seed {seed}"), case, &rows, [Method::Reml, Method::Ml][seed / 42]));
    }
    assert!((20..80).contains(&singular), "{singular}");
}

#[test]
fn structured_designs_reach_a_certified_maximum() {
    let mut random = Random::new(1);
    let mut draw = |count: usize, level: fn(usize, &mut Random) -> [usize; 4]| {
        (0..count).map(|i| level(i, &mut random)).collect::<Vec<_>>()
    };
    let designs = [
        ("sparse", draw(600, |_, r| [r.below(90), r.below(70), 0, 0]), "(xw|a) + (xw|b)"),
        (
            "filled, in several tiles",
            draw(700, |_, r| [r.below(70), r.below(12), r.below(9), 0]),
            "(xw + xab|a) + (xw|b) + (xw||c)",
        ),
        ("disconnected", draw(500, |i, r| [i / 25 * 3 + r.below(3), i / 25 * 2 + r.below(2), 0, 0]), "(xw|a) + (xw|b)"),
        (
            "nested, and crossed with a small factor",
            draw(600, |i, r| [i / 5, i / 15, r.below(6), 0]),
            "(xw|a) + (xw|b) + (xw|c)",
        ),
        ("one row a cell", grid(14, 11, 1).collect(), "(xw|a) + (xw|b)"),
    ];
    for (name, levels, formula) in designs {
        check(name, case(formula), &sloped(&mut random, levels, &[("a", 1.0), ("b", 1.0), ("c", 1.0)]), Method::Reml);
    }
}

#[test]
fn origins_and_units_change_nothing() {
    let rows = sloped(&mut Random::new(2), grid(12, 9, 3).collect(), &[("a", 1.0), ("b", 0.5)]);
    let case = Case { weighted: true, ..case("(xw|a) + (xw|b)") };
    let moved: Vec<Row> =
        rows.iter().map(|row| Row { x: [row.x[0], row.x[1], row.x[2], 1e9 + 1e3 * row.x[3]], ..row.clone() }).collect();
    let heavier =
        table(&moved).with_numbers("w", rows.iter().map(|row| 1e12 * weight(row)).collect::<Vec<_>>()).unwrap();
    let [usual, other] = [weighted_table(&rows), heavier].map(|table| case.fit(&table, Method::Ml));
    assert_close("the likelihood", other.results().log_likelihood, usual.results().log_likelihood, 1e-6);
    for (k, factor) in [(1, 1e6), (3, 1e6), (4, 1e-12)] {
        let [ours, theirs] = [&other, &usual].map(|fit| &fit.results().random[k]);
        assert_close("a variance", ours.variance * factor / theirs.variance, 1.0, 1e-6);
        assert_close("an end", ours.upper.unwrap() * factor / theirs.upper.unwrap(), 1.0, 1e-6);
    }
}

#[test]
fn influence_is_near_the_change_from_leaving_a_level_out() {
    let rows = sloped(&mut Random::new(3), grid(30, 14, 4).collect(), &[("a", 1.0), ("b", 0.7)]);
    let case = Case { random: "(xw|a) + (xw|b)", weighted: true, residual_by: Some("c") };
    let estimates = |fit: &Fit| {
        fit.results()
            .fixed
            .iter()
            .map(|c| c.estimate)
            .chain(parameters(fit.results()).iter().map(|p| p.2))
            .collect::<Vec<_>>()
    };
    let (data, mut sums) = (weighted_table(&rows), vec![[0.0; 2]; 15]);
    let whole = case.fit(&data, Method::Reml);
    for (level, changes) in whole.influence(&data, "a").unwrap().changes.iter().enumerate() {
        let rest: Vec<Row> = rows.iter().filter(|row| row.levels[0] != level).cloned().collect();
        for (j, without) in estimates(&case.fit(&weighted_table(&rest), Method::Reml)).iter().enumerate() {
            let exact = estimates(&whole)[j] - without;
            sums[j] = [sums[j][0] + (changes[j] - exact).powi(2), sums[j][1] + exact * exact];
        }
    }
    for (j, [error, total]) in sums.iter().enumerate() {
        let (name, std_error) =
            (&whole.results().covariance.parameters[j], whole.results().covariance.matrix[j][j].unwrap().sqrt());
        // One step leaves out what the moved effects of `b` do to each residual group, which here is a sixth.
        let allowed = if name.contains("Residual") { 0.25 } else { 0.15 };
        assert!(error.sqrt() < allowed * total.sqrt() + 0.02 * std_error, "{name}: {error} of {total}");
    }
}

#[test]
fn with_almost_no_noise_a_correlation_has_fisher_s_interval() {
    let mut random = Random::new(4);
    let mut rows = sloped(&mut random, grid(40, 6, 1).collect(), &[("a", 300.0)]);
    rows.iter_mut().for_each(|row| row.x[0] = random.normal());
    let fit = case("(xw|a)").fit(&table(&rows), Method::Reml);
    let correlation = &fit.results().correlations[0];
    let (z, reach) = (correlation.estimate.unwrap().atanh(), 1.96 / 37f64.sqrt());
    assert_close("the lower end", correlation.lower.unwrap().atanh(), z - reach, 0.02);
    assert_close("the upper end", correlation.upper.unwrap().atanh(), z + reach, 0.02);
}

#[test]
fn conditions_between_levels_give_each_its_variance() {
    let mut rows = sloped(&mut Random::new(5), grid(12, 16, 1).collect(), &[("a", 1.0), ("b", 1.0)]);
    for row in &mut rows {
        (row.x[1], row.x[2]) = ((row.levels[1] % 2) as f64, (1 - row.levels[1] % 2) as f64);
    }
    let [copied, meant] =
        ["(xb|a) + (xb|b)", "(xb|a) + (0 + xb + xab||b)"].map(|random| case(random).fit(&table(&rows), Method::Reml));
    let [copied, meant] = [copied.results(), meant.results()];
    assert_close("the likelihood", copied.log_likelihood, meant.log_likelihood, 1e-7);
    assert_close("the reference's variance", copied.random[2].variance, meant.random[3].variance, 1e-5);
    assert_close("a df", copied.fixed[2].df.unwrap(), meant.fixed[2].df.unwrap(), 1e-2);
    assert!(
        copied.random[2].lower.is_some() && copied.random[3].lower.is_none() && copied.correlations[1].lower.is_none()
    );
    assert!(copied.diagnostics.iter().any(|note| note.code == "slope_between_levels" && note.is_warning()));
}

#[test]
fn a_residual_group_that_the_effects_explain_has_no_variance() {
    // One rater reads the true value, and the others add errors that are opposed.
    let mut random = Random::new(6);
    let mut rows = random.rows(grid(30, 3, 1), &[]);
    let [truth, error] = [0, 1].map(|_| random.effects(&rows, "a", Random::normal));
    for (i, row) in rows.iter_mut().enumerate() {
        row.y = 3.0 * truth[i] + [0.0, 1.0, -1.0][row.levels[1]] * (error[i] + 0.5 * random.normal());
    }
    let case = Case { residual_by: Some("b"), ..case("(1|a)") };
    let fit = case.fit(&table(&rows), Method::Reml);
    let (results, dense) = (fit.results(), dense(case, &rows, fit.results()));
    assert!(results.singular && results.random[1].boundary && results.random[1].upper > Some(0.01), "{results}");
    assert_close(
        "the likelihood",
        results.log_likelihood,
        dense.log_likelihood(Method::Reml, &dense.coefficients()),
        1e-6,
    );
    certify("a variance at zero", &dense, results);
    check_predictions("a variance at zero", &rows, &dense, &fit.model().unwrap());
}

#[test]
fn uncorrelated_effects_of_a_column_far_from_zero_keep_their_coverage() {
    let (mut random, mut hits) = (Random::new(7), [0; 2]);
    let (formula, datasets) = (Formula::parse("y ~ xw + (xw||a)").unwrap(), 150);
    for _ in 0..datasets {
        let mut rows = random.rows(grid(18, 8, 1), &[]);
        let effects = random.effects(&rows, "a", Random::normal);
        for (row, effect) in rows.iter_mut().zip(effects) {
            (row.x[3], row.y) = (2000.0 + row.levels[1] as f64, effect + random.normal());
        }
        let fit = crossmix::fit(&table(&rows), &formula, &Options::default()).unwrap();
        assert!(fit.results().diagnostics.iter().any(|note| note.code == "uncentred_slope"));
        for ((hits, truth), variance) in hits.iter_mut().zip([1.0, 0.0]).zip(&fit.results().random) {
            *hits += usize::from(variance.lower <= Some(truth) && Some(truth) <= variance.upper);
        }
    }
    assert!(hits.iter().all(|&hits| hits as f64 > 0.92 * f64::from(datasets)), "{hits:?}");
}
