//! What varies within cells. The part that the slopes can explain stays with its cell, as the rows of a triangular
//! factor. The rest is noise alone, and only its cross-products are kept.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::numeric::Matrix;

/// Rows gathered for one update of the cross-products.
pub(super) const PENDING_ROWS: usize = 256;
const VACANT: u32 = u32::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Within {
    /// Which columns are the slopes'.
    pub slopes: Range<usize>,
    /// For each cell and slope, which of `rows` has its first value there.
    starts: Vec<u32>,
    /// Weighted deviations from the cells' means, rotated together.
    pub rows: Matrix,
    /// The cross-products of the rest, for each residual group.
    pub pools: Vec<Matrix>,
    pending: Vec<Matrix>,
}

impl Within {
    pub fn new(width: usize, slopes: Range<usize>) -> Self {
        Self { slopes, starts: Vec::new(), rows: Matrix::zeros(0, width), pools: Vec::new(), pending: Vec::new() }
    }

    /// With no slopes, and one residual group.
    pub fn pooled(products: Matrix) -> Self {
        let mut within = Self::new(products.rows(), 0..0);
        *within.pool(0) = products;
        within
    }

    pub fn pool(&mut self, group: usize) -> &mut Matrix {
        let width = self.rows.columns();
        while self.pools.len() <= group {
            self.pools.push(Matrix::zeros(width, width));
            self.pending.push(Matrix::zeros(0, width));
        }
        &mut self.pools[group]
    }

    /// The places in `rows` of one cell's.
    pub fn of_cell(&self, cell: usize) -> impl Iterator<Item = usize> + '_ {
        let starts = self.starts.get(cell * self.slopes.len()..(cell + 1) * self.slopes.len()).unwrap_or_default();
        starts.iter().filter(|&&row| row != VACANT).map(|&row| row as usize)
    }

    /// Takes in one weighted deviation, by Givens rotations. No rank is decided: a row that has only rounding in the
    /// slopes is kept like any other, and changes no result.
    pub fn add(&mut self, cell: usize, group: usize, deviation: &mut [f64]) {
        let count = self.slopes.len();
        if self.starts.len() < (cell + 1) * count {
            self.starts.resize((cell + 1) * count, VACANT);
        }
        for (start, j) in self.starts[cell * count..].iter_mut().zip(self.slopes.clone()) {
            if deviation[j] == 0.0 {
                continue;
            }
            if *start == VACANT {
                *start = self.rows.rows() as u32;
                return self.rows.push_row(deviation.iter().copied());
            }
            let kept = self.rows.row_mut(*start as usize);
            let length = kept[j].hypot(deviation[j]);
            let (cosine, sine) = (kept[j] / length, deviation[j] / length);
            for (kept, new) in kept.iter_mut().zip(&mut *deviation) {
                (*kept, *new) = (cosine * *kept + sine * *new, cosine * *new - sine * *kept);
            }
            deviation[j] = 0.0;
        }
        self.pool(group);
        self.pending[group].push_row(deviation.iter().copied());
        if self.pending[group].rows() == PENDING_ROWS {
            self.pools[group].absorb_gram(1.0, &mut self.pending[group]);
        }
    }

    /// Must follow the last [`Self::add`].
    pub fn flush(&mut self) {
        self.pools.iter_mut().zip(&mut self.pending).for_each(|(pool, pending)| pool.absorb_gram(1.0, pending));
    }

    /// All the cross-products within cells.
    pub fn total(&self) -> Matrix {
        let mut total = self.rows.weighted_gram(|_| 1.0);
        self.pools.iter().for_each(|pool| total.add_scaled(1.0, pool));
        total
    }
}
