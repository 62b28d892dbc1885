//! The names by which a caller chooses a family.

use serde::{Deserialize, Serialize};

use crate::options::words;
use crate::{Result, fail};

/// The law of the response, given the effects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Family {
    /// Measurements.
    #[default]
    Gaussian,
    /// Successes among trials.
    Binomial,
    /// Counts whose variance is their mean.
    Poisson,
    /// Counts whose variance is μ + μ²/θ.
    NegativeBinomial,
}
words!(
    Family,
    "family",
    Gaussian = "gaussian",
    Binomial = "binomial",
    Poisson = "poisson",
    NegativeBinomial = "negative-binomial"
);

/// The function of the mean that the terms add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Link {
    /// The mean itself, for the Gaussian family.
    #[default]
    Identity,
    /// The log odds: the binomial's default.
    Logit,
    /// The normal quantile.
    Probit,
    /// log(−log(1 − p)).
    Cloglog,
    /// The logarithm, for counts.
    Log,
}
words!(Link, "link", Identity = "identity", Logit = "logit", Probit = "probit", Cloglog = "cloglog", Log = "log");

/// The scale of a prediction or a mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scale {
    /// A probability, a mean count or a measurement.
    #[default]
    Response,
    /// The sum of the terms.
    Link,
    /// For means only: the response, averaged over the random effects.
    Population,
}
words!(Scale, "scale", Response = "response", Link = "link", Population = "population");

/// The starts of the names that other tools have for what is not fitted here, what those mean, and what to do.
const REFUSED: [(&[&str], &str, &str); 5] = [
    (&["gamma"], "the Gamma family is", "fit the logarithm of the response as Gaussian"),
    (&["ordinal", "cumulative"], "ordinal responses are", "fit the scores as Gaussian, or one cut as in I(y > 3)"),
    (&["zi", "zero", "hurdle", "truncated"], "zero inflation and hurdles are", "try the negative-binomial family"),
    (&["quasi"], "quasi-likelihoods are", "use negative-binomial, or add a random term with a level for each row"),
    (
        &["beta", "tweedie", "inverse", "multinomial"],
        "that family is",
        "choose gaussian, binomial, poisson or negative-binomial",
    ),
];

impl Family {
    /// Like `parse`, with advice for the families of other tools.
    pub(crate) fn named(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase().replace(['_', '.', ' '], "-");
        match REFUSED.iter().find(|(starts, ..)| starts.iter().any(|start| name.starts_with(start))) {
            Some((_, what, remedy)) => fail!(Model, "`{text}`: {what} not supported; {remedy}"),
            None => name.parse(),
        }
    }
}
