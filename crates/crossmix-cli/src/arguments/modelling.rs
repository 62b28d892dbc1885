//! The flags that define a model besides its formula.

use clap::Args;
use crossmix::internal::ModelSettings;
use crossmix::{Contrasts, Formula, Result};

#[derive(Args)]
pub struct Modelling {
    /// The law of the response: gaussian, binomial, poisson or negative-binomial
    #[arg(long, default_value = "gaussian")]
    family: String,
    /// For the binomial family: logit, probit or cloglog [default: logit; log for counts]
    #[arg(long)]
    link: Option<String>,
    #[arg(long, hide = true, alias = "nAGQ")]
    nagq: Option<u32>,
    /// Each row's weight, which divides its residual variance, or is the trials of a proportion; zero drops the row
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
            family: Some(self.family.clone()),
            link: self.link.clone(),
            quadrature: self.nagq,
            weights: self.weights.clone(),
            residual_by: self.residual_by.clone(),
            contrasts: Some(self.contrasts.to_string()),
            subset: self.subset.clone(),
        };
        settings.formula(text)
    }
}
