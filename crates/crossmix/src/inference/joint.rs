//! The inverse of the Laplace approximation's Hessian in all the parameters, within the boundary that the maximum is on.

use super::face::Face;
use crate::numeric::{Matrix, OrderedCholesky};
use crate::solution::{Generalised, Solution};

/// In the working basis, with the coefficients first. The residual variance's place has the negative binomial's 1/θ.
pub(crate) fn joint_covariance(solution: &Solution, fit: &Generalised) -> Matrix {
    let (size, place, p) =
        (solution.point.variances.len(), solution.point.variances.residual_place(), solution.problem.coefficients());
    // An excess at zero is taken as known, as any variance there is. It keeps its own entry, for its interval.
    let is_apart = |j: usize, k: usize| fit.excess == 0.0 && (j == place) != (k == place);
    let entry = |j: usize, k: usize| match fit.summit.information[(j, k)] {
        _ if is_apart(j, k) => 0.0,
        own if j == place && k == place => own.abs(),
        own => own,
    };
    let alone = OrderedCholesky::full(&Matrix::from_fn(p, p, |j, k| entry(size + j, size + k)));
    let alone = alone.map_or_else(|| solution.point.covariance.clone(), |factor| factor.inverse());
    let cross = Matrix::from_fn(size, p, |j, k| entry(j, size + k));
    let mut profiled = Matrix::from_fn(size, size, entry);
    profiled.add_scaled(-1.0, &cross.sandwich(&alone));
    let face = Face::of(solution);
    let of_variances =
        face.inverse_of_observed(&profiled).unwrap_or_else(|| face.inverse_of_expected(&solution.information.ml));

    // The best coefficients move with the variances.
    let mut motion = alone.times(&cross.transposed()).scaled(-1.0);
    motion.append(&Matrix::identity(size));
    let mut joint = motion.sandwich(&of_variances);
    joint.add_scaled(1.0, &Matrix::along_diagonal(&[alone, Matrix::zeros(size, size)]));
    joint
}
