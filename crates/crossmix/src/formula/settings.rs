//! What defines a model besides the text of its formula.

use serde::Deserialize;

use super::arithmetic::expression;
use super::parts::Formula;
use super::syntax::{self, Kind, point_at};
use crate::{Contrasts, Result, fail, limits};

impl Formula {
    /// Divides each row's residual variance by its value in this column. A weight of zero drops the row.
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
        if let Some(contrasts) = &self.contrasts {
            formula = formula.with_contrasts(contrasts.parse()?);
        }
        if let Some(subset) = &self.subset {
            formula = formula.with_subset(subset)?;
        }
        Ok(formula)
    }
}
