//! The step when some parameters make matrices that must stay positive semidefinite.
//!
//! The top of the quadratic model is the fixed point of "go uphill a little, then set negative eigenvalues to zero".
//! Newton's method on that equation finds it in a few iterations, with its zeros exact, and the forward–backward
//! envelope of Patrinos and Bemporad (2013) keeps every iteration going the right way. So a step of nothing is the
//! certificate of a maximum: each matrix G and its gradient S have −S positive semidefinite and SG = 0.

use std::f64::consts::SQRT_2;

use super::objective::{Cone, Slope};
use crate::numeric::{Matrix, OrderedCholesky, Packing, SINGULAR, Spectrum, add_scaled, dot};

/// Newton's method takes under ten.
const MOST_ITERATIONS: usize = 60;
/// The search ends at a correction below this share of the step, or at the rounding of the eigenvalues.
const SETTLED: f64 = 1e-7;
const ROUNDING: f64 = 1e-15;
/// The uphill move is this share of the longest that is sure not to overshoot.
const SAFE_SHARE: f64 = 0.9;
/// Newton's correction is cut to these shares in turn. With none of it left the envelope is sure to improve.
const SHARES: [f64; 8] = [1.0, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 0.0];
/// The envelope is blurred by rounding near the top, so a correction that cuts the gap by this factor is taken too.
const CLOSING: f64 = 0.1;

/// The model in coordinates where lengths mean the same in every direction, and the curvature is near the identity.
struct Model<'a> {
    score: Vec<f64>,
    curvature: Matrix,
    /// The length of the uphill move, as a multiple of the gradient.
    stride: f64,
    /// Each parameter that is in no cone, with its least and its greatest step.
    ranges: Vec<(usize, [f64; 2])>,
    /// Each cone's matrix before the step.
    cones: Vec<(&'a Packing, Matrix)>,
}

/// One step, and where the uphill move and the projection take it.
struct Trial {
    step: Vec<f64>,
    projected: Vec<f64>,
    /// `step − projected`, which is zero at the top.
    gap: Vec<f64>,
    /// To be made least.
    envelope: f64,
    /// Whether each of `ranges` is off its bounds, and the spectrum of each cone, before the projection.
    is_free: Vec<bool>,
    spectra: Vec<Spectrum>,
}

/// A coordinate off the diagonal stands for two entries.
fn weight(a: usize, b: usize) -> f64 {
    if a == b { 1.0 } else { SQRT_2 }
}

fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// Writes the columns of `basis` for one cone, and gives the size of a coordinate in the cone's frame.
fn set_basis(basis: &mut Matrix, cone: &Cone, curvature: &Matrix) -> f64 {
    let packing = &cone.packing;
    packing.set_congruence(basis, &cone.frame);
    let own = basis.select(&packing.places);
    let own_curvature = own.transposed().sandwich(&curvature.select(&packing.places));
    let diagonal = packing.entries().enumerate().map(|(i, (a, b, _))| own_curvature[(i, i)] / weight(a, b).powi(2));
    let unit = (packing.places.len() as f64 / diagonal.sum::<f64>()).sqrt();
    for (a, b, column) in packing.entries() {
        packing.places.iter().for_each(|&row| basis[(row, column)] *= unit / weight(a, b));
    }
    unit
}

/// As [`bounded_step`](super::bounded::bounded_step), with each of the slope's cones kept positive semidefinite.
pub(super) fn conic_step(
    position: &[f64],
    slope: &Slope,
    curvature: &Matrix,
    lowest: &[f64],
    held: Option<usize>,
    strict: bool,
) -> Option<Vec<f64>> {
    let size = position.len();
    let (mut basis, mut ranges, mut cones) = (Matrix::zeros(size, size), Vec::new(), Vec::new());
    for k in (0..size).filter(|&k| !slope.is_in_cone(k)) {
        basis[(k, k)] = 1.0 / slope.curvature[(k, k)].sqrt();
        ranges.push((k, if Some(k) == held { [0.0; 2] } else { [lowest[k] / basis[(k, k)], f64::INFINITY] }));
    }
    for cone in &slope.cones {
        let unit = set_basis(&mut basis, cone, &slope.curvature);
        cones.push((&cone.packing, cone.in_frame(position).scaled(1.0 / unit)));
    }
    let (score, curvature) = (basis.transposed().apply(&slope.score), basis.transposed().sandwich(curvature));
    // Gershgorin's bound on the largest eigenvalue.
    let steepest = (0..size).map(|k| curvature.row(k).iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
    let model = Model { score, curvature, stride: SAFE_SHARE / steepest, ranges, cones };
    let step = model.top(strict)?;
    let mut change = basis.apply(&step);
    // A parameter that lands on its bound must do so exactly.
    for &(k, _) in model.ranges.iter().filter(|(k, [least, _])| step[*k] == *least && Some(*k) != held) {
        change[k] = lowest[k];
    }
    change.iter().all(|value| value.is_finite()).then_some(change)
}

impl Model<'_> {
    fn top(&self, strict: bool) -> Option<Vec<f64>> {
        let rounding = ROUNDING * self.cones.iter().map(|(_, start)| 1.0 + length(start.values())).sum::<f64>();
        let mut trial = self.trial(vec![0.0; self.score.len()]);
        for _ in 0..MOST_ITERATIONS {
            let correction = self.correction(&trial, strict)?;
            let partly = |share: f64| {
                let mut step = trial.projected.clone();
                add_scaled(&mut step, share, &trial.gap);
                add_scaled(&mut step, share, &correction);
                self.trial(step)
            };
            if length(&correction) < SETTLED * length(&trial.step) || length(&trial.gap) < rounding {
                return Some(partly(1.0).projected);
            }
            let is_better =
                |next: &Trial| next.envelope < trial.envelope || length(&next.gap) < CLOSING * length(&trial.gap);
            match SHARES.into_iter().map(partly).find(is_better) {
                Some(next) => trial = next,
                None => break,
            }
        }
        Some(trial.projected)
    }

    fn trial(&self, step: Vec<f64>) -> Trial {
        let mut rise = self.score.clone();
        add_scaled(&mut rise, -1.0, &self.curvature.apply(&step));
        let mut projected = step.clone();
        add_scaled(&mut projected, self.stride, &rise);
        let (mut is_free, mut spectra) = (Vec::new(), Vec::new());
        for &(k, [least, greatest]) in &self.ranges {
            is_free.push(least < projected[k] && projected[k] < greatest);
            projected[k] = projected[k].max(least).min(greatest);
        }
        for (packing, start) in &self.cones {
            let moved = packing.matrix(&projected);
            let size = packing.size;
            let spectrum =
                Spectrum::of(&Matrix::from_fn(size, size, |a, b| start[(a, b)] + moved[(a, b)] / weight(a, b)));
            let excess = spectrum.map(|value| value.min(0.0));
            packing.entries().for_each(|(a, b, place)| projected[place] -= weight(a, b) * excess[(a, b)]);
            spectra.push(spectrum);
        }
        let gap: Vec<f64> = step.iter().zip(&projected).map(|(step, projected)| step - projected).collect();
        let height = 0.5 * (dot(&self.score, &step) + dot(&rise, &step));
        let envelope = dot(&rise, &gap) + 0.5 * dot(&gap, &gap) / self.stride - height;
        Trial { step, projected, gap, envelope, is_free, spectra }
    }

    /// The derivative of the projection: orthonormal directions as rows, and the share of each that it lets through.
    fn derivative(&self, trial: &Trial) -> (Matrix, Vec<f64>) {
        let size = self.score.len();
        let (mut directions, mut shares) = (Matrix::identity(size), vec![0.0; size]);
        self.ranges.iter().zip(&trial.is_free).for_each(|(&(k, _), &is_free)| shares[k] = f64::from(is_free));
        for ((packing, _), Spectrum { values, vectors }) in self.cones.iter().zip(&trial.spectra) {
            packing.set_congruence(&mut directions, vectors);
            for (a, b, row) in packing.entries() {
                packing.entries().for_each(|(c, d, column)| directions[(row, column)] *= weight(a, b) / weight(c, d));
                let (low, high) = (values[a], values[b]);
                shares[row] = if low > 0.0 || high <= 0.0 { f64::from(low > 0.0) } else { high / (high - low) };
            }
        }
        (directions, shares)
    }

    /// Newton's correction to the step. `None` if `strict` and the model has no top near it.
    fn correction(&self, trial: &Trial, strict: bool) -> Option<Vec<f64>> {
        let (directions, shares) = self.derivative(trial);
        let (gap, mut curvature) = (directions.apply(&trial.gap), directions.sandwich(&self.curvature));
        let mut correction: Vec<f64> =
            gap.iter().zip(&shares).map(|(gap, &share)| if share > 0.0 { 0.0 } else { -gap }).collect();
        let (free, mut right): (Vec<usize>, _) = ((0..gap.len()).filter(|&k| shares[k] > 0.0).collect(), Vec::new());
        for &k in &free {
            right.push(-gap[k] / (self.stride * shares[k]) - dot(curvature.row(k), &correction));
            // This is the cone's own curvature, which makes a singular maximum converge quickly.
            curvature[(k, k)] += (1.0 - shares[k]) / (self.stride * shares[k]);
        }
        let factor = OrderedCholesky::new(&curvature.select(&free), SINGULAR);
        if strict && factor.kept.len() < free.len() {
            return None;
        }
        factor.kept.iter().zip(factor.solve(&right)).for_each(|(&i, value)| correction[free[i]] = value);
        Some(directions.transposed().apply(&correction))
    }
}
