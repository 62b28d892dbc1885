//! The estimates that a model keeps, and its effects.

use std::sync::Arc;

use serde::Serialize;

use crate::components::Variances;
use crate::design::Design;
use crate::engine::with_posterior;
use crate::inference::{MeanSquares, Sampling};
use crate::numeric::Matrix;
use crate::problem::{Groups, ModelColumn};
use crate::solution::Solution;
use crate::{Result, Results, Watch, fail};

/// A fitted model that can predict, answer questions of reliability and planning, and be saved. It holds no rows.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) estimates: Arc<Estimates>,
    pub(crate) groups: Arc<Groups>,
    pub(crate) watch: Watch,
}

/// All that a model knows apart from its cells, in the user's units.
#[derive(Debug)]
pub(crate) struct Estimates {
    pub results: Results,
    pub design: Arc<Design>,
    pub columns: Vec<ModelColumn>,
    pub grand_means: Vec<Option<f64>>,
    pub kept: Vec<usize>,
    pub centres: Vec<f64>,
    /// Of the centred columns, as is `sampling`.
    pub coefficients: Vec<f64>,
    pub sampling: Sampling,
    pub variances: Variances,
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

impl Model {
    pub(crate) fn new(solution: &Solution, results: Results, mean_squares: MeanSquares, watch: &Watch) -> Result<Self> {
        let (problem, point, products) = (&solution.problem, &solution.point, solution.products(watch)?);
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
        let estimates = Estimates {
            results,
            design: problem.design.clone(),
            columns: problem.columns.clone(),
            grand_means: problem.grand_means.clone(),
            kept: basis.kept.clone(),
            centres: basis.centres.clone(),
            coefficients: basis.centred_coefficients(&point.coefficients),
            sampling: Sampling::new(solution).transformed(&basis.to_centred, unit),
            variances: solution.variances(),
            effects: (0..groups.terms.len()).map(effects).collect(),
            mean_squares,
            traces: point.reml_traces.iter().map(|trace| trace / unit).collect(),
            information: solution.information.reml.clone().scaled(unit.powi(-2)),
        };
        Ok(Self { estimates: Arc::new(estimates), groups: groups.clone(), watch: watch.clone() })
    }

    /// The results of the fit that made this model.
    pub fn results(&self) -> &Results {
        &self.estimates.results
    }

    /// The same model, with its work reported to another watch.
    #[doc(hidden)]
    pub fn watched(&self, watch: &Watch) -> Self {
        Self { watch: watch.clone(), ..self.clone() }
    }

    /// The position of each coefficient among the intercept and all the model columns, aliased ones included.
    #[doc(hidden)]
    pub fn estimated_columns(&self) -> &[usize] {
        &self.estimates.kept
    }

    /// The predicted effect of every level of every random term.
    pub fn effects(&self) -> Result<Vec<Effect>> {
        let (groups, mut effects) = (&*self.groups, Vec::new());
        for ((term, rows), std_devs) in groups.terms.iter().zip(&self.estimates.effects).zip(self.effect_std_devs()?) {
            effects.extend(std_devs.into_iter().enumerate().map(|(level, std_dev)| Effect {
                group: term.name.clone(),
                level: groups.label(term, level),
                estimate: rows[(level, self.estimates.kept.len())],
                std_dev,
            }));
        }
        Ok(effects)
    }

    pub(crate) fn effect_std_devs(&self) -> Result<Vec<Vec<f64>>> {
        let (groups, variances) = (&*self.groups, &self.estimates.variances);
        with_posterior(groups, variances, &self.watch, |posterior| {
            let of_term = |k: usize| {
                let mut levels = vec![None; groups.terms.len()];
                let std_dev = |level: usize| {
                    levels[k] = (variances.terms()[k] > 0.0).then(|| groups.score_row(k, level));
                    (posterior.variance(&levels) * variances.residual()).sqrt()
                };
                (0..groups.terms[k].levels()).map(std_dev).collect()
            };
            Ok((0..groups.terms.len()).map(of_term).collect())
        })
    }

    /// Satterthwaite's degrees of freedom for a contrast of the coefficients.
    #[doc(hidden)]
    pub fn contrast_df(&self, contrast: &[f64]) -> Result<f64> {
        let centres = &self.estimates.centres;
        if contrast.len() != centres.len() || centres.is_empty() {
            fail!(Usage, "a contrast needs one weight for each of the {} coefficients", centres.len());
        }
        let centred = Matrix::from_fn(1, centres.len(), |_, j| contrast[j] - contrast[0] * centres[j]);
        Ok(self.estimates.sampling.of_contrasts(&centred)[0].1)
    }
}
