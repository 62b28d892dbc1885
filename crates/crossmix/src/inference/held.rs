//! The profiles of a linear model that need no pull, since its engine can hold a coefficient or a variance.

use super::crossing::Profile;
use crate::components::Variances;
use crate::engine::{Criterion, Likelihood, Point};
use crate::numeric::dot;
use crate::optimiser::{Climb, Optimum};
use crate::{Method, Result};

/// The residual variance is searched down to this share of its estimate, since at zero there is no likelihood.
const LEAST_RESIDUAL: f64 = 1e-9;

pub(super) fn finished(likelihood: &Likelihood, mut optimum: Optimum<Point>, held: Option<usize>) -> Point {
    let information = optimum.point.estimated_information(likelihood.engine.levels());
    likelihood.finish(&mut optimum, held, &information);
    optimum.point
}

impl Profile<'_, Likelihood<'_>> {
    /// The root deviance under a constraint. The variances at its maximum become the next start.
    fn root_deviance(&self, criterion: Criterion, start: &mut Variances, held: Option<usize>) -> Result<f64> {
        let Some(first) = self.likelihood.engine.evaluate(start, &criterion)? else { return Ok(f64::NAN) };
        let likelihood = Likelihood { criterion, ..*self.likelihood };
        let point = finished(&likelihood, Climb { objective: &likelihood, held, known: None }.from(first)?, held);
        let height = self.height_of(&point);
        *start = point.variances;
        Ok(height)
    }

    /// How far the contrast must move, in the direction of `step`.
    pub fn coefficient(&self, contrast: &[f64], step: f64) -> Result<Option<f64>> {
        let (centre, mut start) = (dot(contrast, &self.top.coefficients), self.top.variances.clone());
        let distance = self.crossing(f64::INFINITY, |distance| {
            let criterion =
                Criterion { constraint: Some((contrast.to_vec(), centre + distance * step)), ..Method::Ml.into() };
            self.root_deviance(criterion, &mut start, None)
        })?;
        Ok(distance.map(|distance| distance * step))
    }

    /// The search is on `log(variance + offset)`, where the profile is nearly straight and zero is in reach.
    pub fn variance(&self, k: usize, side: f64, std_error: f64) -> Result<Option<f64>> {
        let (estimate, mut start) = (self.top.variances[k], self.top.variances.clone());
        let is_residual = start.is_residual(k);
        let offset = if is_residual { LEAST_RESIDUAL * estimate } else { std_error };
        let step = (std_error / (estimate + offset)).min(1.0);
        let at = |distance: f64| ((estimate + offset) * (side * step * distance).exp() - offset).max(0.0);
        let to_zero = if side < 0.0 { ((estimate + offset) / offset).ln() / step } else { f64::INFINITY };
        let distance = self.crossing(to_zero, |distance| {
            start[k] = at(distance).max(if is_residual { offset } else { 0.0 });
            self.root_deviance(Method::Ml.into(), &mut start, Some(k))
        })?;
        Ok(distance.map(|distance| if distance == to_zero { 0.0 } else { at(distance) }))
    }
}
