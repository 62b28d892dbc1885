//! Reliability, gauges and plans.

use crossmix::{GaugeStudy, Intervals, Method, Options, PlanRequest, ReliabilityRequest};

use crate::assert_close;
use crate::asymptotic::{moment, parts};
use crate::data::{Random, Row, fit, fit_by, formula, grid, table, variances};
use crate::dense::Dense;

const TRUTH: [(&str, f64); 3] = [("a", 9.0), ("b", 2.0), ("a:b", 1.0)];

#[test]
fn coefficients_follow_their_formulas_and_consistency_has_the_exact_interval() {
    let rows = Random::new(8).rows(grid(10, 3, 3), &TRUTH);
    let fit = fit_by(&rows, "y ~ (1|a*b)", Method::Reml, Intervals::Normal);
    let ([r, c, i, e], found) = (
        variances(&fit)[..].try_into().unwrap(),
        fit.model().unwrap().reliability(&ReliabilityRequest::new("a")).unwrap(),
    );
    let averaged = r / (r + i / 3.0 + e / 9.0);
    let expected = [r / (r + c + i + e), r / (r + i + e), r / (r + (c + i) / 3.0 + e / 9.0), averaged, averaged];
    assert_eq!(found.coefficients.len(), 5);
    found
        .coefficients
        .iter()
        .zip(expected)
        .for_each(|(ours, theirs)| assert_close(ours.name, ours.estimate, theirs, 1e-10));

    let strata = parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), [10, 3, 3]);
    let f = 2.0 * moment(&strata[0], 2) / moment(&strata[2], 2);
    // From R: qf(c(0.975, 0.025), 9, 18).
    assert_close("lower", found.coefficients[3].lower, 1.0 - 2.92911249312 / f, 1e-8);
    assert_close("upper", found.coefficients[3].upper, 1.0 - 0.270162139362 / f, 1e-8);
}

#[test]
fn with_more_factors_each_term_is_divided_by_its_own_sizes() {
    let terms = ["a", "b", "c", "a:b", "a:c", "b:c"];
    let rows = Random::new(2).rows(grid(12, 5, 4), &terms.map(|term| (term, 2.0)));
    let (fit, mut request) = (fit(&rows, &formula(0, &terms)), ReliabilityRequest::new("a"));
    request.sizes = vec![("b".into(), vec![7.0])];
    let ([a, b, c, ab, ac, bc, e], found) =
        (variances(&fit)[..].try_into().unwrap(), fit.model().unwrap().reliability(&request).unwrap());
    let relative = ab / 7.0 + ac / 4.0 + e / 28.0;
    assert_close("Phi", found.coefficients[2].estimate, a / (a + relative + b / 7.0 + c / 4.0 + bc / 28.0), 1e-12);
    assert_close("G", found.coefficients[3].estimate, a / (a + relative), 1e-12);
}

#[test]
fn cullis_heritability_is_from_the_variances_of_differences() {
    let levels = grid(12, 6, 2).filter(|l| (l[0] * l[0] + 3 * l[1]) % 5 > 1 || l[1] == 0);
    let (rows, terms) = (Random::new(3).rows(levels, &TRUTH), ["a", "b", "a:b"]);
    let fit = fit(&rows, &formula(4, &terms));
    let (r, dense) = (variances(&fit)[0], Dense::new(&rows, 4, &terms, &variances(&fit)));
    let difference = |i: usize, j: usize| {
        let z = faer::Col::from_fn(rows.len(), |row| {
            f64::from(rows[row].levels[0] == i) - f64::from(rows[row].levels[0] == j)
        });
        2.0 * r - r * r * (z.transpose() * (&dense.projection * &z))
    };
    let mean = (0..12).flat_map(|i| (0..i).map(move |j| difference(i, j))).sum::<f64>() / 66.0;
    let found = fit.model().unwrap().reliability(&ReliabilityRequest::new("a")).unwrap();
    assert_close("Cullis", found.coefficients[4].estimate, 1.0 - mean / (2.0 * r), 1e-9);
}

#[test]
fn the_gauge_table_follows_the_anova_and_owns_its_doubt() {
    let gauge = |parts_variance: f64, sizes: [usize; 3]| {
        let mut random = Random::new(1);
        let mut rows: Vec<Row> =
            random.rows(grid(sizes[0], sizes[1], sizes[2]), &[("a", parts_variance), ("b", 3.0), ("a:b", 1.0)]);
        rows.iter_mut().for_each(|row| row.y -= row.x.iter().sum::<f64>());
        let mut study = GaugeStudy::new("a", "b", "y");
        study.tolerance = Some(100.0);
        (
            crossmix::gauge(&table(&rows), &study, &Options::default()).unwrap(),
            parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), sizes),
        )
    };
    let (small, strata) = gauge(350.0, [10, 3, 3]);
    let [p, o, po, e] = [0, 1, 2, 3].map(|s| 90.0 * moment(&strata[s], 2) / [9.0, 2.0, 18.0, 60.0][s]);
    let (part, reproducibility) = ((p - po) / 9.0, (o - po) / 30.0 + (po - e) / 3.0);
    assert!(p > po && o > po && po > e, "the ANOVA estimates are REML's only when none is negative: {p} {o} {po} {e}");
    let total = part + reproducibility + e;
    for (ours, variance) in small.sources.iter().zip([e, reproducibility, reproducibility + e, part, total]) {
        assert_close(ours.source, ours.variance, variance, 1e-9);
        assert_close(ours.source, ours.percent_contribution, 100.0 * variance / total, 1e-9);
        assert_close(ours.source, ours.percent_study_variation, 100.0 * (variance / total).sqrt(), 1e-9);
        assert_close(ours.source, ours.percent_tolerance.unwrap(), 6.0 * variance.sqrt(), 1e-9);
    }
    assert_eq!(small.distinct_categories, (1.41 * (part / (reproducibility + e)).sqrt()) as u64);
    assert!(small.verdict == "marginal" && !small.conclusive && small.conclusion.contains("straddles"), "{small}");
    for (variance, verdict) in [(9000.0, "acceptable"), (3.0, "unacceptable")] {
        let large = gauge(variance, [40, 12, 3]).0;
        assert!(large.verdict == verdict && large.conclusive, "{large}");
    }
}

fn costs() -> Vec<(String, f64)> {
    vec![("a".into(), 7.0), ("b".into(), 40.0), ("observation".into(), 1.5)]
}

#[test]
fn no_cheaper_design_reaches_the_reliability() {
    let fit = fit(&Random::new(8).rows(grid(10, 6, 3), &[("a", 2.0), ("b", 0.5)]), "y ~ xa + xb + xab + xw + (1|a*b)");
    let [r, c, i, e] = variances(&fit)[..].try_into().unwrap();
    for target in [0.6, 0.8, 0.9, 0.97] {
        let mut request = PlanRequest::default();
        (request.reliability, request.object, request.costs) = (Some(target), Some("a".into()), costs());
        let designs = (0..3600)
            .map(|at| (f64::from(at / 60 + 1), f64::from(at % 60 + 1)))
            .filter(|(k, m)| r / (r + (c + i) / k + e / (k * m)) >= target);
        let cheapest = designs.map(|(k, m)| 70.0 + 40.0 * k + 15.0 * k * m).fold(f64::INFINITY, f64::min);
        assert_eq!(fit.model().unwrap().plan(&request).unwrap().cost, cheapest);
    }
}

#[test]
fn a_planned_width_is_reached_in_simulation_and_by_no_cheaper_design() {
    let text = formula(4, &["a", "b", "a:b"]);
    let model = fit(&Random::new(1).rows(grid(300, 100, 3), &TRUTH), &text).model().unwrap();
    let truth = [0, 1, 2].map(|k| (TRUTH[k].0, model.results().random[k].variance));
    for (parameter, width) in [("xa", 2.5), ("xab", 0.4), ("xw", 0.2), ("var(a)", 12.0), ("var(a:b)", 0.8)] {
        let mut request = PlanRequest::default();
        (request.width, request.parameter, request.costs) = (Some(width), Some(parameter.into()), costs());
        let plan = model.plan(&request).unwrap();
        let [g, h, m] = [0, 1, 2].map(|facet| plan.sizes[facet].1 as usize);
        let simulated = |seed: u64| {
            let fit = fit(&Random::new(seed).rows(grid(g, h, m), &truth), &text);
            let j = fit.results().covariance.parameters.iter().position(|name| name == parameter).unwrap();
            let widths = fit
                .results()
                .fixed
                .iter()
                .map(|c| (c.lower, c.upper))
                .chain(fit.results().random.iter().map(|v| (v.lower, v.upper)));
            widths.map(|(lower, upper)| upper.unwrap() - lower.unwrap()).nth(j).unwrap()
        };
        let mut widths: Vec<f64> = (0..301).map(simulated).collect();
        widths.sort_by(f64::total_cmp);
        assert_close(format!("{parameter} in {plan}"), widths[150] / width, 0.97, 0.12);

        for (g, h, m) in (3..=70).flat_map(|g| (3..=30).flat_map(move |h| (2..=5).map(move |m| (g, h, m)))) {
            request.fixed = vec![("a".into(), g), ("b".into(), h), ("replicates".into(), m)];
            let cost = (7 * g + 40 * h) as f64 + 1.5 * (g * h * m) as f64;
            assert!(
                !(0.9 * plan.cost..plan.cost).contains(&cost) || model.plan(&request).is_err(),
                "{g} × {h} × {m} is cheaper than {plan}"
            );
        }
    }
}
