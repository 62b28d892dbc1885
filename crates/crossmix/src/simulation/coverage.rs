//! How well one kind of interval did for one parameter.

use serde::Serialize;

use super::generator::Simulation;
use super::law::Law;
use crate::{Intervals, Results};

/// The quantile that stands for the tail of the lengths.
const TAIL: f64 = 0.99;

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
    /// The length that 99% of the intervals do not exceed.
    pub length_99: Option<f64>,
    /// For a variance, the 99th percentile of its upper end over that of the normal interval, each plus the noise in a
    /// level's mean. `None` unless the study has normal intervals too.
    pub upper_over_normal_99: Option<f64>,
    /// The mean interval score, which weighs length against misses; lower is better. For a variance it is on the scale
    /// of the logarithm of the variance plus that noise.
    pub score: Option<f64>,
    /// Its Monte Carlo standard error.
    pub score_error: Option<f64>,
    /// The share of data sets with no interval.
    pub undefined: f64,
}

/// A lower end and an upper.
pub(super) type Interval = (f64, f64);

pub(super) struct Parameter {
    name: &'static str,
    /// Its name in the results.
    term: &'static str,
    truth: f64,
    /// For a variance, what the finer terms add to the variance of a level's mean.
    noise: Option<f64>,
}

impl Parameter {
    /// With one observation a cell there is no within part, and the cell variance joins the residual.
    pub fn all(design: &Simulation) -> Vec<Self> {
        let (mut variances, single) = (design.variances, design.replicates == 1);
        variances[3] += if single { variances[2] } else { 0.0 };
        let slopes = [("xi1", "x[a]"), ("xi2", "x[b]"), ("xi3", "x[a:b]"), ("xi4", "x[within]")];
        let terms = [("row", "a"), ("column", "b"), ("cell", "a:b"), ("residual", "Residual")];
        let named = slopes.into_iter().chain(terms).zip(design.slopes.into_iter().chain(variances)).enumerate();
        let in_cell = design.variances[3] / design.replicates as f64;
        let across = |levels: usize| (design.variances[2] + in_cell) / (levels as f64 * (1.0 - design.missing_cells));
        let noises = [across(design.columns), across(design.rows), in_cell, 0.0];
        let all = named.map(|(i, ((name, term), truth))| Self {
            name,
            term,
            truth,
            noise: i.checked_sub(4).map(|k| noises[k]),
        });
        all.filter(|parameter| !(single && matches!(parameter.name, "xi4" | "cell"))).collect()
    }

    /// The interval, if the fit converged and has one.
    pub fn interval(&self, results: &Results) -> Option<Interval> {
        let ends = match self.noise {
            Some(_) => results.variance(self.term).and_then(|v| v.lower.zip(v.upper)),
            None => results.coefficient(self.term).and_then(|c| c.lower.zip(c.upper)),
        };
        ends.filter(|_| results.converged)
    }

    fn length(&self, (lower, upper): Interval) -> f64 {
        if self.noise.is_some() { upper.sqrt() - lower.sqrt() } else { upper - lower }
    }

    /// The interval score of Gneiting and Raftery (2007): the length, plus a penalty for the distance of a miss.
    fn score(&self, (lower, upper): Interval, level: f64) -> f64 {
        let [lower, upper, truth] =
            [lower, upper, self.truth].map(|value| self.noise.map_or(value, |noise| (value + noise).ln()));
        upper - lower + 2.0 / (1.0 - level) * (lower - truth).max(truth - upper).max(0.0)
    }

    /// `found` has each data set's interval, and `normal` the normal-theory ones if the study has them.
    pub fn summarise(
        &self,
        design: &Simulation,
        (intervals, level): (Intervals, f64),
        found: &[Option<Interval>],
        normal: Option<&[Option<Interval>]>,
    ) -> Coverage {
        let (defined, datasets) = (|| found.iter().flatten().copied(), found.len() as f64);
        let coverage =
            defined().filter(|(lower, upper)| (*lower..=*upper).contains(&self.truth)).count() as f64 / datasets;
        let lengths = Spread::of(defined().map(|interval| self.length(interval)));
        let scores = Spread::of(defined().map(|interval| self.score(interval, level)));
        let over_normal = |(normal, noise): (&[Option<Interval>], f64)| {
            let pairs = found.iter().zip(normal).filter_map(|(ours, theirs)| ours.zip(*theirs));
            Spread::of(pairs.map(|(ours, theirs)| (ours.1 + noise) / (theirs.1 + noise))).quantile(TAIL)
        };
        Coverage {
            rows: design.rows,
            columns: design.columns,
            replicates: design.replicates,
            column_law: design.laws[1],
            error_law: design.laws[3],
            parameter: self.name,
            intervals,
            coverage,
            coverage_error: (coverage * (1.0 - coverage) / datasets).sqrt(),
            length: lengths.mean(),
            length_error: lengths.error_of_mean(),
            median_length: lengths.quantile(0.5),
            length_99: lengths.quantile(TAIL),
            upper_over_normal_99: normal.zip(self.noise).and_then(over_normal),
            score: scores.mean(),
            score_error: scores.error_of_mean(),
            undefined: (datasets - lengths.0.len() as f64) / datasets,
        }
    }
}

/// Sorted values.
struct Spread(Vec<f64>);

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }

    fn mean(&self) -> Option<f64> {
        Some(self.0.iter().sum::<f64>() / self.0.len() as f64).filter(|mean| mean.is_finite())
    }

    fn error_of_mean(&self) -> Option<f64> {
        let (mean, count) = (self.mean()?, self.0.len() as f64);
        let spread = self.0.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Some((spread / count).sqrt()).filter(|error| error.is_finite())
    }

    fn quantile(&self, share: f64) -> Option<f64> {
        self.0.get((share * self.0.len() as f64) as usize).copied()
    }
}
