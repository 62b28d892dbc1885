//! A fit without its data: what is saved, and what predictions and the practical questions need.

mod file;
mod predict;

use std::sync::Arc;

pub use predict::{PredictRequest, Predictions};
use serde::{Deserialize, Serialize};

use crate::design::Design;
use crate::engine::blocked::{Posterior, Structure, System};
use crate::inference::{MeanSquares, Sampling};

use crate::engine::too_extreme;
use crate::numeric::Matrix;
use crate::problem::{Groups, Imprint, ModelColumn, check_rows};
use crate::source::Passes;
use crate::{Fit, Result, Results, Source, Watch, fail};

/// A fitted model that can predict, answer questions of reliability and planning, and be saved. It holds no rows.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) stored: Arc<Stored>,
    pub(crate) groups: Arc<Groups>,
    pub(crate) watch: Watch,
}

/// Version 1 of the model file, apart from its heading and the cells. docs/model-file.md describes each field.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Stored {
    pub results: Results,
    pub design: Arc<Design>,
    pub columns: Vec<ModelColumn>,
    pub grand_means: Vec<Option<f64>>,
    pub kept: Vec<usize>,
    pub centres: Vec<f64>,
    /// Of the centred columns, as is `sampling`.
    pub coefficients: Vec<f64>,
    pub sampling: Sampling,
    pub variances: Vec<f64>,
    /// For each term, a row for each level: `variance · Z'V⁻¹X` on the centred columns, then the predicted effect.
    pub effects: Vec<Matrix>,
    pub mean_squares: MeanSquares,
    /// `tr(PV_k)` and the REML information.
    pub traces: Vec<f64>,
    pub information: Matrix,
}

/// The predicted effect of one level of a random term.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Effect {
    /// The random term.
    pub group: String,
    /// The level; those of an interaction are joined by colons.
    pub level: String,
    /// The best linear unbiased prediction.
    pub estimate: f64,
    /// Its standard deviation given the data and the coefficients, as lme4 gives it.
    pub std_dev: f64,
}

impl Fit {
    /// The model, with its predicted effects.
    pub fn model(&self) -> Result<Model> {
        let (solution, watch) = (&self.evidence.solution, self.options.watch.clone());
        let (problem, point, products) = (&solution.problem, solution.point(), solution.products(&watch)?);
        let (basis, groups, p, unit) = (&problem.basis, &problem.groups, problem.coefficients(), solution.unit());
        let to_users = Matrix::from_fn(p + 1, p + 1, |i, j| match (i < p, j < p) {
            (true, true) => basis.cholesky[(j, i)] / groups.observations.sqrt(),
            (false, true) => 0.0,
            (_, false) => basis.scale * point.residual[i],
        });
        let effects = |k: usize| {
            let rows = products.of(k).times(&to_users);
            Matrix::from_fn(rows.rows(), p + 1, |level, j| {
                point.variances[k] * rows[(groups.score_row(k, level), j)] + 0.0
            })
        };
        let stored = Stored {
            results: self.results().clone(),
            design: problem.design.clone(),
            columns: problem.columns.clone(),
            grand_means: problem.grand_means.clone(),
            kept: basis.kept.clone(),
            centres: basis.centres.clone(),
            coefficients: basis.centred_coefficients(&point.coefficients),
            sampling: Sampling::new(&self.evidence).transformed(&basis.to_centred, unit),
            variances: solution.variances(),
            effects: (0..groups.terms.len()).map(effects).collect(),
            mean_squares: self.evidence.squares(self.options.intervals),
            traces: point.reml_traces.iter().map(|trace| trace / unit).collect(),
            information: self.evidence.information.reml.clone().scaled(unit.powi(-2)),
        };
        Ok(Model { stored: Arc::new(stored), groups: groups.clone(), watch })
    }
}

impl Model {
    /// The results of the fit that made this model.
    pub fn results(&self) -> &Results {
        &self.stored.results
    }

    /// The same model, with its work reported to another watch.
    #[doc(hidden)]
    pub fn watched(&self, watch: &Watch) -> Self {
        Self { watch: watch.clone(), ..self.clone() }
    }

    /// Fails unless `source` holds the rows that were fitted. With no imprint, only the cells are compared.
    #[doc(hidden)]
    pub fn check_rows(&self, source: &dyn Source, imprint: Option<&Imprint>) -> Result<()> {
        let uses = self.uses(&PredictRequest { residuals: true, ..PredictRequest::default() })?.into();
        check_rows(&self.stored.design, &uses, &self.groups, imprint, &Passes { source, watch: &self.watch })
    }

    /// The position of each coefficient among the intercept and all the model columns, aliased ones included.
    #[doc(hidden)]
    pub fn estimated_columns(&self) -> &[usize] {
        &self.stored.kept
    }

    /// The predicted effect of every level of every random term.
    pub fn effects(&self) -> Result<Vec<Effect>> {
        let (groups, mut effects) = (&*self.groups, Vec::new());
        for ((term, estimates), std_devs) in groups.terms.iter().zip(&self.stored.effects).zip(self.effect_std_devs()?)
        {
            effects.extend(std_devs.into_iter().enumerate().map(|(level, std_dev)| Effect {
                group: term.name.clone(),
                level: groups.label(term, level),
                estimate: estimates[(level, self.stored.kept.len())],
                std_dev,
            }));
        }
        Ok(effects)
    }

    pub(crate) fn effect_std_devs(&self) -> Result<Vec<Vec<f64>>> {
        let (groups, structure) = (&*self.groups, Structure::new(&self.groups)?);
        let posterior = self.posterior(&structure)?;
        let of_term = |k: usize| {
            let mut levels = vec![None; groups.terms.len()];
            let std_dev = |level: usize| {
                levels[k] = (self.stored.variances[k] > 0.0).then(|| groups.score_row(k, level));
                (posterior.variance(&levels) * self.residual_variance()).sqrt()
            };
            (0..groups.terms[k].levels()).map(std_dev).collect()
        };
        Ok((0..groups.terms.len()).map(of_term).collect())
    }

    /// Satterthwaite's degrees of freedom for a contrast of the coefficients.
    #[doc(hidden)]
    pub fn contrast_df(&self, contrast: &[f64]) -> Result<f64> {
        let centres = &self.stored.centres;
        if contrast.len() != centres.len() || centres.is_empty() {
            fail!(Usage, "a contrast needs one weight for each of the {} coefficients", centres.len());
        }
        let centred = Matrix::from_fn(1, centres.len(), |_, j| contrast[j] - contrast[0] * centres[j]);
        Ok(self.stored.sampling.of_contrasts(&centred)[0].1)
    }

    fn residual_variance(&self) -> f64 {
        self.stored.variances[self.groups.terms.len()]
    }

    /// In units of the residual variance.
    fn posterior<'s>(&self, structure: &'s Structure) -> Result<Posterior<'s>> {
        self.watch.report("effects", 0.0)?;
        let ratios: Vec<f64> =
            self.stored.variances.iter().map(|variance| variance / self.residual_variance()).collect();
        System::new(structure, &self.groups.counts, &ratios, &self.watch)?.ok_or_else(too_extreme)?.invert(&self.watch)
    }
}
