//! The objects of the paper's proofs: the estimating function ψ, and the matrices K, A and B.

use super::asymptotic;
use super::shape::Shapes;
use crate::numeric::{Matrix, OrderedCholesky, add_scaled, dot};
use crate::problem::Stratum;
use crate::solution::Solution;
use crate::{Method, Result, fail};

/// The paper's theory at a balanced fit. Parameters are ordered as in [`Covariance`](crate::Covariance).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Theory {
    /// The diagonal of K: the rate at which information on each parameter grows.
    pub k: Vec<f64>,
    /// A, the limiting covariance of `K^(−1/2) ψ` (Lemma 2), with the estimated moments.
    pub a: Vec<Vec<f64>>,
    /// B, the limit of `−K^(−1/2) E∇ψ K^(−1/2)`, at the estimates.
    pub b: Vec<Vec<f64>>,
    /// With the cross-products of the user's columns and of the residual at the estimates.
    strata: Vec<Stratum>,
    estimates: Vec<f64>,
}

pub(crate) fn theory(solution: &Solution, shapes: &Shapes) -> Result<Theory> {
    let problem = &solution.problem;
    let interior = solution.point.variances.iter().all(|&variance| variance > 0.0);
    let Some(layout) = problem.layout.as_ref().filter(|_| problem.design.intercept && interior) else {
        fail!(
            Model,
            "the paper's theory needs balanced data in one or two factors, an intercept, and no variance at zero; it has \
             no random slopes, weights or residual groups"
        );
    };
    let (levels, basis, p) = (asymptotic::levels(solution, shapes, layout), &problem.basis, problem.coefficients());
    let size = p + levels.len();
    let margins = || levels.iter().filter(|level| level.is_margin);
    // τ/g, and the means through which the margins' slopes act on the grand mean.
    let mean_variance: f64 = margins().map(|level| level.variance / level.count).sum();
    let (mut means, mut k) = (vec![0.0; size], vec![layout.row.map_or(1.0, |row| levels[row].count); size]);
    means[0] = 1.0;
    margins().flat_map(|level| &level.slopes).for_each(|&j| means[j] = basis.centres[j]);

    let mut b = Matrix::from_fn(size, size, |i, j| means[i] * means[j] / mean_variance);
    for (v, level) in (p..).zip(&levels) {
        for (i, &row) in level.slopes.iter().enumerate() {
            level
                .slopes
                .iter()
                .zip(level.spread.row(i))
                .for_each(|(&j, d)| b[(row, j)] += level.count * d / level.variance);
            k[row] = level.count;
        }
        (b[(v, v)], k[v]) = (level.count / (2.0 * level.variance.powi(2)), level.count);
    }
    let mut a = b.clone();
    for (v, level) in (p..).zip(&levels) {
        let square = level.variance.powi(2);
        a[(v, v)] = level.count * (level.fourth_moment - square) / (4.0 * square * square);
        for j in (0..p).filter(|_| level.is_margin) {
            a[(v, j)] = means[j] * level.third_moment / (2.0 * square * mean_variance);
            a[(j, v)] = a[(v, j)];
        }
    }
    let normalised = |m: &Matrix| Matrix::from_fn(size, size, |i, j| m[(i, j)] / (k[i] * k[j]).sqrt()).to_rows();

    let root_n = problem.groups.observations.sqrt();
    let to_users = Matrix::from_fn(p + 1, p + 1, |i, j| match (i < p, j < p) {
        (true, true) => basis.cholesky[(i, j)] / root_n + if j == 0 { basis.centres[i] } else { 0.0 },
        (true, false) => 0.0,
        (false, _) => basis.scale * solution.point.residual[j],
    });
    let strata = problem.strata(layout).map(|s| Stratum { products: to_users.sandwich(&s.products), ..s }).into();
    Ok(Theory { a: normalised(&a), b: normalised(&b), k, strata, estimates: solution.coefficients() })
}

impl Theory {
    /// ψ: the derivatives of the log-likelihood in all the parameters, or for REML those of the adjusted one.
    pub fn estimating_function(&self, method: Method, coefficients: &[f64], variances: &[f64]) -> Result<Vec<f64>> {
        let (p, size) = (self.estimates.len(), self.k.len());
        let eigenvalues: Vec<f64> = self.strata.iter().map(|stratum| dot(&stratum.multipliers, variances)).collect();
        let mut precision = Matrix::zeros(p, p);
        self.strata
            .iter()
            .zip(&eigenvalues)
            .for_each(|(s, eigenvalue)| precision.add_scaled(1.0 / eigenvalue, &s.products.leading(p)));
        let valid =
            coefficients.len() == p && p + variances.len() == size && eigenvalues.iter().all(|&value| value > 0.0);
        let Some(covariance) = OrderedCholesky::full(&precision).filter(|_| valid).map(|factor| factor.inverse())
        else {
            fail!(Usage, "ψ needs {p} coefficients and {} variances that make V positive definite", size - p);
        };
        let residual: Vec<f64> =
            self.estimates.iter().zip(coefficients).map(|(estimate, c)| estimate - c).chain([1.0]).collect();
        let mut psi = vec![0.0; size];
        for (stratum, eigenvalue) in self.strata.iter().zip(eigenvalues) {
            add_scaled(&mut psi[..p], 1.0 / eigenvalue, &stratum.products.apply(&residual));
            // The REML scores add this trace; the paper prints it subtracted.
            let adjustment = if method == Method::Reml { covariance.trace_with(&stratum.products) } else { 0.0 };
            let squares = stratum.products.quadratic(&residual) + adjustment;
            add_scaled(&mut psi[p..], 0.5 * (squares / eigenvalue - stratum.df) / eigenvalue, &stratum.multipliers);
        }
        Ok(psi)
    }
}
