//! A row-major matrix; faer does its arithmetic.

use std::ops::{Index, IndexMut};

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par, Side};
use serde::{Deserialize, Serialize};

use crate::threads;

/// A product in this range can take one more factor of the same range and stay finite.
const SAFE_PRODUCT: std::ops::Range<f64> = 1e-150..1e150;
const ROWS_IN_A_TASK: usize = 8192;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Matrix {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline]
pub(crate) fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(t, s)| *t += scale * s);
}

/// The sum of the logarithms of positive numbers, with one call to `ln` for each run whose product stays in range.
pub(crate) fn log_product(values: &[f64]) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for value in values {
        product *= value;
        if !SAFE_PRODUCT.contains(&product) {
            (sum, product) = (sum + product.ln(), 1.0);
        }
    }
    sum + product.ln()
}

/// Evaluates `body` with a small width as a constant, so that the compiler unrolls its loops over a row.
macro_rules! with_fixed_width {
    ($value:expr, |$width:ident| $body:expr) => {
        with_fixed_width!($value, $width, $body, 1 2 3 4 5 6 7 8)
    };
    ($value:expr, $width:ident, $body:expr, $($small:literal)+) => {
        match $value {
            $($small => {
                let $width = $small;
                $body
            })+
            $width => $body,
        }
    };
}
pub(crate) use with_fixed_width;

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![0.0; rows * columns] }
    }

    /// `None` unless there are `rows` times `columns` values.
    pub fn from_values(rows: usize, columns: usize, values: Vec<f64>) -> Option<Self> {
        (rows.checked_mul(columns) == Some(values.len())).then_some(Self { rows, columns, values })
    }

    /// No rows yet, and room for `rows` of them.
    pub fn with_room(rows: usize, columns: usize) -> Self {
        Self { rows: 0, columns, values: Vec::with_capacity(rows * columns) }
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for i in 0..rows {
            matrix.row_mut(i).iter_mut().enumerate().for_each(|(j, value)| *value = entry(i, j));
        }
        matrix
    }

    /// Fills each row, which starts as zeros, on the threads.
    pub fn from_row_fn(rows: usize, columns: usize, fill: impl Fn(usize, &mut [f64]) + Sync) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        matrix.for_each_row(fill);
        matrix
    }

    /// On the threads.
    pub fn for_each_row(&mut self, change: impl Fn(usize, &mut [f64]) + Sync) {
        let width = self.columns.max(1);
        threads::chunks(&mut self.values, ROWS_IN_A_TASK * width, |task, rows| {
            (task * ROWS_IN_A_TASK..).zip(rows.chunks_exact_mut(width)).for_each(|(i, row)| change(i, row))
        });
    }

    /// One column, filled on the threads.
    pub fn column_of(rows: usize, entry: impl Fn(usize) -> f64 + Sync) -> Self {
        let mut column = Self::zeros(rows, 1);
        threads::chunks(&mut column.values, ROWS_IN_A_TASK, |task, values| {
            (task * ROWS_IN_A_TASK..).zip(values).for_each(|(i, value)| *value = entry(i))
        });
        column
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    pub fn from_rows(columns: usize, rows: &[Vec<f64>]) -> Self {
        Self::from_fn(rows.len(), columns, |i, j| rows[i][j])
    }

    /// The parts have the same number of rows.
    pub fn side_by_side(parts: &[Self]) -> Self {
        let rows = parts.first().map_or(0, Self::rows);
        let mut whole = Self::with_room(rows, parts.iter().map(Self::columns).sum());
        (0..rows).for_each(|i| parts.iter().for_each(|part| whole.values.extend_from_slice(part.row(i))));
        Self { rows, ..whole }
    }

    /// The parts are square.
    pub fn along_diagonal(parts: &[Self]) -> Self {
        let (size, mut first) = (parts.iter().map(Self::rows).sum(), 0);
        let mut whole = Self::zeros(size, size);
        for part in parts {
            whole.view_mut().submatrix_mut(first, first, part.rows, part.rows).copy_from(part.view());
            first += part.rows;
        }
        whole
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.columns..][..self.columns]
    }

    pub fn column(&self, j: usize) -> Vec<f64> {
        self.values.chunks_exact(self.columns.max(1)).map(|row| row[j]).collect()
    }

    #[inline(always)]
    pub fn push_row(&mut self, row: impl IntoIterator<Item = f64>) {
        self.values.extend(row);
        self.rows += 1;
        debug_assert_eq!(self.values.len(), self.rows * self.columns);
    }

    pub fn append(&mut self, below: &Self) {
        self.values.extend_from_slice(&below.values);
        self.rows += below.rows;
    }

    /// Keeps the first `rows` rows.
    pub fn truncate(&mut self, rows: usize) {
        self.values.truncate(rows * self.columns);
        self.rows = rows;
    }

    pub fn to_rows(&self) -> Vec<Vec<f64>> {
        (0..self.rows).map(|i| self.row(i).to_vec()).collect()
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.columns)
    }

    /// Row `first`, and every `step`th after it. The rows are a multiple of `step`.
    pub fn every_nth_row(&self, step: usize, first: usize) -> MatRef<'_, f64> {
        let wide = MatRef::from_row_major_slice(&self.values, self.rows / step, step * self.columns);
        wide.subcols(first * self.columns, self.columns)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_row_major_slice_mut(&mut self.values, self.rows, self.columns)
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    /// The square part on these rows and columns.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self::from_fn(indices.len(), indices.len(), |i, j| self[(indices[i], indices[j])])
    }

    /// The leading `size` rows and columns.
    pub fn leading(&self, size: usize) -> Self {
        Self::from_fn(size, size, |i, j| self[(i, j)])
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor);
        self
    }

    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        add_scaled(&mut self.values, scale, &other.values);
    }

    pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Self {
        let mut result = Self::zeros(left.nrows(), right.ncols());
        matmul(result.view_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
        result
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::product(self.view(), other.view())
    }

    /// `self' other`.
    pub fn cross(&self, other: &Self) -> Self {
        Self::product(self.view().transpose(), other.view())
    }

    /// `self self'`.
    pub fn row_products(&self) -> Self {
        Self::product(self.view(), self.view().transpose())
    }

    /// `Σ weight(i) · row_i row_i'`. Chunks of a fixed size go to the threads, and are summed in order.
    pub fn weighted_gram(&self, weight: impl Fn(usize) -> f64 + Sync) -> Self {
        const CHUNK: usize = 512;
        let of_rows = |start: usize, end: usize| {
            let (mut gram, mut weighted) = (Self::zeros(self.columns, self.columns), Vec::new());
            for start in (start..end).step_by(CHUNK) {
                let rows = CHUNK.min(end - start);
                weighted.clear();
                weighted.extend_from_slice(&self.values[start * self.columns..][..rows * self.columns]);
                with_fixed_width!(self.columns, |width| {
                    for (i, row) in weighted.chunks_exact_mut(width).enumerate() {
                        let weight = weight(start + i);
                        row.iter_mut().for_each(|value| *value *= weight);
                    }
                });
                let left = MatRef::from_column_major_slice(&weighted, self.columns, rows);
                matmul(gram.view_mut(), Accum::Add, left, self.view().subrows(start, rows), 1.0, Par::Seq);
            }
            gram
        };
        let share = self.rows.div_ceil(8).max(8 * CHUNK);
        let parts = threads::map((0..self.rows).step_by(share), |start| of_rows(start, self.rows.min(start + share)));
        Self::from_fn(self.columns, self.columns, |i, j| parts.iter().map(|part| part[(i.max(j), i.min(j))]).sum())
    }

    /// Adds `sign · rows' rows`, and empties `rows`.
    pub fn absorb_gram(&mut self, sign: f64, rows: &mut Self) {
        matmul(self.view_mut(), Accum::Add, rows.view().transpose(), rows.view(), sign, Par::Seq);
        rows.values.clear();
        rows.rows = 0;
    }

    pub fn has_room_for(&self, rows: usize) -> bool {
        rows * self.columns <= self.values.capacity()
    }

    /// Makes room for `more` rows. False if the system refuses.
    pub fn try_reserve(&mut self, more: usize) -> bool {
        self.values.try_reserve(more * self.columns).is_ok()
    }

    /// `self middle self'` for a symmetric `middle`, made exactly symmetric.
    pub fn sandwich(&self, middle: &Self) -> Self {
        let full = Self::product(self.times(middle).view(), self.view().transpose());
        Self::from_fn(self.rows, self.rows, |i, j| full[(i.max(j), i.min(j))])
    }

    /// The product with a vector, on as many leading columns as the vector is long.
    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        if vector.len() != self.columns || self.rows < 64 {
            return (0..self.rows).map(|i| dot(self.row(i), vector)).collect();
        }
        with_fixed_width!(self.columns.max(1), |width| {
            let mut products = vec![0.0; self.rows];
            for (product, row) in products.iter_mut().zip(self.values.chunks_exact(width)) {
                *product = dot(row, &vector[..width]);
            }
            products
        })
    }

    /// `Σ weight_i · row_i`.
    pub fn sum_of_rows(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        with_fixed_width!(self.columns, |width| {
            for (i, &weight) in weights.iter().enumerate() {
                add_scaled(&mut sums[..width], weight, &self.values[i * width..][..width]);
            }
        });
        sums
    }

    /// `v' self v`, on as many leading rows and columns as `v` is long.
    pub fn quadratic(&self, v: &[f64]) -> f64 {
        v.iter().enumerate().map(|(i, value)| value * dot(self.row(i), v)).sum()
    }

    /// The same for each row of `rows`.
    pub fn quadratics(&self, rows: &Self) -> Vec<f64> {
        let images = rows.times(self);
        (0..rows.rows).map(|i| dot(images.row(i), rows.row(i))).collect()
    }

    /// The trace of the product of two symmetric matrices, on the size of `self`.
    pub fn trace_with(&self, other: &Self) -> f64 {
        (0..self.rows).map(|i| dot(self.row(i), other.row(i))).sum()
    }

    /// The eigenvalues of a symmetric matrix, and its eigenvectors as rows.
    pub fn eigen(&self) -> Option<(Vec<f64>, Self)> {
        let eigen = self.view().self_adjoint_eigen(Side::Lower).ok()?;
        let values = (0..self.rows).map(|i| eigen.S()[i]).collect();
        Some((values, Self::from_fn(self.rows, self.rows, |i, j| eigen.U()[(j, i)])))
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[i * self.columns + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[i * self.columns + j]
    }
}
