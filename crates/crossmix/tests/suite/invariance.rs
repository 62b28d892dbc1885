//! Changes to the data that should change nothing, or only the units.

use crossmix::{Fit, Intervals, Method};

use crate::assert_close;
use crate::data::{Random, Row, fit, fit_by, formula, grid, variances};

const TERMS: [&str; 3] = ["a", "b", "a:b"];

fn data_sets() -> [Vec<Row>; 2] {
    let rows = Random::new(5).rows(grid(12, 8, 4), &[("a", 2.0), ("b", 1.0), ("a:b", 0.5)]);
    [rows.iter().enumerate().filter(|(i, _)| i % 7 > 1 && i / 4 % 11 > 0).map(|(_, row)| row.clone()).collect(), rows]
}

#[track_caller]
fn assert_same(name: &str, changed: &Fit, original: &Fit, scale: f64, tolerance: f64) {
    let (changed, original) = (changed.results(), original.results());
    let close = |ours: Option<f64>, theirs: Option<f64>, unit: f64| {
        assert_close(name, ours.unwrap() / unit, theirs.unwrap(), tolerance * theirs.unwrap().abs())
    };
    for (ours, theirs) in changed.fixed.iter().zip(&original.fixed).skip(1) {
        close(Some(ours.estimate), Some(theirs.estimate), scale);
        close(ours.upper, theirs.upper, scale);
        close(ours.df, theirs.df, 1.0);
    }
    for theirs in &original.random {
        let ours = changed.variance(&theirs.group).unwrap();
        close(Some(ours.variance), Some(theirs.variance), scale * scale);
        close(ours.upper, theirs.upper, scale * scale);
    }
    let shift = (original.observations as f64 - 5.0) * scale.ln();
    close(Some(changed.log_likelihood + shift), Some(original.log_likelihood), 1.0);
}

#[test]
fn order_units_and_offsets_change_nothing() {
    for rows in data_sets() {
        let (text, mut random) = (formula(4, &TERMS), Random::new(2));
        let (original, changed) = (fit(&rows, &text), |change: &dyn Fn(&mut Row)| {
            let mut rows = rows.clone();
            rows.iter_mut().for_each(change);
            fit(&rows, &text)
        });
        let mut shuffled = rows.clone();
        shuffled.sort_by_cached_key(|_| random.below(1 << 30));
        assert_same("shuffled", &fit(&shuffled, &text), &original, 1.0, 1e-9);
        assert_same("swapped", &fit(&rows, &formula(4, &["b", "a", "a:b"])), &original, 1.0, 1e-9);
        for scale in [1e8, 1e-8] {
            assert_same("rescaled", &changed(&|row| row.y *= scale), &original, scale, 1e-9);
        }
        // Adding 1e9 rounds each value to about 1e-7.
        assert_same("shifted response", &changed(&|row| row.y += 1e9), &original, 1.0, 1e-6);
        assert_same("shifted covariate", &changed(&|row| row.x[3] += 1e9), &original, 1.0, 1e-6);
    }
}

#[test]
fn a_slope_that_explains_nearly_everything_costs_no_accuracy() {
    for mut rows in data_sets() {
        let before = variances(&fit(&rows, &formula(4, &TERMS)));
        rows.iter_mut().for_each(|row| row.y += 1e8 * row.x[3]);
        for (ours, theirs) in variances(&fit(&rows, &formula(4, &TERMS))).into_iter().zip(before) {
            assert_close("a variance", ours, theirs, 1e-6 * theirs);
        }
    }
}

#[test]
fn covariates_are_placed_at_their_levels() {
    for rows in data_sets() {
        let levels = |text: &str| {
            fit(&rows, text)
                .results()
                .fixed
                .iter()
                .map(|c| format!("{}@{}", c.term, c.varies_with.as_deref().unwrap_or("")))
                .collect::<Vec<_>>()
        };
        assert_eq!(levels(&formula(4, &TERMS)), ["(Intercept)@", "xa@a", "xb@b", "xab@a:b", "xw@within"]);
        assert_eq!(
            levels("y ~ decompose(xw) + (1|a*b)")[1..],
            ["xw[a]@a", "xw[b]@b", "xw[a:b]@a:b", "xw[within]@within"]
        );
    }
}

#[test]
fn decompose_equals_columns_made_by_hand() {
    for rows in data_sets() {
        let mean = |row: &Row, term: &str| {
            let members: Vec<f64> =
                rows.iter().filter(|other| other.level(term) == row.level(term)).map(|other| other.x[3]).collect();
            members.iter().sum::<f64>() / members.len() as f64
        };
        let split = |row: &Row| {
            let [all, a, b, cell] = ["", "a", "b", "a:b"].map(|term| mean(row, term));
            Row { x: [a - all, b - all, cell - a - b + all, row.x[3] - cell], ..row.clone() }
        };
        let by_hand: Vec<Row> = rows.iter().map(split).collect();
        let (ours, theirs) = (
            fit(&rows, "y ~ decompose(xw) + (1|a*b)"),
            fit_by(&by_hand, &formula(4, &TERMS), Method::Reml, Intervals::Adjusted),
        );
        assert_same("decomposed", &ours, &theirs, 1.0, 1e-8);
        let predict =
            |fit: &Fit, rows: &[Row]| fit.model().unwrap().predict(&crate::data::table(rows), 0.9).unwrap().upper;
        predict(&ours, &rows)
            .into_iter()
            .zip(predict(&theirs, &by_hand))
            .for_each(|(a, b)| assert_close("a prediction", a, b, 1e-8));
    }
}

#[test]
fn huge_variance_ratios_converge_with_many_rows_a_level() {
    let mut random = Random::new(1);
    let levels: Vec<_> = (0..300_000)
        .map(|_| [random.below(14), random.below(9), 0, 0])
        .filter(|l| (7 * l[0] + 3 * l[1]) % 5 > 0)
        .collect();
    let rows = random.rows(levels, &[("a", 1e6), ("b", 1e6)]);
    let [additive, full] = [&TERMS[..2], &TERMS].map(|terms| variances(&fit(&rows, &formula(4, terms))));
    assert_close("the residual variance", additive[2], 1.0, 0.01);
    (0..2).for_each(|k| assert_close("a variance", additive[k] / full[k], 1.0, 1e-4));
}

#[test]
fn many_shuffled_rows_are_summarised_as_the_same_rows_in_order_are() {
    // Shuffled, these are sorted into piles; in order, they are looked up a run at a time.
    let mut random = Random::new(3);
    let cells: Vec<[usize; 4]> = grid(150, 40, 1).collect();
    let levels: Vec<[usize; 4]> = cells.into_iter().flat_map(|cell| vec![cell; random.below(14)]).collect();
    let mut rows = random.rows(levels, &[("a", 1.0), ("b", 1.0), ("a:b", 1.0)]);
    rows.iter_mut().step_by(97).for_each(|row| row.y = f64::NAN);
    let text = formula(4, &["a", "b", "a:b"]);
    let in_order = fit(&rows, &text);
    (1..rows.len()).for_each(|i| rows.swap(i, random.below(i + 1)));
    assert_same("shuffled", &fit(&rows, &text), &in_order, 1.0, 1e-8);
}

#[test]
fn a_sparse_crossing_in_strips_is_the_same_on_any_number_of_threads() {
    let mut random = Random::new(8);
    let levels: Vec<[usize; 4]> = (0..4000).map(|_| [random.below(600), random.below(450), 0, 0]).collect();
    let rows = random.rows(levels, &[("a", 1.0), ("b", 2.0)]);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| serde_json::to_string(fit(&rows, "y ~ (1|a) + (1|b)").results()).unwrap())
    });
    assert_eq!(one, three);
}
