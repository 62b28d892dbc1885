//! A Cholesky factor that keeps columns in their order and skips the dependent ones, as R's `lm` does.
//! faer's factorisations either reorder the columns or stop at the first dependent one.

use faer::Par;
use faer::linalg::triangular_inverse::invert_lower_triangular;

use super::{Matrix, dot};

/// The share of a diagonal below which an information matrix counts as singular: its entries are sums of many
/// products, and have lost about four digits.
pub(crate) const SINGULAR: f64 = 1e-12;
/// Within one stratum a column is dropped sooner than in the whole fit: its cross-products there are differences.
const ALIASED_IN_STRATUM: f64 = 1e-9;
/// What is left of a column is rounding when it is below this share of the terms that cancelled to leave it.
const CANCELLED: f64 = 1e-13;
/// A pivot below this share of its diagonal is a few units in the last place, and may as well be negative.
const NOT_POSITIVE: f64 = 1e-15;
/// A column takes part in a dependency when it supplies this share of the skipped one. Rounding supplies far less.
const TAKES_PART: f64 = 1e-8;

pub(crate) struct OrderedCholesky {
    /// The columns that are independent of those before them.
    pub kept: Vec<usize>,
    /// `L`, with `L L'` the matrix on the kept columns.
    pub lower: Matrix,
}

/// The residual mean square of the last column on the others, from their cross-products on `df` degrees of
/// freedom. Columns with a sum of squares below `negligible` are absent. `None` if no degrees of freedom are left.
pub(crate) fn residual_mean_square(products: &Matrix, df: f64, negligible: f64) -> Option<f64> {
    let last = products.rows() - 1;
    let present: Vec<usize> = (0..last).filter(|&j| products[(j, j)] > negligible).collect();
    let factor = OrderedCholesky::new(&products.select(&present), ALIASED_IN_STRATUM);
    let against_last: Vec<f64> = present.iter().map(|&j| products[(last, j)]).collect();
    let explained: f64 =
        factor.solve(&against_last).iter().zip(&factor.kept).map(|(slope, &j)| slope * against_last[j]).sum();
    let df = df - factor.kept.len() as f64;
    (df > 0.0).then(|| (products[(last, last)] - explained) / df)
}

/// Solves `L'x = right` on as many leading rows as `right` is long.
fn back_substitute(lower: &Matrix, mut right: Vec<f64>) -> Vec<f64> {
    for i in (0..right.len()).rev() {
        right[i] /= lower[(i, i)];
        let solved = right[i];
        super::add_scaled(&mut right[..i], -solved, lower.row(i));
    }
    right
}

impl OrderedCholesky {
    /// A column is skipped when no more than `tolerance` of its diagonal is left after the earlier ones.
    pub fn new(gram: &Matrix, tolerance: f64) -> Self {
        Self::keeping(gram, |j, left, _| left > tolerance * gram[(j, j)])
    }

    /// Also skips a column when what is left of it could be rounding, which nearly dependent earlier columns magnify.
    pub fn above_rounding(gram: &Matrix, tolerance: f64) -> Self {
        Self::keeping(gram, |j, left, (kept, lower, row)| {
            let cancelled: f64 = back_substitute(lower, row.to_vec())
                .iter()
                .zip(kept)
                .map(|(weight, &i)| weight * weight * gram[(i, i)])
                .sum();
            left > tolerance * gram[(j, j)] && left > CANCELLED * cancelled
        })
    }

    /// `keep` sees a column, what is left of its diagonal, and the kept columns, their factor and its row of it.
    fn keeping(gram: &Matrix, keep: impl Fn(usize, f64, (&[usize], &Matrix, &[f64])) -> bool) -> Self {
        let mut lower = Matrix::zeros(gram.rows(), gram.rows());
        let mut kept: Vec<usize> = Vec::with_capacity(gram.rows());
        let mut row = Vec::with_capacity(gram.rows());
        for j in 0..gram.rows() {
            row.clear();
            for (i, &column) in kept.iter().enumerate() {
                row.push((gram[(j, column)] - dot(&row, lower.row(i))) / lower[(i, i)]);
            }
            let left = gram[(j, j)] - dot(&row, &row);
            if left > 0.0 && left.is_finite() && keep(j, left, (&kept, &lower, &row)) {
                row.push(left.sqrt());
                lower.row_mut(kept.len())[..row.len()].copy_from_slice(&row);
                kept.push(j);
            }
        }
        let lower = if kept.len() == gram.rows() { lower } else { lower.leading(kept.len()) };
        Self { kept, lower }
    }

    /// The factor of a positive definite matrix, or `None` if it is not one.
    pub fn full(matrix: &Matrix) -> Option<Self> {
        Some(Self::new(matrix, NOT_POSITIVE)).filter(|factor| factor.kept.len() == matrix.rows())
    }

    pub fn log_determinant(&self) -> f64 {
        (0..self.kept.len()).map(|i| 2.0 * self.lower[(i, i)].ln()).sum()
    }

    /// Solves on the kept columns. The right side has a value for every column, the result one for each kept column.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = Vec::with_capacity(self.kept.len());
        for (i, &column) in self.kept.iter().enumerate() {
            x.push((right[column] - dot(&x, self.lower.row(i))) / self.lower[(i, i)]);
        }
        back_substitute(&self.lower, x)
    }

    /// The same with a value for every column, which is zero for those that were skipped.
    pub fn solve_with_zeros(&self, right: &[f64]) -> Vec<f64> {
        let mut whole = vec![0.0; right.len()];
        self.kept.iter().zip(self.solve(right)).for_each(|(&column, value)| whole[column] = value);
        whole
    }

    pub fn lower_inverse(&self) -> Matrix {
        let mut inverse = Matrix::zeros(self.kept.len(), self.kept.len());
        invert_lower_triangular(inverse.view_mut(), self.lower.view(), Par::Seq);
        inverse
    }

    /// The inverse of the matrix on the kept columns.
    pub fn inverse(&self) -> Matrix {
        let half = self.lower_inverse();
        half.cross(&half)
    }

    /// Which columns take part in a linear dependency: the skipped ones and those they are made from.
    pub fn entangled(&self, gram: &Matrix) -> Vec<bool> {
        let mut entangled = vec![true; gram.rows()];
        self.kept.iter().for_each(|&j| entangled[j] = false);
        for skipped in (0..gram.rows()).filter(|j| self.kept.binary_search(j).is_err()) {
            for (&j, weight) in self.kept.iter().zip(self.solve(gram.row(skipped))) {
                entangled[j] |= weight * weight * gram[(j, j)] > TAKES_PART * gram[(skipped, skipped)];
            }
        }
        entangled
    }
}
