//! A problem with its maximum: the estimates, before any inference.

use std::borrow::Cow;

use crate::engine::blocked::{Blocked, LevelScores, Products, Structure, System};
use crate::engine::{Engine, Information, Optimum, Point, maximise, too_extreme};
use crate::problem::Problem;
use crate::{Diagnostic, Method, Result, Watch, diagnostics, engine, fail};

/// In an exact fit, a variance below this multiple of the token noise is that noise, or rounding.
const NOT_NOISE: f64 = 10.0;

pub(crate) struct Solution {
    pub problem: Problem,
    pub method: Method,
    pub optimum: Optimum,
}

impl Solution {
    /// Maximises. `inform` may use the engine to find the information at the maximum.
    pub fn new(
        problem: Problem,
        method: Method,
        watch: &Watch,
        inform: impl FnOnce(&dyn Engine, &Point) -> Result<Option<Information>>,
    ) -> Result<Self> {
        watch.report("fitting", 0.0)?;
        let engine = engine::choose(&problem, watch)?;
        let mut optimum = maximise(&*engine, &problem.groups, &method.into())?;
        if optimum.point.residual_variance() < 1e-24 {
            fail!(
                Model,
                "the terms fit `{}` exactly, so the residual variance is zero and the likelihood has no maximum",
                problem.design.response_label
            );
        }
        let information = inform(&*engine, &optimum.point)?;
        optimum.finish(&problem.groups, method, None, information.as_ref());
        optimum.point.expected = information;
        drop(engine);
        Ok(Self { problem, method, optimum })
    }

    pub fn point(&self) -> &Point {
        &self.optimum.point
    }

    /// The square of the response's scale: a working variance times this is the user's.
    pub fn unit(&self) -> f64 {
        self.problem.basis.scale.powi(2)
    }

    /// Whether token noise is all the residual variation that there is.
    pub fn is_exact(&self) -> bool {
        let (point, problem) = (self.point(), &self.problem);
        // At the maximum, σ⁴ tr P is the residual sum of squares.
        let squares = point.residual_variance().powi(2) * point.traces(self.method)[problem.groups.terms.len()];
        squares < 1.01 * problem.token_noise * problem.groups.observations
    }

    pub fn variances(&self) -> Vec<f64> {
        let least = if self.is_exact() { NOT_NOISE * self.point().residual_variance() } else { 0.0 };
        self.point()
            .variances
            .iter()
            .map(|&variance| if variance > least { variance * self.unit() } else { 0.0 })
            .collect()
    }

    pub fn coefficients(&self) -> Vec<f64> {
        self.problem.basis.coefficients(&self.point().coefficients)
    }

    pub fn parameters(&self) -> usize {
        self.problem.coefficients() + self.point().variances.len()
    }

    pub fn parameter_names(&self) -> Vec<String> {
        let variances = self.problem.groups.variance_names().into_iter().map(|name| format!("var({name})"));
        self.problem.coefficient_names().into_iter().map(str::to_owned).chain(variances).collect()
    }

    /// The log-likelihood in the user's units, with its AIC and BIC.
    pub fn criteria(&self) -> [f64; 3] {
        let (basis, n, parameters) = (&self.problem.basis, self.problem.groups.observations, self.parameters() as f64);
        let log_likelihood = self.point().log_likelihood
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
        notes.extend((!self.optimum.converged).then(|| diagnostics::not_converged(self.optimum.iterations)));
        notes
    }

    /// The scores of each level. Only the blocked engine works level by level, so it gives them for balanced data too.
    pub fn levels(&self, watch: &Watch) -> Result<Cow<'_, LevelScores>> {
        if let Some(levels) = &self.point().levels {
            return Ok(Cow::Borrowed(levels));
        }
        let point = Blocked::new(&self.problem, watch)?.evaluate(&self.point().variances, &self.method.into())?;
        point.and_then(|point| point.levels).map(Cow::Owned).ok_or_else(too_extreme)
    }

    /// `Z'V⁻¹T` at the final variances. The scores kept from the maximisation are one small step behind.
    pub fn products(&self, watch: &Watch) -> Result<Products> {
        let structure = Structure::new(&self.problem.groups)?;
        let system = System::new(&structure, &self.problem.groups.counts, &self.point().variances, watch)?;
        Ok(system.ok_or_else(too_extreme)?.solve(&self.problem.means))
    }
}
