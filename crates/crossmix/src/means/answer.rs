//! What is asked of the means, and their answer as `crossmix means --json` prints it.

use serde::{Deserialize, Serialize};

use crate::options::words;
use crate::{Diagnostic, Intervals, Scale, ordered_map};

/// How the comparisons within one level of `by` allow for their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Adjustment {
    /// Tukey's, by the studentised range.
    #[default]
    Tukey,
    /// Holm's p-values, with Bonferroni's intervals.
    Holm,
    /// Each comparison by itself.
    None,
}
words!(Adjustment, "adjustment", Tukey = "tukey", Holm = "holm", None = "none");

/// Which means to give. Start from [`MeansRequest::new`] and set fields.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct MeansRequest {
    /// A column of the fixed terms, or several joined by colons; or a random term. A covariate gives its trend.
    pub of: String,
    /// Columns, at each level of which the means are given and compared apart.
    pub by: Option<String>,
    /// Whether to give the difference of each pair.
    pub pairs: bool,
    /// Tukey's by default.
    pub adjust: Adjustment,
    /// For a binary or count response; the link by default.
    pub scale: Scale,
    /// Values to take a covariate at, in place of its mean.
    #[serde(default, with = "ordered_map")]
    pub at: Vec<(String, Vec<f64>)>,
}

impl MeansRequest {
    /// The means of this factor, or the trend in this covariate.
    pub fn new(of: &str) -> Self {
        Self {
            of: of.to_owned(),
            by: None,
            pairs: false,
            adjust: Adjustment::default(),
            scale: Scale::Link,
            at: Vec::new(),
        }
    }
}

/// Means or trends, and their differences. `Display` gives the terminal tables. What cannot be estimated is `None`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Means {
    /// The factor or the covariate.
    pub of: String,
    /// The columns that split them.
    pub by: Option<String>,
    /// Whether they are trends.
    pub trend: bool,
    /// The scale of the means and of their differences.
    pub scale: Scale,
    /// The kind of intervals.
    pub intervals: Intervals,
    /// Their confidence level.
    pub level: f64,
    /// The adjustment of the differences' p-values and intervals.
    pub adjust: Adjustment,
    /// The columns that were averaged over evenly.
    pub averaged_over: Vec<String>,
    /// The value that each other covariate was held at.
    #[serde(with = "ordered_map")]
    pub at: Vec<(String, f64)>,
    /// For each level of `by`, those of each level.
    pub means: Vec<Mean>,
    /// The differences, if pairs were asked for.
    pub contrasts: Vec<Difference>,
    /// The notes and warnings of the fit, and of the means.
    pub diagnostics: Vec<Diagnostic>,
}

/// One mean or trend.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mean {
    /// The level, or for a trend the covariate.
    pub level: String,
    /// The level of `by`.
    pub by: Option<String>,
    /// The estimate.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// Its degrees of freedom, unless the normal law is used.
    pub df: Option<f64>,
    /// The interval's lower end.
    pub lower: Option<f64>,
    /// The interval's upper end.
    pub upper: Option<f64>,
}

/// The difference of two means or trends.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// Their levels, as in `A - B`.
    pub contrast: String,
    /// The level of `by` that two means share.
    pub by: Option<String>,
    /// The first less the second.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// Its degrees of freedom, unless the normal law is used.
    pub df: Option<f64>,
    /// The adjusted p-value.
    pub p_value: Option<f64>,
    /// The adjusted interval's lower end.
    pub lower: Option<f64>,
    /// Its upper end.
    pub upper: Option<f64>,
}
