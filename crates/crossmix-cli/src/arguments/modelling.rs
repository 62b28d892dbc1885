//! The flags that define a model besides its formula.

use clap::Args;
use crossmix::internal::ModelSettings;
use crossmix::{Contrasts, Formula, Result};

#[derive(Args)]
pub struct Modelling {
    /// Divide each row's residual variance by this column; a weight of zero drops the row
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// Give each level of this column a residual variance of its own
    #[arg(long, value_name = "COLUMN")]
    residual_by: Option<String>,
    /// How factors become columns: treatment, sum or helmert
    #[arg(long, default_value = "treatment", value_name = "KIND")]
    contrasts: Contrasts,
    /// Fit only the rows that meet a condition, such as 'rt < 2000 & block != "practice"'
    #[arg(long, value_name = "EXPRESSION")]
    subset: Option<String>,
}

impl Modelling {
    pub fn formula(&self, text: &str) -> Result<Formula> {
        let settings = ModelSettings {
            weights: self.weights.clone(),
            residual_by: self.residual_by.clone(),
            contrasts: Some(self.contrasts.to_string()),
            subset: self.subset.clone(),
        };
        settings.formula(text)
    }
}
