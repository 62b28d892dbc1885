//! Gauge studies and raters in designs other than the crossed one, against their ANOVA tables.

use crossmix::internal::fit_or_limit;
use crossmix::{Formula, Gauge, GaugeSource, GaugeStudy, Intervals, Options, Reliability, ReliabilityRequest};

use crate::assert_close;
use crate::asymptotic::{moment, parts};
use crate::data::{Random, Row, grid, table};

/// Rows with no covariates in their response.
fn rows(seed: u64, [g, h, m]: [usize; 3], terms: &[(&str, f64)]) -> Vec<Row> {
    let mut rows = Random::new(seed).rows(grid(g, h, m), terms);
    rows.iter_mut().for_each(|row| row.y -= row.x.iter().sum::<f64>());
    rows
}

/// The sums of squares of rows, columns, cells and replicates.
fn sums_of_squares(rows: &[Row], sizes: [usize; 3]) -> [f64; 4] {
    let strata = parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), sizes);
    [0, 1, 2, 3].map(|s| rows.len() as f64 * moment(&strata[s], 2))
}

fn gauge(rows: &[Row], part: &str, operator: &str, nested: bool) -> Gauge {
    let mut study = GaugeStudy::new(part, operator, "y");
    study.nested = nested;
    crossmix::gauge(&table(rows), &study, &Options::default()).unwrap()
}

fn source<'g>(gauge: &'g Gauge, name: &str) -> &'g GaugeSource {
    gauge.sources.iter().find(|source| source.source == name).unwrap()
}

fn has(gauge: &Gauge, code: &str) -> bool {
    gauge.diagnostics.iter().any(|note| note.code == code)
}

#[test]
fn a_nested_study_follows_the_nested_anova_whether_or_not_its_labels_repeat() {
    let mut rows = rows(3, [4, 5, 2], &[("a", 60.0), ("a:b", 40.0)]);
    let [operators, columns, cells, within] = sums_of_squares(&rows, [4, 5, 2]);
    let (operator, part, error) = (operators / 3.0, (columns + cells) / 16.0, within / 20.0);
    assert!(operator > part);
    let reused = gauge(&rows, "b", "a", true);
    assert!(has(&gauge(&rows, "b", "a", false), "may_be_nested"));
    rows.iter_mut().for_each(|row| row.levels[1] += 5 * row.levels[0]);
    for found in [reused, gauge(&rows, "b", "a", false), gauge(&rows, "b", "a", true)] {
        assert_eq!(found.design, "nested");
        for (name, variance) in
            [("repeatability", error), ("reproducibility", (operator - part) / 10.0), ("part", (part - error) / 2.0)]
        {
            assert_close(name, source(&found, name).variance, variance, 1e-8);
        }
    }
    let once: Vec<Row> = rows.into_iter().step_by(2).collect();
    let error = crossmix::gauge(&table(&once), &GaugeStudy::new("b", "a", "y"), &Options::default()).unwrap_err();
    assert!(error.to_string().contains("each part was measured once"), "{error}");
}

#[test]
fn one_operator_gives_a_study_of_repeatability() {
    let rows = rows(1, [10, 1, 3], &[("a", 50.0)]);
    let [between, _, _, within] = sums_of_squares(&rows, [10, 1, 3]);
    for found in [gauge(&rows, "a", "b", false), gauge(&rows, "a", "", false)] {
        let names: Vec<&str> = found.sources.iter().map(|source| source.source).collect();
        assert_eq!((found.design, &names[..]), ("repeatability", &["repeatability", "gauge", "part", "total"][..]));
        assert_close("gauge", source(&found, "gauge").variance, within / 20.0, 1e-9);
        assert_close("part", source(&found, "part").variance, (between / 9.0 - within / 20.0) / 3.0, 1e-9);
    }
}

#[test]
fn the_ends_of_a_sum_are_never_below_those_of_its_parts() {
    let ends = |s: &GaugeSource| [s.lower, s.upper, s.percent_study_variation_lower, s.percent_study_variation_upper];
    for seed in 0..12 {
        let nested = seed % 2 == 1;
        let found = gauge(&rows(seed, [5, 3, 2], &[(if nested { "a:b" } else { "a" }, 200.0)]), "a", "b", nested);
        for (sum, part) in
            [("gauge", "repeatability"), ("gauge", "reproducibility"), ("total", "gauge"), ("total", "part")]
        {
            assert!(
                ends(source(&found, sum)).into_iter().zip(ends(source(&found, part))).all(|(a, b)| a >= b),
                "{found}"
            );
        }
        let (whole, part) = (source(&found, "gauge"), source(&found, "part"));
        assert_close(
            "shares",
            whole.percent_study_variation_lower.hypot(part.percent_study_variation_upper),
            100.0,
            1e-9,
        );
        assert!(found.distinct_categories_upper < 1000, "{found}");
    }
}

#[test]
fn a_gauge_with_no_variance_has_unbounded_categories() {
    let mut rows = rows(1, [6, 2, 2], &[]);
    rows.iter_mut().for_each(|row| row.y = row.levels[0].pow(2) as f64);
    let found = gauge(&rows, "a", "b", false);
    // The sample variance of 0, 1, 4, 9, 16 and 25.
    assert_close("part", source(&found, "part").variance, 2849.0 / 30.0, 1e-6);
    assert!(has(&found, "exact_fit") && source(&found, "gauge").variance == 0.0, "{found}");
    assert!(serde_json::to_value(&found).unwrap()["distinct_categories_upper"].is_null());
    assert!(found.to_string().contains("Distinct categories: unbounded"));
}

fn reliability(rows: &[Row], formula: &str, intervals: Intervals) -> Reliability {
    let mut options = Options::default();
    options.intervals = intervals;
    let fit = fit_or_limit(&table(rows), &Formula::parse(formula).unwrap(), &options).unwrap();
    fit.model().unwrap().reliability(&ReliabilityRequest::new("a")).unwrap()
}

#[test]
fn fixed_raters_have_consistency_and_no_agreement() {
    let rows = rows(2, [12, 4, 1], &[("a", 2.0), ("b", 2.0)]);
    let [subjects, _, error, _] = sums_of_squares(&rows, [12, 4, 1]);
    let found = reliability(&rows, "y ~ b + (1|a)", Intervals::Adjusted);
    assert!(found.coefficients.iter().all(|c| c.name != "agreement"));
    assert!(found.diagnostics.iter().any(|note| note.code == "no_agreement"));
    assert_close(
        "ICC(3,1)",
        found.coefficients[0].estimate,
        (3.0 * subjects - error) / (3.0 * subjects + 3.0 * error),
        1e-9,
    );
    // A covariate of the subjects takes up no difference between raters.
    assert_eq!(reliability(&rows, "y ~ xa + (1|a)", Intervals::Adjusted).coefficients[0].also_known_as[0], "ICC(1,1)");
}

#[test]
fn raters_who_agree_perfectly_get_the_limit() {
    let mut rows = rows(1, [6, 3, 1], &[]);
    rows.iter_mut().for_each(|row| row.y = (row.levels[0].pow(2) + 2 * row.levels[1]) as f64);
    // With no noise each variance is the sample variance of its effects, even where cells are empty.
    let (subjects, raters) = (2849.0 / 30.0, 4.0);
    for rows in [&rows[..], &rows[1..]] {
        let found = reliability(rows, "y ~ (1|a) + (1|b)", Intervals::Normal);
        let [agreement, consistency] = [0, 1].map(|i| &found.coefficients[i]);
        assert_close("agreement", agreement.estimate, subjects / (subjects + raters), 1e-6);
        // From R: qf(0.975, 5, 2).
        assert_close("lower", agreement.lower, subjects / (subjects + 39.29822 * raters), 1e-3);
        assert_eq!([consistency.estimate, consistency.lower, consistency.upper], [1.0; 3]);
        assert!(found.diagnostics.iter().any(|note| note.code == "exact_fit"));
    }
}

#[test]
fn agreement_has_no_end_above_consistency_s() {
    for seed in 0..8 {
        let found = reliability(&rows(seed, [8, 3, 1], &[("a", 1.0)]), "y ~ (1|a) + (1|b)", Intervals::Adjusted);
        for (lesser, greater) in
            [(0, 1), (2, 3), (0, 2), (1, 3)].map(|(i, j)| (&found.coefficients[i], &found.coefficients[j]))
        {
            assert!(lesser.lower <= greater.lower && lesser.upper <= greater.upper, "{found}");
        }
    }
}
/// From rows of a part, an operator and a reading, such as `0,A,10.1`.
fn typed(readings: &str, nested: bool, intervals: Intervals) -> Gauge {
    let fields: Vec<Vec<&str>> = readings.split(' ').map(|row| row.split(',').collect()).collect();
    let mut rows = rows(0, [fields.len(), 1, 1], &[]);
    for (row, fields) in rows.iter_mut().zip(fields) {
        (row.levels[0], row.levels[1]) = (fields[0].parse().unwrap(), usize::from(fields[1] == "B"));
        row.y = fields[2].parse().unwrap();
    }
    let (mut study, mut options) = (GaugeStudy::new("a", "b", "y"), Options::default());
    (study.nested, options.intervals) = (nested, intervals);
    crossmix::gauge(&table(&rows), &study, &options).unwrap()
}

#[test]
fn rounding_is_never_shown_as_variation() {
    let perfect = "0,A,10.1 0,B,10.1 1,A,10.12 1,B,10.12 2,A,10.21 2,B,10.21 3,A,10.13 3,B,10.13";
    let found = typed(perfect, false, Intervals::Adjusted);
    assert_eq!((source(&found, "gauge").upper, found.distinct_categories_lower), (0.0, u64::MAX), "{found}");
    // The operators' mean square and the error's are both 1/5.
    let tied = "0,A,9 0,B,9 1,A,6 1,B,6 2,A,13 2,B,14 3,A,8 3,B,7 4,A,5 4,B,5 5,A,10 5,B,10 6,A,4 6,B,5 7,A,7 7,B,7 \
                8,A,13 8,B,13 9,A,11 9,B,12";
    assert_eq!(source(&typed(tied, false, Intervals::Adjusted), "reproducibility").variance, 0.0);
}

#[test]
fn percentages_follow_the_ends_of_their_variances() {
    let mut studies = vec![
        typed("0,B,10.52 1,A,9.09 1,B,10.44 2,A,8.58 2,B,10.22 3,B,11.42", false, Intervals::Adjusted),
        typed(
            "0,A,11 0,A,11 0,B,11 0,B,11 1,A,10 1,A,10 1,B,10 1,B,10 2,A,7 2,A,7 2,B,7 2,B,7",
            true,
            Intervals::Adjusted,
        ),
    ];
    for seed in 0..8 {
        let mut rows = rows(seed, [8, 3, 2], &[("a", 1.0)]);
        rows.iter_mut().for_each(|row| row.y += if row.levels[0] == 0 { 20.0 } else { 0.0 });
        rows[20].y -= 25.0;
        studies.push(gauge(&rows[3..], "a", "b", false));
    }
    for found in studies {
        let [whole, part, total] = ["gauge", "part", "total"].map(|name| source(&found, name));
        assert_eq!([total.percent_study_variation_lower, total.percent_study_variation_upper], [100.0; 2], "{found}");
        for source in &found.sources {
            assert_eq!(source.upper > 0.0, source.percent_study_variation_upper > 0.0, "{found}");
        }
        let worst = 100.0 * (whole.upper / (whole.upper + part.lower)).sqrt();
        assert!(whole.percent_study_variation_upper <= worst + 1e-9, "{found}");
    }
}

#[test]
fn raters_who_disagree_more_than_by_chance_leave_some_doubt() {
    let mut rows = rows(1, [6, 2, 1], &[]);
    rows.iter_mut().for_each(|row| row.y = row.levels[0].abs_diff(5 * row.levels[1]) as f64);
    let found = reliability(&rows, "y ~ (1|a) + (1|b)", Intervals::Adjusted);
    assert!(found.coefficients.iter().all(|c| c.estimate == 0.0 && c.upper > 0.05), "{found}");
}

#[test]
fn subtracting_noise_never_raises_a_lower_end() {
    let readings = "0,A,9.7725 0,A,10.209 0,B,10.4946 0,B,10.3402 1,A,7.7083 1,A,7.8752 1,B,8.4142 1,B,7.8779";
    // The parts' mean square is 9.992 on one degree of freedom. From R: qchisq(0.975, 1).
    let with_no_noise = 9.992 / 4.0 / 5.023886;
    assert_close("lower", source(&typed(readings, false, Intervals::Normal), "part").lower, with_no_noise, 0.01);
}

#[test]
fn counting_on_replicates_that_the_pilot_lacked_gives_a_warning() {
    let is_warned = |notes: &[crossmix::Diagnostic]| notes.iter().any(|note| note.code == "unseen_replicates");
    let (main, full) = (&["a", "b"][..], &["a", "b", "a:b"][..]);
    for (in_pilot, terms, wanted, warns) in
        [(1, main, 3, true), (1, main, 1, false), (2, main, 3, true), (2, main, 2, false), (2, full, 3, false)]
    {
        let rows = Random::new(4).rows(grid(20, 5, in_pilot), &[("a", 4.0), ("b", 0.1)]);
        let model = crate::data::fit(&rows, &crate::data::formula(4, terms)).model().unwrap();
        let (mut planning, mut averaging) = (crossmix::PlanRequest::default(), ReliabilityRequest::new("a"));
        (planning.reliability, planning.object) = (Some(0.9), Some("a".into()));
        planning.fixed = vec![("replicates".into(), wanted)];
        averaging.sizes = vec![("replicates".into(), vec![1.0, wanted as f64])];
        assert_eq!(is_warned(&model.plan(&planning).unwrap().diagnostics), warns);
        assert_eq!(is_warned(&model.reliability(&averaging).unwrap().diagnostics), warns);
    }
}
