//! When a climb has reached the top. Sizes are those of [`Step`], and gains are in log-likelihood.

use super::objective::Cost;
use super::step::Step;

/// The size of step at which a cheap climb stops, which is near the rounding of the score.
const FINE_SIZE: f64 = 1e-11;
/// A costly climb stops a step early. The caller takes that step without an evaluation, which leaves about its square.
const COARSE_SIZE: f64 = 2e-4;
/// With many rows a small step can still gain much. The gain must be below what is printed, or the height's rounding.
const UNSEEN_GAIN: f64 = 1e-5;
const UNSEEN_SHARE_OF_HEIGHT: f64 = 1e-9;

/// Near the top, steps shrink far faster than this. One that does not is a stall.
const SHRINKING: f64 = 0.7;
/// A stall at a size or a gain below this, the square root of the machine's precision, is rounding.
const ROUNDING_FLOOR: f64 = 1e-8;
/// A large step with no gain is on a flat ridge, which one stall does not prove.
const STALLS_ON_A_RIDGE: usize = 4;
/// Where no step goes uphill, a gain below this was never there to be had.
const PHANTOM_GAIN: f64 = 1e-7;
/// With more rounding than this in an evaluation, being stuck proves nothing.
const MOST_ROUNDING: f64 = 1e-4;

pub(super) struct Stopping {
    size: f64,
    smallest: f64,
    stalls: usize,
}

impl Stopping {
    pub fn new(cost: Cost) -> Self {
        Self {
            size: if cost == Cost::Negligible { FINE_SIZE } else { COARSE_SIZE },
            smallest: f64::INFINITY,
            stalls: 0,
        }
    }

    /// Takes in the next step, and says whether it is not worth taking.
    pub fn is_at_top(&mut self, step: &Step, height: f64, rounding: f64) -> bool {
        self.stalls = if step.size > SHRINKING * self.smallest { self.stalls + 1 } else { 0 };
        self.smallest = self.smallest.min(step.size);
        let floor = ROUNDING_FLOOR + rounding;
        let is_stuck =
            (self.stalls >= 1 && step.size < floor) || (self.stalls >= STALLS_ON_A_RIDGE && step.gain < floor);
        let is_small = step.size < self.size && step.gain < UNSEEN_GAIN + UNSEEN_SHARE_OF_HEIGHT * height.abs();
        is_small || (is_stuck && rounding < MOST_ROUNDING)
    }

    /// Whether a point from which this step does not go uphill is the top all the same.
    pub fn is_top_without_ascent(step: &Step, rounding: f64) -> bool {
        rounding < MOST_ROUNDING && step.gain < PHANTOM_GAIN + rounding
    }

    /// From 0 to 1, by the digits that are settled.
    pub fn progress(&self, step: &Step) -> f64 {
        (step.size.ln() / self.size.ln()).clamp(0.0, 1.0)
    }
}
