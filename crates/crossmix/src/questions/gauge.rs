//! Gauge repeatability and reproducibility.

use serde::{Deserialize, Serialize};

use crate::formula::quote_name;
use crate::inference::Pivots;
use crate::numeric::dot;
use crate::{Diagnostic, ErrorKind, Fit, Formula, Intervals, Options, Result, Source, fail};

/// The usual thresholds, in percent: acceptable below the first, unacceptable above the second.
const THRESHOLDS: [f64; 2] = [10.0, 30.0];

/// The columns of a gauge study.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct GaugeStudy {
    /// The column that names the part.
    pub part: String,
    /// The column that names the operator.
    pub operator: String,
    /// The column of measurements.
    pub measurement: String,
    /// The upper specification limit less the lower.
    pub tolerance: Option<f64>,
}

impl GaugeStudy {
    /// A study with no tolerance.
    pub fn new(part: &str, operator: &str, measurement: &str) -> Self {
        Self { part: part.into(), operator: operator.into(), measurement: measurement.into(), tolerance: None }
    }

    #[doc(hidden)]
    pub fn formula(&self, interaction: bool) -> Result<Formula> {
        let [y, part, operator] = [&self.measurement, &self.part, &self.operator].map(|name| quote_name(name));
        if part == operator || y == part || y == operator {
            fail!(Usage, "the part, the operator and the measurement must be three different columns");
        }
        let interaction = if interaction { format!(" + (1|{part}:{operator})") } else { String::new() };
        Formula::parse(&format!("{y} ~ (1|{part}) + (1|{operator}){interaction}"))
    }
}

/// The gauge R&R table. `Display` gives it for the terminal.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gauge {
    /// `repeatability`, `reproducibility`, `gauge`, `part` and `total`.
    pub sources: Vec<GaugeSource>,
    /// The number of distinct categories.
    pub distinct_categories: u64,
    /// The lower end of its interval.
    pub distinct_categories_lower: u64,
    /// The upper end of its interval.
    pub distinct_categories_upper: u64,
    /// `acceptable`, `marginal` or `unacceptable`, by the gauge's estimated % study variation.
    pub verdict: &'static str,
    /// Whether the whole interval gives that verdict.
    pub conclusive: bool,
    /// The verdict in plain words, and that by % tolerance if there is a tolerance.
    pub conclusion: String,
    /// The tolerance.
    pub tolerance: Option<f64>,
    /// Adjusted or normal.
    pub intervals: Intervals,
    /// The confidence level.
    pub level: f64,
    /// Notes and warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// The fit behind the table.
    #[serde(skip)]
    pub fit: Fit,
}

/// One source of variation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GaugeSource {
    /// Its name.
    pub source: &'static str,
    /// Its variance.
    pub variance: f64,
    /// The lower end of the interval for the variance.
    pub lower: f64,
    /// The upper end of the interval for the variance.
    pub upper: f64,
    /// The standard deviation.
    pub std_dev: f64,
    /// The variance as a percentage of the total.
    pub percent_contribution: f64,
    /// The standard deviation as a percentage of the total.
    pub percent_study_variation: f64,
    /// The lower end of its interval.
    pub percent_study_variation_lower: f64,
    /// The upper end of its interval.
    pub percent_study_variation_upper: f64,
    /// Six standard deviations as a percentage of the tolerance.
    pub percent_tolerance: Option<f64>,
}

/// Analyses a crossed gauge study. The part-by-operator term is fitted whenever the data can tell it from the rest.
pub fn gauge(source: &dyn Source, study: &GaugeStudy, options: &Options) -> Result<Gauge> {
    if study.tolerance.is_some_and(|tolerance| !(tolerance > 0.0 && tolerance.is_finite())) {
        fail!(Usage, "the tolerance must be a positive number: the upper specification limit less the lower");
    }
    let mut diagnostics = Vec::new();
    let fit = match crate::fit(source, &study.formula(true)?, options) {
        Err(error) if error.kind() == ErrorKind::Model => {
            diagnostics.push(Diagnostic::new(
                "no_interaction",
                format!("the part-by-operator term was left out, and repeatability may include it: {error}"),
            ));
            crate::fit(source, &study.formula(false)?, options)?
        }
        other => other?,
    };
    diagnostics.extend(fit.results().diagnostics.iter().cloned());
    let (model, level) = (fit.model()?, options.level);
    let (variances, squares) = (&model.stored.variances, &model.stored.mean_squares);
    let (pivots, residual) = (Pivots::new(squares, level), variances.len() - 1);
    let source = |source: &'static str, members: std::ops::RangeInclusive<usize>| {
        let (own, rest): (Vec<f64>, Vec<f64>) =
            (0..=residual).map(|k| (f64::from(members.contains(&k)), f64::from(!members.contains(&k)))).unzip();
        let variance = dot(&own, variances);
        let ([lower, upper], shares) = (squares.interval(&own, variance, level), pivots.share(variances, &own, &rest));
        let [percent_study_variation, percent_study_variation_lower, percent_study_variation_upper] =
            shares.map(|share| 100.0 * share.sqrt());
        GaugeSource {
            source,
            variance,
            lower,
            upper,
            std_dev: variance.sqrt(),
            percent_contribution: 100.0 * shares[0],
            percent_study_variation,
            percent_study_variation_lower,
            percent_study_variation_upper,
            percent_tolerance: study.tolerance.map(|tolerance| 600.0 * variance.sqrt() / tolerance),
        }
    };
    let whole = source("gauge", 1..=residual);
    let percents =
        [whole.percent_study_variation, whole.percent_study_variation_lower, whole.percent_study_variation_upper];
    let [distinct_categories, distinct_categories_upper, distinct_categories_lower] =
        percents.map(|percent| (1.41 * ((100.0 / percent).powi(2) - 1.0).max(0.0).sqrt()).clamp(1.0, 1e15) as u64);
    let mut conclusion = conclude("the study variation", percents, level);
    if let Some(tolerance) = study.tolerance {
        let percents = [whole.variance, whole.lower, whole.upper].map(|variance| 600.0 * variance.sqrt() / tolerance);
        conclusion = format!("{conclusion} {}", conclude("the tolerance", percents, level));
    }
    Ok(Gauge {
        sources: vec![
            source("repeatability", residual..=residual),
            source("reproducibility", 1..=residual - 1),
            whole,
            source("part", 0..=0),
            source("total", 0..=residual),
        ],
        distinct_categories,
        distinct_categories_lower,
        distinct_categories_upper,
        verdict: verdict(percents[0]),
        conclusive: verdict(percents[1]) == verdict(percents[2]),
        conclusion,
        tolerance: study.tolerance,
        intervals: model.pivot_intervals(),
        level,
        diagnostics,
        fit,
    })
}

fn verdict(percent: f64) -> &'static str {
    ["acceptable", "marginal", "unacceptable"]
        [usize::from(percent >= THRESHOLDS[0]) + usize::from(percent > THRESHOLDS[1])]
}

fn conclude(of: &str, [estimate, lower, upper]: [f64; 3], level: f64) -> String {
    let straddled: Vec<String> =
        THRESHOLDS.iter().filter(|t| (lower..upper).contains(t)).map(|t| format!("{t}%")).collect();
    let doubt = match straddled.len() {
        0 => "The whole interval agrees.".to_owned(),
        _ => format!("The interval straddles {}, so this study cannot settle the verdict.", straddled.join(" and ")),
    };
    let (level, verdict) = (crate::text::percent(level), verdict(estimate));
    format!(
        "The gauge takes {estimate:.1}% of {of} ({level} interval {lower:.1}% to {upper:.1}%), which is {verdict}. {doubt}"
    )
}
