//! The flags that define a model besides its formula.

use clap::Args;
use crossmix::internal::ModelSettings;
use crossmix::{Contrasts, Formula, Result};

#[derive(Args)]
pub struct Modelling {
    /// How factors become columns: treatment, sum or helmert
    #[arg(long, default_value = "treatment", value_name = "KIND")]
    contrasts: Contrasts,
    /// Fit only the rows that meet a condition, such as 'rt < 2000 & block != "practice"'
    #[arg(long, value_name = "EXPRESSION")]
    subset: Option<String>,
}

impl Modelling {
    pub fn formula(&self, text: &str) -> Result<Formula> {
        let settings = ModelSettings { contrasts: Some(self.contrasts.to_string()), subset: self.subset.clone() };
        settings.formula(text)
    }
}
