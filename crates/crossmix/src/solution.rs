//! A problem with its maximum: the estimates, before any inference.

use std::borrow::Cow;
use std::time::Instant;

use crate::components::{Owner, Variances};
use crate::engine::{self, Information, LevelScores, Likelihood, Point, Products, expected_information};
use crate::optimiser::{Optimum, maximise};
use crate::problem::Problem;
use crate::{Diagnostic, Method, Result, Watch, diagnostics, fail};

/// A term keeps less than this share of its trace under REML only if the fixed terms span its levels, up to rounding.
const ABSORBED_TERM: f64 = 1e-7;
/// A working residual variance below this is the square of rounding.
const NO_RESIDUAL: f64 = 1e-24;
/// In an exact fit, a variance below this multiple of the token noise is that noise, or rounding.
const NOT_NOISE: f64 = 10.0;
/// In any other, one below this share of the residual's is the rounding of two mean squares that are equal.
const ROUNDED: f64 = 1e-14;
/// Two values of the token noise agree to within this factor, after the rounding of so large a ratio of variances.
pub(crate) const SAME_NOISE: f64 = 1.01;

/// How well the information at the maximum must be known.
#[derive(Clone, Copy)]
pub(crate) enum Curvature {
    /// Well enough for intervals, at the price of more evaluations.
    Exact,
    /// Well enough for the last step, and so for the likelihood.
    Estimated,
}

pub(crate) struct Solution {
    pub problem: Problem,
    pub method: Method,
    /// At the maximum, and in working units, as is the information.
    pub point: Point,
    pub information: Information,
    pub converged: bool,
    pub iterations: usize,
    /// When the optimiser stopped.
    pub maximised: Instant,
}

fn check_not_absorbed(problem: &Problem, point: &Point) -> Result<()> {
    for (term, partition) in problem.groups.terms.iter().enumerate() {
        let (k, name) = (point.variances.index_of(Owner::Term(term)), &partition.name);
        if point.reml_traces[k] < ABSORBED_TERM * point.ml_traces[k] {
            fail!(
                Model,
                "the fixed terms already give each level of `{name}` its own mean, so its variance cannot be estimated; make `{name}` either fixed or random"
            );
        }
    }
    Ok(())
}

impl Solution {
    pub fn new(problem: Problem, method: Method, curvature: Curvature, watch: &Watch) -> Result<Self> {
        watch.report("fitting", 0.0)?;
        let engine = engine::choose(&problem, watch)?;
        let likelihood = Likelihood { engine: &*engine, criterion: method.into() };
        let first = likelihood.first()?;
        check_not_absorbed(&problem, &first)?;
        let (mut optimum, maximised) = (maximise(&likelihood, first)?, Instant::now());
        if *optimum.point.variances.residual() < NO_RESIDUAL {
            fail!(
                Model,
                "the terms fit `{}` exactly, so the residual variance is zero and the likelihood has no maximum",
                problem.design.response_label
            );
        }
        let information = match curvature {
            Curvature::Exact => {
                watch.report("intervals", 0.0).and_then(|()| expected_information(&*engine, &optimum.point))?
            }
            Curvature::Estimated => optimum.point.estimated_information(engine.levels()),
        };
        likelihood.finish(&mut optimum, None, &information);
        drop(engine);
        let Optimum { point, converged, iterations } = optimum;
        Ok(Self { problem, method, point, information, converged, iterations, maximised })
    }

    /// The square of the response's scale: a working variance times this is the user's.
    pub fn unit(&self) -> f64 {
        self.problem.basis.scale.powi(2)
    }

    /// Whether token noise is all the residual variation that there is.
    pub fn is_exact(&self) -> bool {
        let variances = &self.point.variances;
        // At the maximum, σ⁴ tr P is the residual sum of squares.
        let squares =
            variances.residual().powi(2) * self.point.traces(self.method)[variances.index_of(Owner::Residual)];
        squares < SAME_NOISE * self.problem.token_noise * self.problem.groups.observations
    }

    /// In the user's units.
    pub fn variances(&self) -> Variances {
        let least = self.point.variances.residual() * if self.is_exact() { NOT_NOISE } else { ROUNDED };
        self.point.variances.map(|_, &variance| if variance > least { variance * self.unit() } else { 0.0 })
    }

    pub fn coefficients(&self) -> Vec<f64> {
        self.problem.basis.coefficients(&self.point.coefficients)
    }

    pub fn parameters(&self) -> usize {
        self.problem.coefficients() + self.point.variances.len()
    }

    pub fn parameter_names(&self) -> Vec<String> {
        let names = self.problem.groups.variance_names();
        let variances = names.iter().map(|name| format!("var({name})"));
        self.problem.coefficient_names().into_iter().map(str::to_owned).chain(variances).collect()
    }

    /// The log-likelihood in the user's units, with its AIC and BIC.
    pub fn criteria(&self) -> [f64; 3] {
        let (basis, n, parameters) = (&self.problem.basis, self.problem.groups.observations, self.parameters() as f64);
        let log_likelihood = self.point.log_likelihood
            - match self.method {
                Method::Ml => n * basis.scale.ln(),
                Method::Reml => (n - basis.kept.len() as f64) * basis.scale.ln() + 0.5 * basis.log_determinant,
            };
        [log_likelihood, 2.0 * (parameters - log_likelihood), parameters * n.ln() - 2.0 * log_likelihood]
    }

    /// What there is to say of the data and of the maximisation.
    pub fn notes(&self) -> Vec<Diagnostic> {
        let (problem, aliased) = (&self.problem, self.problem.aliased_names());
        let mut notes = problem.notes.clone();
        notes.extend((problem.dropped > 0).then(|| diagnostics::dropped_rows(problem.dropped, &problem.missing)));
        notes.extend((!aliased.is_empty()).then(|| diagnostics::aliased(&aliased)));
        notes.extend(self.is_exact().then(diagnostics::exact_fit));
        notes.extend((!self.converged).then(|| diagnostics::not_converged(self.iterations)));
        notes
    }

    /// The scores of each level. Those kept from the maximisation are one small step behind.
    pub fn scores(&self, watch: &Watch) -> Result<Cow<'_, LevelScores>> {
        match &self.point.scores {
            Some(scores) => Ok(Cow::Borrowed(scores)),
            None => engine::level_scores(&self.problem, &self.point.variances, self.method, watch).map(Cow::Owned),
        }
    }

    /// `Z'V⁻¹T` at the final variances.
    pub fn products(&self, watch: &Watch) -> Result<Products> {
        engine::level_products(&self.problem, &self.point.variances, watch)
    }
}
