//! The options of a prediction.

use serde::Deserialize;

use crate::Scale;

/// What the language packages can ask of a prediction.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct PredictRequest {
    /// The confidence level; without one, only `fit` is filled.
    pub level: Option<f64>,
    /// The random terms to include, if not all.
    pub terms: Option<Vec<String>>,
    /// Whether a level that the fit did not see is an error.
    pub refuse_unseen: bool,
    /// Whether to give the response less the fit in place of the fit.
    pub residuals: bool,
    /// Whether these are the data of the fit, so that the rows which it left out get no value.
    pub fitted: bool,
    /// The column with the weight of each new observation, for its interval.
    pub weights: Option<String>,
    /// For a binary or count response, the scale of the fit.
    pub scale: Scale,
    /// The kind of residuals. A Gaussian fit gives the first for any of the first four.
    pub kind: ResidualKind,
}

/// As R's `residuals` names them.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResidualKind {
    /// The count or the share of successes, less its fitted mean.
    #[default]
    Response,
    /// That over its standard deviation.
    Pearson,
    /// The signed root of the row's deviance.
    Deviance,
    /// The first, on the scale of the link.
    Working,
    /// How far the row's fit follows its own response. This and the next need a `level`, and the fitted rows.
    Leverage,
    /// Cook's distance.
    Cook,
}
