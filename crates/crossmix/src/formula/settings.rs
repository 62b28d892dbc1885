//! What defines a model besides the text of its formula.

use serde::Deserialize;

use super::arithmetic::expression;
use super::parts::Formula;
use super::syntax::{self, Kind, point_at};
use crate::family::Outcome;
use crate::{Contrasts, Family, Link, Result, fail, limits};

impl Formula {
    /// Makes this a model for a binary or count response, fitted by the Laplace approximation to the likelihood.
    /// With no link, the binomial takes the logit.
    ///
    /// ```
    /// use crossmix::{Family, Formula, Options, Simulation};
    ///
    /// let formula = Formula::parse("I(y > 0) ~ (1|a) + (1|b)")?.with_family(Family::Binomial, None)?;
    /// let fit = crossmix::fit(&Simulation::default().generate(1)?, &formula, &Options::default())?;
    /// assert!(fit.results().variance("Residual").is_none());
    /// # Ok::<(), crossmix::Error>(())
    /// ```
    pub fn with_family(self, family: Family, link: Option<Link>) -> Result<Self> {
        Ok(Self { outcome: Outcome::of(family, link)?, ..self })
    }

    pub(super) fn with_named_family(self, family: Option<&str>, link: Option<&str>) -> Result<Self> {
        self.with_family(family.map_or(Ok(Family::default()), Family::named)?, link.map(str::parse).transpose()?)
    }

    /// Divides each row's residual variance by its value in this column. A weight of zero drops the row. In another
    /// family it multiplies the row's log-likelihood, and for a proportion it is the number of trials.
    pub fn with_weights(self, column: &str) -> Self {
        Self { weights: Some(column.to_owned()), ..self }
    }

    /// Gives each level of this column a residual variance of its own.
    pub fn with_residual_by(self, column: &str) -> Self {
        Self { residual_by: Some(column.to_owned()), ..self }
    }

    /// Codes by these contrasts every factor that names none of its own.
    pub fn with_contrasts(self, contrasts: Contrasts) -> Self {
        Self { contrasts, ..self }
    }

    /// Fits only the rows that meet a condition in R's syntax, such as `rt < 2000 & block != "practice"`.
    pub fn with_subset(self, condition: &str) -> Result<Self> {
        if condition.len() > limits::FORMULA_LENGTH {
            fail!(Limit, "the subset is {} bytes long; the limit is {}", condition.len(), limits::FORMULA_LENGTH);
        }
        let (text, node) = (condition.trim(), syntax::parse(condition.trim())?);
        let is_truth =
            matches!(&node.kind, Kind::Name(_)) || matches!(&node.kind, Kind::Call(name, _) if name == "is.na");
        if !(is_truth || node.is_condition()) {
            return Err(point_at(text, &node.span, "a subset is a condition, such as x > 0 & group != \"pilot\""));
        }
        Ok(Self { subset: Some((text.to_owned(), expression(text, &node)?)), ..self })
    }
}

/// The settings in words, as the command line and the language packages have them.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct ModelSettings {
    /// The name of a [`Family`].
    pub family: Option<String>,
    /// The name of a [`Link`].
    pub link: Option<String>,
    /// lme4's `nAGQ`, which may not be above 1.
    pub quadrature: Option<u32>,
    /// The column of prior weights.
    pub weights: Option<String>,
    /// The column each of whose levels has a residual variance.
    pub residual_by: Option<String>,
    /// The name of a kind of [`Contrasts`].
    pub contrasts: Option<String>,
    /// The condition that rows must meet.
    pub subset: Option<String>,
}

impl ModelSettings {
    /// Reads a formula, and gives it these settings.
    pub fn formula(&self, text: &str) -> Result<Formula> {
        let (weights, residual_by) = (self.weights.clone(), self.residual_by.clone());
        let mut formula = Formula { weights, residual_by, ..Formula::parse(text)? };
        if self.quadrature.is_some_and(|points| points > 1) {
            fail!(
                Model,
                "adaptive quadrature, nAGQ above 1, is not supported; leave it out, for the Laplace approximation"
            );
        }
        formula = formula.with_named_family(self.family.as_deref(), self.link.as_deref())?;
        if let Some(contrasts) = &self.contrasts {
            formula = formula.with_contrasts(contrasts.parse()?);
        }
        if let Some(subset) = &self.subset {
            formula = formula.with_subset(subset)?;
        }
        Ok(formula)
    }
}
