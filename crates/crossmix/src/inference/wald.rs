//! Wald intervals, on glmmTMB's scales: a variance's logarithm, and ρ/√(1 − ρ²) for a correlation.

use super::inferred::{Inferred, Uncertainty};
use super::joint::joint_covariance;
use super::satterthwaite::Sampling;
use crate::diagnostics;
use crate::numeric::{Matrix, normal_quantile};
use crate::solution::Solution;

/// A correlation this near ±1 is on the boundary.
const PERFECT: f64 = 1e-10;

pub(super) fn infer(solution: &Solution, sampling: &Sampling, level: f64) -> Inferred {
    let working = match &solution.generalised {
        Some(fit) => joint_covariance(solution, fit),
        None => Matrix::along_diagonal(&[sampling.covariance.clone(), sampling.variance_covariance.clone()]),
    };
    let to_users =
        Matrix::along_diagonal(&[solution.problem.basis.to_users(), solution.to_users().scaled(solution.unit())]);
    let (covariance, z, p) =
        (to_users.sandwich(&working), normal_quantile(0.5 + 0.5 * level), solution.problem.coefficients());
    let mut reported = solution.reported();
    solution.generalised.iter().for_each(|fit| *reported.residual_mut() = fit.excess);
    let error = |j: usize| covariance[(j, j)].sqrt();
    let of_variance = |k: usize| {
        if !reported.pattern.covariances().contains(&k) {
            return [-z, z].map(|z| reported[k] * (z * error(p + k) / reported[k]).exp());
        }
        let [a, b] = reported.pattern.variances_of(k);
        let scale = (reported[a] * reported[b]).sqrt();
        let (r, left) = (reported[k] / scale, 1.0 - (reported[k] / scale).powi(2));
        let gradient = [1.0 / scale, -0.5 * r / reported[a], -0.5 * r / reported[b]];
        let spread = covariance.select(&[p + k, p + a, p + b]).quadratic(&gradient).sqrt();
        let end = |z: f64| (r + z * spread / left) / left.sqrt();
        [-z, z].map(|z| if left > PERFECT { end(z) / end(z).hypot(1.0) } else { f64::NAN })
    };
    let coefficients =
        solution.coefficients().into_iter().enumerate().map(|(j, estimate)| [-z, z].map(|z| estimate + z * error(j)));
    let uncertainty = |(j, ends): (usize, [f64; 2])| match ends.iter().all(|end| end.is_finite()) {
        true => Uncertainty { std_error: Some(error(j)), interval: Some(ends) },
        false => Uncertainty::default(),
    };
    let parameters: Vec<Uncertainty> =
        coefficients.chain((0..reported.len()).map(of_variance)).enumerate().map(uncertainty).collect();
    let names = solution.parameter_names();
    let lacks = |&k: &usize| parameters[p + k].interval.is_none() && solution.idle_place() != Some(k);
    let lacking: Vec<&String> = (0..reported.len()).filter(lacks).map(|k| &names[p + k]).collect();
    let why = "Wald's method fails on the boundary and next to it; adjusted intervals cover this case";
    let notes = Vec::from_iter((!lacking.is_empty()).then(|| diagnostics::no_interval(lacking, why)));
    Inferred { parameters, covariance, df: None, notes }
}
