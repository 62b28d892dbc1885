//! One step: where a quadratic model points, and how far along it the function really rises.

use super::bounded::bounded_step;
use super::objective::{Evaluated, Objective, Slope};
use crate::Result;
use crate::numeric::{Matrix, add_scaled, dot};

/// A parameter that must stay positive keeps a tenth of itself at least, so that one wild step cannot ruin it.
const STEEPEST_FALL: f64 = 0.9;
/// A step that must be cut to less than this share does not go uphill at all.
const SHORTEST_SHARE: f64 = 1e-6;

/// A step this small, with a gain this small, is one of the last. The gradient is then a better guide than the height.
const LAST_SIZE: f64 = 1e-2;
const LAST_GAIN: f64 = 1e-5;
/// Such a step is taken even if the height seems to fall by this much, which no comparison of models would notice.
const SLACK: f64 = 1e-4;
/// Rounding blurs the height by up to this multiple of an evaluation's relative error, and is excused up to the limit.
const BLUR_MULTIPLE: f64 = 10.0;
const MOST_BLUR: f64 = 1e-3;

/// A longer step than this measures the curvature somewhere else.
const SECANT_REACH: f64 = 0.005;
/// A measured curvature beyond these multiples of the assumed one is rounding, or a kink at the boundary.
const CREDIBLE_CURVATURE: [f64; 2] = [0.05, 20.0];

pub(super) struct Step {
    pub change: Vec<f64>,
    /// The largest change, each in its parameter's scale.
    pub size: f64,
    /// The rise that the quadratic model expects.
    pub gain: f64,
}

/// How far each parameter may fall in one step.
pub(crate) fn lowest(objective: &impl Objective, position: &[f64]) -> Vec<f64> {
    let fall = |(k, value): (usize, &f64)| if objective.may_be_zero(k) { -value } else { -STEEPEST_FALL * value };
    position.iter().enumerate().map(fall).collect()
}

impl Step {
    /// The top of the quadratic model with this curvature, as [`bounded_step`] finds it.
    pub fn propose(
        slope: &Slope,
        curvature: &Matrix,
        lowest: &[f64],
        held: Option<usize>,
        strict: bool,
    ) -> Option<Self> {
        let change = bounded_step(curvature, &slope.score, lowest, held, strict)?;
        let size = change.iter().zip(&slope.scales).map(|(change, scale)| (change / scale).abs()).fold(0.0, f64::max);
        Some(Self { gain: dot(&slope.score, &change) - 0.5 * curvature.quadratic(&change), size, change })
    }

    /// Goes `length` times the step, and halves that until the function is no lower.
    pub fn take<O: Objective>(&self, objective: &O, from: &O::Point, mut length: f64) -> Result<Option<O::Point>> {
        let (start, lowest) = (from.position(), lowest(objective, from.position()));
        let blur = (BLUR_MULTIPLE * from.rounding()).min(MOST_BLUR);
        let is_last = self.size < LAST_SIZE && self.gain < LAST_GAIN + blur;
        while length > SHORTEST_SHARE {
            let position: Vec<f64> =
                (0..start.len()).map(|k| start[k] + (length * self.change[k]).max(lowest[k])).collect();
            let slack = if length <= 1.0 && is_last { SLACK + blur } else { 0.0 };
            match objective.evaluate(&position)? {
                Some(point) if point.height() >= from.height() - slack => return Ok(Some(point)),
                _ => length *= 0.5,
            }
        }
        Ok(None)
    }
}

/// The last move, and the score before it.
pub(super) struct LastMove {
    pub moved: Vec<f64>,
    pub score: Vec<f64>,
}

impl LastMove {
    /// Corrects the curvature along the move by the change that the score showed (BFGS).
    pub fn corrected(&self, slope: &Slope) -> Matrix {
        let (mut curvature, moved) = (slope.curvature.clone(), &self.moved);
        let fall: Vec<f64> = self.score.iter().zip(&slope.score).map(|(old, new)| old - new).collect();
        let predicted = curvature.apply(moved);
        let (seen, assumed) = (dot(&fall, moved), dot(&predicted, moved));
        let is_short = moved.iter().zip(&slope.scales).all(|(moved, scale)| moved.abs() < SECANT_REACH * scale);
        if is_short && seen > CREDIBLE_CURVATURE[0] * assumed && seen < CREDIBLE_CURVATURE[1] * assumed {
            for k in 0..moved.len() {
                add_scaled(curvature.row_mut(k), fall[k] / seen, &fall);
                add_scaled(curvature.row_mut(k), -predicted[k] / assumed, &predicted);
            }
        }
        curvature
    }
}
