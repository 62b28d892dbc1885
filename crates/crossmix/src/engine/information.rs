//! The expected information of the variances, where an engine has no closed form for it.

use super::interface::Engine;
use super::point::{Information, Point};
use crate::components::Owner;
use crate::numeric::dot;
use crate::optimiser::Cost;
use crate::{Method, Result};

/// Below this many effective levels a term's information is always taken exactly.
const MANY_LEVELS: f64 = 400.0;
/// A term with this share of its variance plus its noise has nearly equal eigenvalues, and needs only so many levels.
const ABOVE_NOISE: f64 = 0.99;
const ENOUGH_ABOVE_NOISE: f64 = 40.0;
/// The relative error allowed in the average information, where the exact one takes milliseconds and where it takes
/// longer. An error of 1.5% moves the ends of an interval by 0.4% of its width.
const ALLOWED_ERRORS: [f64; 2] = [0.006, 0.015];
/// The step of a finite difference, as a share of the variance plus its noise. Its square is the error that is left.
const STEP: f64 = 1e-3;

const METHODS: [Method; 2] = [Method::Ml, Method::Reml];

/// `½ tr(PV_jPV_k)`, which is `−½ ∂tr(PV_j)/∂variance_k`: from differences of the exact traces, wherever the average
/// information might be a poor stand-in.
pub(crate) fn expected_information(engine: &dyn Engine, point: &Point) -> Result<Information> {
    let mut information = point.estimated_information(engine.levels());
    if point.expected.is_some() {
        return Ok(information);
    }
    let mut is_exact = point.variances.map(|_, _| false);
    for k in 0..is_exact.len() {
        let noise_and_signal = 0.5 * point.reml_traces[k] / information.reml[(k, k)];
        if average_will_do(engine, point, k, noise_and_signal) {
            continue;
        }
        if let Some(columns) = differences(engine, point, k, noise_and_signal)? {
            set_columns(&mut information, k, columns, &is_exact);
            is_exact[k] = true;
        }
    }
    if !is_exact.residual() {
        complete_residual(&mut information, point);
    }
    Ok(information)
}

fn average_will_do(engine: &dyn Engine, point: &Point, k: usize, noise_and_signal: f64) -> bool {
    let needed = if point.variances[k] > ABOVE_NOISE * noise_and_signal { ENOUGH_ABOVE_NOISE } else { MANY_LEVELS };
    point.variances[k] > 0.0
        && point.reml_traces[k] * noise_and_signal >= needed
        && engine.cost() != Cost::Negligible
        && average_error(point, k) < ALLOWED_ERRORS[usize::from(engine.cost() == Cost::High)]
}

/// The relative standard error of a term's average information as an estimate of the expected. It comes from the
/// spread of the eigenvalues of `Z'V⁻¹Z`, judged here by the spread of its diagonal.
fn average_error(point: &Point, k: usize) -> f64 {
    let Some(scores) = &point.scores else { return f64::INFINITY };
    let Owner::Term(term) = point.variances.owner(k) else { return 0.0 };
    let diagonal = scores.diagonals.of(term);
    (2.0 * (dot(diagonal, diagonal) / point.ml_traces[k].powi(2) - 1.0 / diagonal.len() as f64).max(0.0)).sqrt()
}

/// Column `k` of the information, for ML and for REML. A second point is used where it costs nothing.
fn differences(engine: &dyn Engine, point: &Point, k: usize, noise_and_signal: f64) -> Result<Option<[Vec<f64>; 2]>> {
    let step = match point.variances.owner(k) {
        Owner::Residual => STEP * noise_and_signal,
        Owner::Term(_) => STEP * noise_and_signal.max(point.variances[k]),
    };
    let traces_at = |multiple: f64| {
        let mut variances = point.variances.clone();
        variances[k] += multiple * step;
        Ok(engine.evaluate(&variances, &Method::Reml.into())?.map(|moved| METHODS.map(|m| moved.traces(m).to_vec())))
    };
    let Some(near) = traces_at(1.0)? else { return Ok(None) };
    let far = if engine.cost() == Cost::Negligible { traces_at(2.0)? } else { None };
    let entry = |m: usize, j: usize| {
        let (here, near) = (point.traces(METHODS[m])[j], near[m][j]);
        // Without a second point, a trace is taken to fall as the reciprocal of the variance plus its noise.
        let curvature = far.as_ref().map_or(STEP * (here - near), |far| 0.5 * (far[m][j] - 2.0 * near + here));
        -0.5 * (near - here - curvature) / step
    };
    Ok(Some([0, 1].map(|m| (0..point.variances.len()).map(|j| entry(m, j)).collect())))
}

/// An entry that an earlier column gave too becomes the mean of the two.
fn set_columns(information: &mut Information, k: usize, columns: [Vec<f64>; 2], is_exact: &[bool]) {
    for (matrix, column) in [&mut information.ml, &mut information.reml].into_iter().zip(columns) {
        for (j, value) in column.into_iter().enumerate() {
            matrix[(j, k)] = if is_exact[j] { 0.5 * (matrix[(k, j)] + value) } else { value };
            matrix[(k, j)] = matrix[(j, k)];
        }
    }
}

/// V is linear in the variances, so each row of the information sums, with their weights, to half its trace.
fn complete_residual(information: &mut Information, point: &Point) {
    let residual = point.variances.index_of(Owner::Residual);
    for (matrix, method) in [&mut information.ml, &mut information.reml].into_iter().zip(METHODS) {
        let others = dot(matrix.row(residual), point.variances.terms());
        matrix[(residual, residual)] = (0.5 * point.traces(method)[residual] - others) / point.variances.residual();
    }
}
