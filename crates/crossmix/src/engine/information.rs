//! The expected information of the variances.

use super::interface::{AFFORDABLE, Engine};
use super::point::Point;
use crate::numeric::{Matrix, dot};
use crate::{Method, Result};

/// Below this many effective levels a term's information is always taken exactly.
const MANY_LEVELS: f64 = 400.0;
/// The relative error allowed in the average information, where the exact one takes milliseconds and where it takes
/// longer. An error of 1.5% moves the ends of an interval by 0.4% of its width.
const ALLOWED_ERRORS: [f64; 2] = [0.006, 0.015];
/// The step of a finite difference, as a share of the variance plus its noise.
const STEP: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct Information {
    pub ml: Matrix,
    pub reml: Matrix,
}

impl Point {
    /// The relative standard error of a term's average information as an estimate of the expected. It comes from the
    /// spread of the eigenvalues of `Z'V⁻¹Z`, judged here by the spread of its diagonal.
    fn average_error(&self, k: usize) -> f64 {
        let Some(levels) = &self.levels else { return f64::INFINITY };
        if k + 1 == self.variances.len() {
            return 0.0;
        }
        let diagonal = levels.diagonals.of(k);
        (2.0 * (dot(diagonal, diagonal) / self.ml_traces[k].powi(2) - 1.0 / diagonal.len() as f64).max(0.0)).sqrt()
    }

    /// The average information, rescaled to stand for the expected one far from the optimum too. With one mean
    /// square a term, the two then agree exactly.
    pub fn scoring_matrix(&self, method: Method, levels: &[f64]) -> Matrix {
        if let Some(expected) = &self.expected {
            return expected.of(method).clone();
        }
        let traces = self.traces(method);
        let rescale = |k: usize| (traces[k] / self.quadratics[k].max(1e-12 * traces[k])).sqrt();
        let mut matrix =
            Matrix::from_fn(traces.len(), traces.len(), |j, k| self.average[(j, k)] * rescale(j) * rescale(k));
        for (k, trace) in traces.iter().enumerate() {
            // tr M² is at least (tr M)² over the rank of M.
            matrix[(k, k)] = matrix[(k, k)].max(0.5 * trace * trace / levels[k]);
        }
        matrix
    }
}

impl Information {
    pub fn of(&self, method: Method) -> &Matrix {
        match method {
            Method::Reml => &self.reml,
            Method::Ml => &self.ml,
        }
    }

    /// `½ tr(PV_jPV_k)`, which is `−½ ∂tr(PV_j)/∂variance_k`: from differences of the exact traces, wherever the
    /// average information might be a poor stand-in.
    pub fn at(engine: &dyn Engine, point: &Point, levels: &[f64]) -> Result<Self> {
        if let Some(expected) = &point.expected {
            return Ok(expected.clone());
        }
        let methods = [Method::Ml, Method::Reml];
        let mut matrices = methods.map(|method| point.scoring_matrix(method, levels));
        let (residual, quick) = (levels.len() - 1, engine.is_quick());
        let mut differenced = vec![false; levels.len()];
        for k in 0..levels.len() {
            let noise_and_signal = 0.5 * point.reml_traces[k] / matrices[1][(k, k)];
            // A term that stands far above its noise has nearly equal eigenvalues, and needs fewer levels.
            let needed = if point.variances[k] > 0.99 * noise_and_signal { 0.1 * MANY_LEVELS } else { MANY_LEVELS };
            let many = point.reml_traces[k] * noise_and_signal >= needed && point.variances[k] > 0.0;
            if many && !quick && point.average_error(k) < ALLOWED_ERRORS[usize::from(engine.effort() > AFFORDABLE)] {
                continue;
            }
            let step = STEP * if k == residual { noise_and_signal } else { noise_and_signal.max(point.variances[k]) };
            let moved = |multiple: f64| {
                let mut variances = point.variances.clone();
                variances[k] += multiple * step;
                Ok(engine.evaluate(&variances, &Method::Reml.into())?.map(|moved| [moved.ml_traces, moved.reml_traces]))
            };
            let Some(near) = moved(1.0)? else { continue };
            let far = if quick { moved(2.0)? } else { None };
            for (m, matrix) in matrices.iter_mut().enumerate() {
                for (j, here) in point.traces(methods[m]).iter().enumerate() {
                    // Without a second point, a trace is taken to fall as the reciprocal of the variance plus its noise.
                    let curvature = far
                        .as_ref()
                        .map_or(STEP * (here - near[m][j]), |far| 0.5 * (far[m][j] - 2.0 * near[m][j] + here));
                    let value = -0.5 * (near[m][j] - here - curvature) / step;
                    matrix[(j, k)] = if differenced[j] { 0.5 * (matrix[(k, j)] + value) } else { value };
                    matrix[(k, j)] = matrix[(j, k)];
                }
            }
            differenced[k] = true;
        }
        if !differenced[residual] {
            // V is linear in the variances, so each row of the information sums, with their weights, to half its trace.
            for (matrix, method) in matrices.iter_mut().zip(methods) {
                let others = dot(&matrix.row(residual)[..residual], &point.variances);
                matrix[(residual, residual)] =
                    (0.5 * point.traces(method)[residual] - others) / point.residual_variance();
            }
        }
        let [ml, reml] = matrices;
        Ok(Self { ml, reml })
    }

    /// The negative Hessian of the profiled criterion.
    pub fn observed(&self, point: &Point, method: Method) -> Matrix {
        let mut observed = point.average.clone().scaled(2.0);
        observed.add_scaled(-1.0, self.of(method));
        observed
    }
}
