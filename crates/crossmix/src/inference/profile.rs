//! Profile-likelihood intervals. As in lme4, the profile is of the ML likelihood even for a REML fit.

use rayon::prelude::*;

use super::inferred::Inferred;
use crate::components::{Owner, Variances};
use crate::engine::{self, Criterion, Engine, Likelihood, Point};
use crate::numeric::{dot, normal_quantile};
use crate::optimiser::{Climb, Cost, Optimum, maximise};
use crate::solution::Solution;
use crate::{Method, Options, Result, diagnostics};

/// The residual variance is searched down to this share of its estimate, since at zero there is no likelihood.
const LEAST_RESIDUAL: f64 = 1e-9;
/// The search ends this close to the target root deviance, which places an end to a millionth of a standard error,
/// or when the bracket is as narrow as the noise of the inner maximisations.
const ON_TARGET: f64 = 1e-6;
const NARROWEST: f64 = 1e-9;
/// A last secant step longer than this comes of a flat profile, and is not trusted.
const LAST_STEP: f64 = 1e-3;

/// Replaces the intervals in `inferred`. Its standard errors set the first steps of the search.
pub(super) fn infer(solution: &Solution, mut inferred: Inferred, options: &Options) -> Result<Inferred> {
    let (problem, quiet) = (&solution.problem, options.watch.quiet());
    let engine = engine::choose(problem, &quiet)?;
    let likelihood = Likelihood { engine: &*engine, criterion: Method::Ml.into() };
    let top = finished(&likelihood, maximise(&likelihood, likelihood.first()?)?, None);
    let profile = Profile { engine: &*engine, top: &top, target: normal_quantile(0.5 + 0.5 * options.level) };
    let (p, to_users, estimates) =
        (problem.coefficients(), problem.basis.to_users(), problem.basis.coefficients(&top.coefficients));
    let done = options.watch.counter("profiling", 2 * solution.parameters());
    let end = |j: usize, side: f64| {
        let std_error = inferred.parameters[j].std_error.unwrap_or(0.0);
        let end = match j.checked_sub(p) {
            None => profile.coefficient(to_users.row(j), side * std_error)?.map(|shift| estimates[j] + shift),
            Some(k) => {
                profile.variance(k, side, std_error / solution.unit())?.map(|variance| variance * solution.unit())
            }
        };
        done().map(|()| end)
    };
    let both = |j: usize| Ok(end(j, -1.0)?.zip(end(j, 1.0)?).map(<[f64; 2]>::from));
    // A costly engine is threaded itself, and one factorisation at a time is all that memory should hold.
    let intervals: Result<Vec<_>> = match engine.cost() == Cost::Negligible {
        true => (0..solution.parameters()).into_par_iter().map(both).collect(),
        false => (0..solution.parameters()).map(both).collect(),
    };
    for ((parameter, interval), name) in inferred.parameters.iter_mut().zip(intervals?).zip(solution.parameter_names())
    {
        parameter.interval = interval;
        inferred.notes.extend(
            interval.is_none().then(|| diagnostics::no_interval([name], "its profile does not fall far enough")),
        );
    }
    Ok(inferred)
}

fn finished(likelihood: &Likelihood, mut optimum: Optimum<Point>, held: Option<usize>) -> Point {
    let information = optimum.point.estimated_information(likelihood.engine.levels());
    likelihood.finish(&mut optimum, held, &information);
    optimum.point
}

struct Profile<'a> {
    engine: &'a dyn Engine,
    top: &'a Point,
    /// The root deviance at an end of an interval.
    target: f64,
}

impl Profile<'_> {
    /// The root deviance under a constraint. The variances at its maximum become the next start.
    fn root_deviance(&self, criterion: Criterion, start: &mut Variances, held: Option<usize>) -> Result<f64> {
        let Some(first) = self.engine.evaluate(start, &criterion)? else { return Ok(f64::NAN) };
        let likelihood = Likelihood { engine: self.engine, criterion };
        let point = finished(&likelihood, Climb { objective: &likelihood, held, known: None }.from(first)?, held);
        *start = point.variances;
        Ok((2.0 * (self.top.log_likelihood - point.log_likelihood)).max(0.0).sqrt())
    }

    /// How far the contrast must move, in the direction of `step`.
    fn coefficient(&self, contrast: &[f64], step: f64) -> Result<Option<f64>> {
        let (centre, mut start) = (dot(contrast, &self.top.coefficients), self.top.variances.clone());
        let distance = self.crossing(f64::INFINITY, |distance| {
            let criterion =
                Criterion { method: Method::Ml, constraint: Some((contrast.to_vec(), centre + distance * step)) };
            self.root_deviance(criterion, &mut start, None)
        })?;
        Ok(distance.map(|distance| distance * step))
    }

    /// The search is on `log(variance + offset)`, where the profile is nearly straight and zero is in reach.
    fn variance(&self, k: usize, side: f64, std_error: f64) -> Result<Option<f64>> {
        let (estimate, mut start) = (self.top.variances[k], self.top.variances.clone());
        let is_residual = start.owner(k) == Owner::Residual;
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

    /// The distance at which `height` reaches the target, or `limit` if it does not: secant steps, then a bracket.
    fn crossing(&self, limit: f64, mut height: impl FnMut(f64) -> Result<f64>) -> Result<Option<f64>> {
        let (mut low, mut high) = (0.0, f64::INFINITY);
        let (mut previous, mut distance) = ((0.0, 0.0), self.target.min(limit));
        for _ in 0..60 {
            let here = height(distance)?;
            if here.is_nan() {
                break;
            }
            if here < self.target && distance == limit {
                return Ok(Some(limit));
            }
            *(if here < self.target { &mut low } else { &mut high }) = distance;
            let secant = distance + (self.target - here) * (distance - previous.0) / (here - previous.1);
            if (here - self.target).abs() < ON_TARGET || high - low < NARROWEST {
                return Ok(Some(if (secant - distance).abs() < LAST_STEP { secant.min(limit) } else { distance }));
            }
            let fallback = if high.is_finite() { 0.5 * (low + high) } else { 3.0 * distance };
            previous = (distance, here);
            distance = if secant > low && secant < high.min(3.0 * distance) { secant } else { fallback }.min(limit);
        }
        Ok(None)
    }
}
