//! Coverage and length of intervals, with each data set taken through the real fitting code.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Law, Simulation};
use crate::{ErrorKind, Formula, Intervals, Options, Result, Results, fail};

/// What to simulate. Start from `StudyRequest::default()` and set fields.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StudyRequest {
    /// The design, or `None` for the paper's 32 settings.
    pub design: Option<Simulation>,
    /// The kinds of intervals. If empty: adjusted, beside asymptotic for the paper and beside normal otherwise.
    pub intervals: Vec<Intervals>,
    /// The data sets drawn in each setting.
    pub datasets: usize,
    /// The seed.
    pub seed: u64,
}

impl Default for StudyRequest {
    fn default() -> Self {
        Self { design: None, intervals: Vec::new(), datasets: 1000, seed: 1 }
    }
}

/// The outcome of a study. `Display` gives the terminal tables.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Study {
    /// The data sets drawn in each setting.
    pub datasets: usize,
    /// The seed.
    pub seed: u64,
    /// The confidence level.
    pub level: f64,
    /// One entry for each setting, parameter and kind of intervals.
    pub results: Vec<Coverage>,
}

/// How one kind of interval did for one parameter in one setting.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The levels of the row factor.
    pub rows: usize,
    /// The levels of the column factor.
    pub columns: usize,
    /// The observations in a cell.
    pub replicates: usize,
    /// The law of the column effects.
    pub column_law: Law,
    /// The law of the errors.
    pub error_law: Law,
    /// `xi1` to `xi4` for the slopes; `row`, `column`, `cell` or `residual` for the variances.
    pub parameter: &'static str,
    /// The kind of intervals.
    pub intervals: Intervals,
    /// The share of data sets whose interval held the true value. An undefined interval is a miss.
    pub coverage: f64,
    /// Its Monte Carlo standard error.
    pub coverage_error: f64,
    /// The mean length of the defined intervals; for a variance, on the standard-deviation scale.
    pub length: Option<f64>,
    /// Its Monte Carlo standard error.
    pub length_error: Option<f64>,
    /// The median length.
    pub median_length: Option<f64>,
    /// The share of data sets with no interval.
    pub undefined: f64,
}

struct Parameter {
    name: &'static str,
    /// Its name in the results.
    term: &'static str,
    truth: f64,
    is_variance: bool,
}

impl Parameter {
    /// With one observation a cell there is no within part, and the cell variance joins the residual.
    fn all(design: &Simulation) -> Vec<Self> {
        let (mut variances, single) = (design.variances, design.replicates == 1);
        variances[3] += if single { variances[2] } else { 0.0 };
        let slopes = [("xi1", "x[a]"), ("xi2", "x[b]"), ("xi3", "x[a:b]"), ("xi4", "x[within]")];
        let terms = [("row", "a"), ("column", "b"), ("cell", "a:b"), ("residual", "Residual")];
        let named = slopes.into_iter().chain(terms).zip(design.slopes.into_iter().chain(variances)).enumerate();
        let all = named.map(|(i, ((name, term), truth))| Self { name, term, truth, is_variance: i >= 4 });
        all.filter(|parameter| !(single && matches!(parameter.name, "xi4" | "cell"))).collect()
    }

    /// Whether the interval covers, and its length.
    fn outcome(&self, results: &Results) -> Option<(bool, f64)> {
        let (lower, upper) = match self.is_variance {
            true => results.variance(self.term).and_then(|v| v.lower.zip(v.upper))?,
            false => results.coefficient(self.term).and_then(|c| c.lower.zip(c.upper))?,
        };
        let length = if self.is_variance { upper.sqrt() - lower.sqrt() } else { upper - lower };
        results.converged.then_some(((lower..=upper).contains(&self.truth), length))
    }
}

fn paper_settings() -> Vec<Simulation> {
    let setting = |bits: usize| {
        let bit = |place: usize| bits >> place & 1;
        let law = |place| [Law::Normal, Law::Mixture][bit(place)];
        let (rows, columns, replicates) = ([10, 50][bit(2)], [10, 50][bit(1)], [10, 30][bit(0)]);
        Simulation {
            rows,
            columns,
            replicates,
            laws: [Law::Normal, law(4), Law::Normal, law(3)],
            ..Simulation::default()
        }
    };
    (0..32).map(setting).collect()
}

/// Runs a coverage study. `options` gives the method, the level and the watch.
pub fn study(request: &StudyRequest, options: &Options) -> Result<Study> {
    if !(1..=10_000_000).contains(&request.datasets) {
        fail!(Usage, "a study takes from 1 to 10,000,000 data sets");
    }
    let settings = request.design.clone().map_or_else(paper_settings, |design| vec![design]);
    let usual = [if request.design.is_none() { Intervals::Asymptotic } else { Intervals::Normal }, Intervals::Adjusted];
    let kinds = if request.intervals.is_empty() { &usual } else { &request.intervals[..] };
    let done = options.watch.counter("simulating", settings.len() * request.datasets);
    let quiet = Options { intervals: kinds[0], watch: options.watch.quiet(), ..options.clone() };
    let mut results = Vec::new();
    for (setting, design) in settings.iter().enumerate() {
        design.check()?;
        let formula = Formula::parse(if design.replicates > 1 {
            "y ~ decompose(x) + (1|a*b)"
        } else {
            "y ~ decompose(x) + (1|a) + (1|b)"
        })?;
        let parameters = Parameter::all(design);
        let one = |dataset: usize| {
            let seed = request.seed.wrapping_mul(0xD1B5_4A32_D192_ED03) ^ ((setting as u64) << 32 | dataset as u64);
            let first = crate::fit(&design.generate(seed)?, &formula, &quiet)?;
            let mut outcomes = Vec::new();
            for (i, &kind) in kinds.iter().enumerate() {
                let fit = if i == 0 { first.clone() } else { first.with_intervals(kind, options.level)? };
                outcomes.extend(parameters.iter().map(|parameter| parameter.outcome(fit.results())));
            }
            Ok(outcomes)
        };
        // A draw that leaves the model inestimable counts as undefined, unless every draw does.
        let guarded = |dataset: usize| match (one(dataset), done()?) {
            (Err::<_, crate::Error>(error), ()) if error.kind() != ErrorKind::Model => Err(error),
            (outcome, ()) => Ok(outcome),
        };
        let outcomes: Vec<Result<Vec<_>>> =
            (0..request.datasets).into_par_iter().map(guarded).collect::<Result<_>>()?;
        if let (Err(error), true) = (&outcomes[0], outcomes.iter().all(Result::is_err)) {
            return Err(error.clone());
        }
        for (j, parameter) in parameters.iter().enumerate() {
            for (i, &kind) in kinds.iter().enumerate() {
                let defined =
                    outcomes.iter().flatten().filter_map(|outcome| outcome[i * parameters.len() + j]).collect();
                results.push(summarise(design, parameter.name, kind, defined, request.datasets as f64));
            }
        }
    }
    Ok(Study { datasets: request.datasets, seed: request.seed, level: options.level, results })
}

fn summarise(
    design: &Simulation,
    parameter: &'static str,
    intervals: Intervals,
    mut defined: Vec<(bool, f64)>,
    datasets: f64,
) -> Coverage {
    defined.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (count, coverage) =
        (defined.len() as f64, defined.iter().filter(|outcome| outcome.0).count() as f64 / datasets);
    let length = defined.iter().map(|outcome| outcome.1).sum::<f64>() / count;
    let spread = defined.iter().map(|outcome| (outcome.1 - length).powi(2)).sum::<f64>() / (count - 1.0);
    let finite = |value: f64| value.is_finite().then_some(value);
    Coverage {
        rows: design.rows,
        columns: design.columns,
        replicates: design.replicates,
        column_law: design.laws[1],
        error_law: design.laws[3],
        parameter,
        intervals,
        coverage,
        coverage_error: (coverage * (1.0 - coverage) / datasets).sqrt(),
        length: finite(length),
        length_error: finite((spread / count).sqrt()),
        median_length: defined.get(defined.len() / 2).map(|outcome| outcome.1),
        undefined: (datasets - count) / datasets,
    }
}
