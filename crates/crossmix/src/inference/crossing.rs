//! The search along one profile for the end of an interval, with the quantity pulled towards each value in turn.

use super::pulled::{Pulled, Quantity};
use crate::Result;
use crate::optimiser::{Climb, Evaluated, Objective};

/// The search also ends when the bracket is as narrow as the noise of the inner maximisations.
const NARROWEST: f64 = 1e-9;
/// A last secant step longer than this comes of a flat profile, and is not trusted.
const LAST_STEP: f64 = 1e-3;
/// A constrained maximum this far above the top is not the error of either search.
const ANOTHER_MAXIMUM: f64 = 0.01;

/// The curvature of a pull, as a multiple of the likelihood's own. A correlation's valley is curved, and a stiff pull
/// would make the steps along it short.
const LINEAR_STIFFNESS: f64 = 1e3;
const CORRELATION_STIFFNESS: f64 = 50.0;
/// A variance's last target is this many standard errors below zero, so that the pull takes it all the way.
const BELOW_ZERO: f64 = 0.5;

pub(super) struct Profile<'a, O: Objective> {
    pub likelihood: &'a O,
    pub top: &'a O::Point,
    /// The root deviance at an end of an interval, and how closely it is sought. That is the error in standard errors.
    pub target: f64,
    pub accuracy: f64,
}

impl<O: Objective> Profile<'_, O> {
    /// NaN where the constrained search has found another, higher maximum, which is no part of this one's profile.
    pub fn height_of(&self, point: &O::Point) -> f64 {
        let fall = self.top.height() - point.height();
        if fall < -ANOTHER_MAXIMUM { f64::NAN } else { (2.0 * fall).max(0.0).sqrt() }
    }

    /// The root deviance, and the quantity's value, where a pull towards `target` ends. The next pull starts there.
    fn pulled(
        &self,
        quantity: &Quantity,
        target: f64,
        stiffness: f64,
        last: &mut Option<O::Point>,
    ) -> Result<(f64, f64)> {
        let (pulled, near) =
            (Pulled { likelihood: self.likelihood, quantity, target, stiffness }, last.as_ref().unwrap_or(self.top));
        let Some(first) = pulled.at(near.position(), near)? else { return Ok((f64::NAN, f64::NAN)) };
        let point = last.insert(Climb { objective: &pulled, held: None, known: None }.from(first)?.point.point);
        Ok((self.height_of(point), quantity.at(point.position())))
    }

    /// For a linear function with no bound, in the direction of `step`.
    pub fn unbounded(&self, function: &[f64], step: f64) -> Result<Option<f64>> {
        let (quantity, mut last) = (Quantity::Linear(function), None);
        let (estimate, mut reached) = (quantity.at(self.top.position()), 0.0);
        let distance = self.crossing(f64::INFINITY, |distance| {
            let height;
            (height, reached) =
                self.pulled(&quantity, estimate + distance * step, LINEAR_STIFFNESS / (step * step), &mut last)?;
            Ok(height)
        })?;
        Ok(distance.map(|_| reached))
    }

    /// For a variance that is a linear function of the parameters. The search is on its logarithm after a shift.
    pub fn pulled_variance(&self, function: &[f64], side: f64, std_error: f64) -> Result<Option<f64>> {
        let (quantity, mut last) = (Quantity::Linear(function), None);
        let (shifted, mut reached) = (quantity.at(self.top.position()).max(0.0) + std_error, 0.0);
        let step = std_error / shifted;
        let limit = if side < 0.0 { (shifted / ((1.0 - BELOW_ZERO) * std_error)).ln() / step } else { f64::INFINITY };
        let distance = self.crossing(limit, |distance| {
            let target = shifted * (side * step * distance).exp();
            let height;
            (height, reached) =
                self.pulled(&quantity, target - std_error, LINEAR_STIFFNESS / (step * target).powi(2), &mut last)?;
            Ok(height)
        })?;
        Ok(distance.map(|distance| if distance == limit { 0.0 } else { reached.max(0.0) }))
    }

    /// `functions` give the covariance and its two variances.
    pub fn correlation(&self, functions: [&[f64]; 3], side: f64, std_error: f64) -> Result<Option<f64>> {
        let (quantity, mut last) = (Quantity::Correlation(functions), None);
        let (estimate, mut reached) = (quantity.at(self.top.position()), side);
        if std_error == 0.0 {
            return Ok(Some(estimate.clamp(-1.0, 1.0)));
        }
        let limit = (1.0 - side * estimate) / std_error + 1.0;
        let distance = self.crossing(limit, |distance| {
            let target = estimate + side * distance * std_error;
            let height;
            (height, reached) = self.pulled(&quantity, target, CORRELATION_STIFFNESS / std_error.powi(2), &mut last)?;
            Ok(height)
        })?;
        Ok(distance.map(|distance| if distance == limit { side } else { reached.clamp(-1.0, 1.0) }))
    }

    /// The distance at which `height` reaches the target, or `limit` if it does not: secant steps, then a bracket.
    pub fn crossing(&self, limit: f64, mut height: impl FnMut(f64) -> Result<f64>) -> Result<Option<f64>> {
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
            if (here - self.target).abs() < self.accuracy || high - low < NARROWEST {
                return Ok(Some(if (secant - distance).abs() < LAST_STEP { secant.min(limit) } else { distance }));
            }
            let fallback = if high.is_finite() { 0.5 * (low + high) } else { 3.0 * distance };
            previous = (distance, here);
            distance = if secant > low && secant < high.min(3.0 * distance) { secant } else { fallback }.min(limit);
        }
        Ok(None)
    }
}
