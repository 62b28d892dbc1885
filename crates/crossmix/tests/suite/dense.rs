//! The model from its definitions, with n × n matrices. It shares no code with the library.

use crossmix::Method;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use crate::data::Row;

pub struct Dense {
    pub x: Mat<f64>,
    pub y: Col<f64>,
    /// `Z_k Z_k'` for each term, then the identity.
    pub kernels: Vec<Mat<f64>>,
    pub inverse: Mat<f64>,
    pub covariance: Mat<f64>,
    pub projection: Mat<f64>,
    log_determinants: [f64; 2],
}

fn invert(matrix: &Mat<f64>) -> (Mat<f64>, f64) {
    let factor = matrix.llt(Side::Lower).unwrap();
    (factor.inverse(), (0..matrix.nrows()).map(|i| 2.0 * factor.L()[(i, i)].ln()).sum())
}

pub fn trace_of_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.nrows()).map(|i| a.row(i) * b.col(i)).sum()
}

impl Dense {
    pub fn new(rows: &[Row], covariates: usize, terms: &[&str], variances: &[f64]) -> Self {
        let n = rows.len();
        let kernel = |term: &&str| {
            let levels: Vec<_> = rows.iter().map(|row| row.level(term)).collect();
            Mat::from_fn(n, n, |i, j| f64::from(levels[i] == levels[j]))
        };
        let kernels: Vec<Mat<f64>> = terms.iter().map(kernel).chain([Mat::identity(n, n)]).collect();
        Self::of_kernels(rows, covariates, kernels, variances)
    }

    /// V is the sum of the kernels, each times its parameter.
    pub fn of_kernels(rows: &[Row], covariates: usize, kernels: Vec<Mat<f64>>, variances: &[f64]) -> Self {
        let n = rows.len();
        let v = Mat::from_fn(n, n, |i, j| {
            kernels.iter().zip(variances).map(|(kernel, variance)| variance * kernel[(i, j)]).sum()
        });
        let x = Mat::from_fn(n, covariates + 1, |i, j| if j == 0 { 1.0 } else { rows[i].x[j - 1] });
        let (inverse, of_v) = invert(&v);
        let (covariance, of_x) = invert(&(x.transpose() * &inverse * &x));
        let projection = &inverse - (&inverse * &x) * &covariance * (x.transpose() * &inverse);
        Self {
            y: Col::from_fn(n, |i| rows[i].y),
            x,
            kernels,
            inverse,
            covariance,
            projection,
            log_determinants: [of_v, of_x],
        }
    }

    pub fn coefficients(&self) -> Col<f64> {
        &self.covariance * (self.x.transpose() * (&self.inverse * &self.y))
    }

    /// The log-likelihood at any coefficients; for REML, the paper's adjusted one.
    pub fn log_likelihood(&self, method: Method, coefficients: &Col<f64>) -> f64 {
        let (residual, constant) = (&self.y - &self.x * coefficients, std::f64::consts::TAU.ln());
        let adjustment =
            if method == Method::Reml { self.log_determinants[1] - self.x.ncols() as f64 * constant } else { 0.0 };
        -0.5 * (self.y.nrows() as f64 * constant
            + self.log_determinants[0]
            + residual.transpose() * (&self.inverse * &residual)
            + adjustment)
    }

    pub fn score(&self, method: Method, k: usize) -> (f64, f64) {
        let py = &self.projection * &self.y;
        let trace =
            trace_of_product(if method == Method::Reml { &self.projection } else { &self.inverse }, &self.kernels[k]);
        (0.5 * (py.transpose() * (&self.kernels[k] * &py) - trace), trace)
    }

    pub fn reml_information(&self) -> Mat<f64> {
        let products: Vec<Mat<f64>> = self.kernels.iter().map(|kernel| &self.projection * kernel).collect();
        Mat::from_fn(products.len(), products.len(), |j, k| 0.5 * trace_of_product(&products[j], &products[k]))
    }
}
