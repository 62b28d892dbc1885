//! The small-sample intervals. Long studies of their coverage are under benchmarks/.

use crossmix::{Intervals, Law, Method, Options, Simulation, StudyRequest};

use crate::assert_close;
use crate::asymptotic::{moment, parts};
use crate::data::{Random, fit, fit_by, grid};

#[test]
fn normal_intervals_are_the_classical_ones_on_the_anova_table() {
    // From R: qchisq(c(0.025, 0.975), df) for each stratum, and qf(c(0.025, 0.975), df, df below).
    let df = [9.0, 2.0, 18.0, 60.0];
    let chi = [
        [2.70038949998, 19.0227677986],
        [0.0506356159686, 7.37775890823],
        [8.23074619476, 31.5263784404],
        [40.4817480428, 83.2976748772],
    ];
    let f = [[0.270162139362, 2.92911249312], [0.0253534520332, 4.55967171265], [0.430770454623, 1.9845847051]];
    let rows = Random::new(8).rows(grid(10, 3, 3), &[("a", 9.0), ("b", 4.0), ("a:b", 2.0)]);
    let strata = parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), [10, 3, 3]);
    let squares = [0, 1, 2, 3].map(|s| 90.0 * moment(&strata[s], 2) / df[s]);
    let (g, h) = (|s: usize| 1.0 - df[s] / chi[s][1], |s: usize| df[s] / chi[s][0] - 1.0);
    for method in [Method::Reml, Method::Ml] {
        let fit = fit_by(&rows, "y ~ (1|a*b)", method, Intervals::Normal);
        let ends = |k: usize| [fit.results().random[k].lower.unwrap(), fit.results().random[k].upper.unwrap()];
        for (k, below, multiplier) in [(0, 2, 9.0), (1, 2, 30.0), (2, 3, 3.0)] {
            let (s1, s2, [low, high]): (f64, f64, [f64; 2]) =
                (squares[k] / multiplier, squares[below] / multiplier, f[k]);
            let g12 = ((high - 1.0).powi(2) - (g(k) * high).powi(2) - h(below).powi(2)) / high;
            let h12 = ((1.0 - low).powi(2) - (h(k) * low).powi(2) - g(below).powi(2)) / low;
            let lower = s1 - s2 - ((g(k) * s1).powi(2) + (h(below) * s2).powi(2) + g12 * s1 * s2).sqrt();
            let upper = s1 - s2 + ((h(k) * s1).powi(2) + (g(below) * s2).powi(2) + h12 * s1 * s2).sqrt();
            assert_close("lower", ends(k)[0], lower.max(0.0), 1e-7 * s1);
            assert_close("upper", ends(k)[1], upper, 1e-7 * upper);
        }
        (0..2).for_each(|end| assert_close("residual", ends(3)[end], 60.0 * squares[3] / chi[3][1 - end], 1e-9));
    }
}

#[test]
fn a_variance_at_zero_has_a_note_and_an_upper_bound() {
    let mut rows = Random::new(1).rows(grid(10, 6, 3), &[("a", 1.0)]);
    let column_part = parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), [10, 6, 3])[1].clone();
    rows.iter_mut().zip(column_part).for_each(|(row, part)| row.y -= part);
    for rows in [&rows[..], &rows[1..]] {
        for intervals in [Intervals::Adjusted, Intervals::Normal, Intervals::Profile] {
            let fit = fit_by(rows, "y ~ (1|a*b)", Method::Reml, intervals);
            let b = fit.results().variance("b").unwrap();
            assert!(b.boundary && b.variance == 0.0 && b.lower == Some(0.0) && b.upper > Some(0.0), "{b:?}");
            assert!(fit.results().diagnostics.iter().any(|note| note.code == "boundary" && !note.is_warning()));
        }
    }
}

#[test]
fn heavy_tails_are_measured_named_and_allowed_for() {
    let mut rows = Random::new(1).rows(grid(60, 12, 2), &[("a", 1.0), ("b", 1.0)]);
    let codes = |rows: &[_]| {
        fit(rows, "y ~ xa + xb + xab + xw + (1|a) + (1|b)")
            .results()
            .diagnostics
            .iter()
            .map(|d| d.code.clone())
            .collect::<Vec<_>>()
    };
    assert!(codes(&rows).is_empty());
    rows.iter_mut().filter(|row| row.levels[0] == 7).for_each(|row| row.y += 12.0);
    assert!(codes(&rows) == ["non_normal"] && codes(&rows[1..]) == ["non_normal"]);

    let adjusted = fit(&rows, "y ~ (1|a) + (1|b)");
    let (normal, effects) = (
        adjusted.with_intervals(Intervals::Normal, 0.95).unwrap(),
        &parts(&rows.iter().map(|row| row.y).collect::<Vec<_>>(), [60, 12, 2])[0],
    );
    let (ours, spread) = (&adjusted.results().random[0], moment(effects, 2));
    assert_close("skewness", ours.skewness.unwrap(), moment(effects, 3) / spread.powf(1.5), 1e-9);
    assert_close("kurtosis", ours.excess_kurtosis.unwrap(), moment(effects, 4) / spread.powi(2) - 3.0, 1e-9);
    assert!(ours.upper.unwrap() > 1.5 * normal.results().random[0].upper.unwrap());
}

#[test]
fn adjusted_intervals_cover_where_normal_ones_fail() {
    for missing_cells in [0.0, 0.3] {
        let (mut design, mut request) = (Simulation::default(), StudyRequest::default());
        (design.rows, design.columns, design.replicates, design.laws, design.missing_cells) =
            (30, 12, 3, [Law::Exponential; 4], missing_cells);
        (request.design, request.datasets) = (Some(design), 600);
        let study = crossmix::study(&request, &Options::default()).unwrap();
        let worst = |kind| study.results.iter().filter(|c| c.intervals == kind).map(|c| c.coverage).fold(1.0, f64::min);
        assert!(worst(Intervals::Adjusted) > 0.9 && worst(Intervals::Normal) < 0.85, "{study}");
    }
}

#[test]
fn each_law_has_the_variance_and_shape_that_it_should() {
    for (law, skewness, kurtosis) in [
        (Law::Normal, 0.0, 0.0),
        (Law::Mixture, -0.071, 1.25),
        (Law::Laplace, 0.0, 3.0),
        (Law::Exponential, 2.0, 6.0),
        (Law::T, 0.0, 6.0),
        // With w = exp(0.25): (w + 2)√(w − 1), and w⁴ + 2w³ + 3w² − 6.
        (Law::Lognormal, 1.750, 5.898),
        (Law::Gamma, 1.0, 1.5),
        (Law::Uniform, 0.0, -1.2),
        // 3 (0.95 + 0.05 · 4⁴) / (0.95 + 0.05 · 4²)² − 3.
        (Law::Contaminated, 0.0, 10.469),
    ] {
        let mut design = Simulation::default();
        (design.rows, design.columns, design.replicates, design.laws[3]) = (5, 5, 20_000, law);
        let formula = crossmix::Formula::parse("y ~ decompose(x) + (1|a*b)").unwrap();
        let fit = crossmix::fit(&design.generate(1).unwrap(), &formula, &Options::default()).unwrap();
        let residual = &fit.results().random[3];
        assert_close(law, residual.variance, 81.0, 1.0);
        assert_close(law, residual.skewness.unwrap(), skewness, 0.1);
        // A sample kurtosis varies in proportion to its size. That of t(5) has no variance, and mostly falls short.
        let allowed = if law == Law::T { 2.5 } else { 0.05 * (kurtosis + 3.0) };
        assert_close(law, residual.excess_kurtosis.unwrap(), kurtosis, allowed);
        assert_close(law, fit.results().fixed[4].estimate, 4.0, 0.02);
    }
}

fn study_of(sizes: [usize; 3], law: Law, datasets: usize) -> Vec<crossmix::Coverage> {
    let (mut design, mut request) = (Simulation::default(), StudyRequest::default());
    (design.rows, design.columns, design.replicates, design.laws) = (sizes[0], sizes[1], sizes[2], [law; 4]);
    (request.design, request.datasets) = (Some(design), datasets);
    crossmix::study(&request, &Options::default()).unwrap().results
}

#[test]
fn with_few_levels_no_upper_end_runs_far_beyond_the_normal_one() {
    for (sizes, most) in [([10, 10, 2], 2.5), ([4, 6, 2], 5.0)] {
        let ratios: Vec<f64> =
            study_of(sizes, Law::Normal, 400).iter().filter_map(|c| c.upper_over_normal_99).collect();
        assert!(ratios.len() == 8 && ratios.iter().all(|ratio| (1.0..most).contains(ratio)), "{ratios:?}");
    }
}

#[test]
fn the_score_and_the_tail_of_an_exact_interval_are_as_theory_says() {
    let found = study_of([3, 3, 2], Law::Normal, 3000);
    let residual = found.iter().find(|c| c.parameter == "residual" && c.intervals == Intervals::Normal).unwrap();
    // On 8 degrees of freedom, from R, with q <- qchisq(c(0.025, 0.975), 8):
    // integrate(function(x) (diff(log(q)) + 40 * pmax(log(x / q[2]), log(q[1] / x), 0)) * dchisq(x, 8), 0, Inf),
    // and 9 * sqrt(qchisq(0.99, 8)) * -diff(q^-0.5).
    assert_close("score", residual.score.unwrap(), 2.5213, 3.0 * residual.score_error.unwrap());
    assert_close("tail", residual.length_99.unwrap(), 17.6897, 0.8);
}
