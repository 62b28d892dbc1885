//! Profile-likelihood intervals. As in lme4, the profile is of the ML likelihood even for a REML fit.

use std::ops::Range;

use rayon::prelude::*;

use super::inferred::{Inferred, Uncertainty};
use super::pulled::{Pulled, Quantity};
use crate::components::Variances;
use crate::engine::{self, Criterion, Likelihood, Point};
use crate::numeric::{dot, normal_quantile};
use crate::optimiser::{Climb, Cost, Objective, Optimum, maximise};
use crate::solution::{LOST_RESIDUAL, Solution};
use crate::{Method, Options, Result, diagnostics, fail};

/// The residual variance is searched down to this share of its estimate, since at zero there is no likelihood.
const LEAST_RESIDUAL: f64 = 1e-9;
/// The search ends this close to the target root deviance, which places an end to a millionth of a standard error,
/// or when the bracket is as narrow as the noise of the inner maximisations.
const ON_TARGET: f64 = 1e-6;
const NARROWEST: f64 = 1e-9;
/// A last secant step longer than this comes of a flat profile, and is not trusted.
const LAST_STEP: f64 = 1e-3;
/// A constrained maximum this far above the top is not the error of either search.
const ANOTHER_MAXIMUM: f64 = 0.01;

/// The curvature of a pull, as a multiple of the likelihood's own. A correlation's valley is curved, and a stiff pull
/// would make the steps along it short.
const VARIANCE_STIFFNESS: f64 = 1e3;
const CORRELATION_STIFFNESS: f64 = 50.0;
/// A variance's last target is this many standard errors below zero, so that the pull takes it all the way.
const BELOW_ZERO: f64 = 0.5;

/// Replaces the intervals in `inferred`. Its standard errors set the first steps of the search.
pub(super) fn infer(solution: &Solution, mut inferred: Inferred, options: &Options) -> Result<Inferred> {
    let (problem, quiet) = (&solution.problem, options.watch.quiet());
    let engine = engine::choose(problem, &quiet)?;
    let likelihood = Likelihood { engine: &*engine, criterion: Method::Ml.into(), flat: &problem.flat };
    let top = maximise(&likelihood, likelihood.first()?)?;
    if !problem.groups.is_plain() && !is_sound(&top) {
        fail!(
            Model,
            "profile intervals are of the ML likelihood, and no maximum of that was found: a residual variance can fall \
             to zero without limit; use adjusted intervals, or add rows"
        );
    }
    let top = finished(&likelihood, top, None);
    let profile = Profile { likelihood: &likelihood, top: &top, target: normal_quantile(0.5 + 0.5 * options.level) };
    let (p, to_users, estimates) =
        (problem.coefficients(), problem.basis.to_users(), problem.basis.coefficients(&top.coefficients));
    let (pattern, functions) = (&top.variances.pattern, solution.to_users().scaled(solution.unit()));
    let done = options.watch.counter("profiling", 2 * solution.parameters());
    let end = |j: usize, side: f64| {
        let Uncertainty { std_error, interval } = inferred.parameters[j];
        let (std_error, [lower, upper]) = (std_error.unwrap_or(0.0), interval.unwrap_or([-1.0, 1.0]));
        let end = match j.checked_sub(p) {
            None => profile.coefficient(to_users.row(j), side * std_error)?.map(|shift| estimates[j] + shift),
            Some(k) if pattern.covariances().contains(&k) => {
                let [a, b] = pattern.variances_of(k);
                profile.correlation(
                    [k, a, b].map(|k| functions.row(k)),
                    side,
                    0.5 * (upper - lower) / profile.target,
                )?
            }
            Some(k) if pattern.correlated().any(|block| block.packing.places.contains(&k)) => {
                profile.correlated_variance(functions.row(k), side, std_error)?
            }
            Some(k) => {
                profile.variance(k, side, std_error / functions[(k, k)])?.map(|variance| variance * functions[(k, k)])
            }
        };
        done().map(|()| end)
    };
    let is_estimable = |j: usize| j < p || solution.is_estimable(j - p);
    let both =
        |j: usize| Ok(if is_estimable(j) { end(j, -1.0)?.zip(end(j, 1.0)?).map(<[f64; 2]>::from) } else { None });
    // A costly engine is threaded itself, and one factorisation at a time is all that memory should hold.
    let each = |range: Range<usize>, ends: &(dyn Fn(usize) -> Result<Option<[f64; 2]>> + Sync)| -> Result<Vec<_>> {
        if engine.cost() == Cost::Negligible {
            range.into_par_iter().map(ends).collect()
        } else {
            range.map(ends).collect()
        }
    };
    let mut intervals = each(0..p + pattern.residuals.end, &both)?;
    // Where a variance can be zero, its correlations can be anything.
    let can_vanish = |k: &usize| intervals[p + k].is_some_and(|[lower, _]| lower == 0.0);
    let of_correlation =
        |j: usize| if pattern.variances_of(j - p).iter().any(can_vanish) { Ok(Some([-1.0, 1.0])) } else { both(j) };
    intervals.extend(each(intervals.len()..solution.parameters(), &of_correlation)?);
    for (j, (interval, name)) in
        intervals.into_iter().zip(solution.parameter_names()).enumerate().filter(|(j, _)| is_estimable(*j))
    {
        inferred.parameters[j].interval = interval;
        inferred.notes.extend(interval.is_none().then(|| {
            diagnostics::no_interval([name], "its profile does not fall far enough, or has a second maximum")
        }));
    }
    Ok(inferred)
}

/// With slopes or small residual groups the likelihood can rise without limit as a residual variance falls.
fn is_sound(optimum: &Optimum<Point>) -> bool {
    optimum.converged && optimum.point.variances.residuals().iter().all(|&variance| variance > LOST_RESIDUAL)
}

fn finished(likelihood: &Likelihood, mut optimum: Optimum<Point>, held: Option<usize>) -> Point {
    let information = optimum.point.estimated_information(likelihood.engine.levels());
    likelihood.finish(&mut optimum, held, &information);
    optimum.point
}

struct Profile<'a> {
    likelihood: &'a Likelihood<'a>,
    top: &'a Point,
    /// The root deviance at an end of an interval.
    target: f64,
}

impl Profile<'_> {
    /// The root deviance under a constraint. The variances at its maximum become the next start.
    fn root_deviance(&self, criterion: Criterion, start: &mut Variances, held: Option<usize>) -> Result<f64> {
        let Some(first) = self.likelihood.engine.evaluate(start, &criterion)? else { return Ok(f64::NAN) };
        let likelihood = Likelihood { criterion, ..*self.likelihood };
        let point = finished(&likelihood, Climb { objective: &likelihood, held, known: None }.from(first)?, held);
        let height = self.height_of(&point);
        *start = point.variances;
        Ok(height)
    }

    /// NaN where the constrained search has found another, higher maximum, which is no part of this one's profile.
    fn height_of(&self, point: &Point) -> f64 {
        let fall = self.top.log_likelihood - point.log_likelihood;
        if fall < -ANOTHER_MAXIMUM { f64::NAN } else { (2.0 * fall).max(0.0).sqrt() }
    }

    /// How far the contrast must move, in the direction of `step`.
    fn coefficient(&self, contrast: &[f64], step: f64) -> Result<Option<f64>> {
        let (centre, mut start) = (dot(contrast, &self.top.coefficients), self.top.variances.clone());
        let distance = self.crossing(f64::INFINITY, |distance| {
            let criterion =
                Criterion { constraint: Some((contrast.to_vec(), centre + distance * step)), ..Method::Ml.into() };
            self.root_deviance(criterion, &mut start, None)
        })?;
        Ok(distance.map(|distance| distance * step))
    }

    /// The search is on `log(variance + offset)`, where the profile is nearly straight and zero is in reach.
    fn variance(&self, k: usize, side: f64, std_error: f64) -> Result<Option<f64>> {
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

    /// The root deviance, and the quantity's value, where a pull towards `target` ends.
    fn pulled(&self, quantity: &Quantity, target: f64, stiffness: f64, start: &mut Variances) -> Result<(f64, f64)> {
        let pulled = Pulled { likelihood: self.likelihood, quantity, target, stiffness };
        let Some(first) = pulled.evaluate(start)? else { return Ok((f64::NAN, f64::NAN)) };
        let point = Climb { objective: &pulled, held: None, known: None }.from(first)?.point.point;
        let height = self.height_of(&point);
        *start = point.variances;
        Ok((height, quantity.at(start)))
    }

    /// As [`Self::variance`], for a linear function of a block's parameters.
    fn correlated_variance(&self, function: &[f64], side: f64, std_error: f64) -> Result<Option<f64>> {
        let (quantity, mut start) = (Quantity::Linear(function), self.top.variances.clone());
        let (shifted, mut reached) = (quantity.at(&start).max(0.0) + std_error, 0.0);
        let step = std_error / shifted;
        let limit = if side < 0.0 { (shifted / ((1.0 - BELOW_ZERO) * std_error)).ln() / step } else { f64::INFINITY };
        let distance = self.crossing(limit, |distance| {
            let target = shifted * (side * step * distance).exp();
            let height;
            (height, reached) =
                self.pulled(&quantity, target - std_error, VARIANCE_STIFFNESS / (step * target).powi(2), &mut start)?;
            Ok(height)
        })?;
        Ok(distance.map(|distance| if distance == limit { 0.0 } else { reached.max(0.0) }))
    }

    /// `functions` give the covariance and its two variances.
    fn correlation(&self, functions: [&[f64]; 3], side: f64, std_error: f64) -> Result<Option<f64>> {
        let (quantity, mut start) = (Quantity::Correlation(functions), self.top.variances.clone());
        let (estimate, mut reached) = (quantity.at(&start), side);
        if std_error == 0.0 {
            return Ok(Some(estimate.clamp(-1.0, 1.0)));
        }
        let limit = (1.0 - side * estimate) / std_error + 1.0;
        let distance = self.crossing(limit, |distance| {
            let target = estimate + side * distance * std_error;
            let height;
            (height, reached) =
                self.pulled(&quantity, target, CORRELATION_STIFFNESS / std_error.powi(2), &mut start)?;
            Ok(height)
        })?;
        Ok(distance.map(|distance| if distance == limit { side } else { reached.clamp(-1.0, 1.0) }))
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
