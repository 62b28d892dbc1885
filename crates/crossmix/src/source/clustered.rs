//! What the rows of each level say of the columns that vary within cells. It shares the pass for the residuals' moments.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::residuals::{PowerSums, Residuals};
use crate::Result;
use crate::design::Rows;
use crate::numeric::{Matrix, add_scaled};

/// Independent sums, which let the compiler use vector instructions.
const LANES: usize = 4;

/// Below, a deviation is a value less its cell's mean, over the standard deviation of the row's noise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Clustered {
    pub residuals: Residuals,
    /// The columns that are looked at, and each cell's mean of them.
    pub columns: Vec<usize>,
    pub means: Matrix,
    /// Each cell's level of each factor in turn. The levels are numbered through all the factors, and are `levels`.
    pub level_of: Vec<u32>,
    pub levels: usize,
    /// For each residual group, the precision of a row of weight 1.
    pub precisions: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Moments {
    /// Of each residual group.
    pub powers: Vec<PowerSums>,
    /// For each level and column, the sum of the deviations times the residuals on the same scale, and of their squares.
    pub slopes: Vec<[f64; 2]>,
    /// For each column, the sum of the deviations' fourth powers.
    pub fourths: Vec<f64>,
}

#[inline(always)]
fn terms(deviation: f64, residual: f64) -> [f64; 3] {
    let square = deviation * deviation;
    [deviation * residual, square, square * square]
}

/// The sums of [`terms`] over some rows of one cell.
#[inline(always)]
fn run_sums(values: &[f64], mean: f64, residuals: &[f64], weights: Option<&[f64]>) -> [f64; 3] {
    let (mut sums, mut first) = ([0.0; 3], 0);
    if weights.is_none() && values.len() >= 2 * LANES {
        let mut lanes = [[0.0; LANES]; 3];
        for (values, residuals) in values.as_chunks::<LANES>().0.iter().zip(residuals.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                let own = terms(values[lane] - mean, residuals[lane]);
                (0..3).for_each(|k| lanes[k][lane] += own[k]);
            }
        }
        (sums, first) = (lanes.map(|lane| lane.iter().sum()), values.len() / LANES * LANES);
    }
    for i in first..values.len() {
        let root = weights.map_or(1.0, |weights| weights[i].sqrt());
        add_scaled(&mut sums, 1.0, &terms(root * (values[i] - mean), residuals[i]));
    }
    sums
}

impl Clustered {
    fn precision(&self, cell: usize) -> f64 {
        self.precisions[self.residuals.groups.get(cell).map_or(0, |&group| group as usize)]
    }

    /// The fields of [`Moments`], end to end.
    pub(super) fn moments(&self, rows: &Rows, range: Range<usize>) -> Result<Vec<f64>> {
        let (width, factors) = (self.columns.len(), self.level_of.len() / self.means.rows());
        let mut powers = vec![[0.0; 5]; self.precisions.len()];
        let (mut slopes, mut fourths) = (vec![[0.0; 2]; self.levels * width], vec![0.0; width]);
        self.residuals.for_each(rows, range, |cells, residuals, columns, weights| {
            self.residuals.add_powers(&mut powers, cells, residuals);
            let mut end = 0;
            for run in cells.chunk_by(u32::eq).take_while(|_| width > 0) {
                let (cell, rows) = (run[0] as usize, end..end + run.len());
                let (precision, scale, means) =
                    (self.precision(cell), self.residuals.scales[cell], self.means.row(cell));
                let (gain, weights) =
                    (if scale > 0.0 { precision / scale } else { 0.0 }, weights.map(|all| &all[rows.clone()]));
                for (j, &column) in self.columns.iter().enumerate() {
                    let [cross, squares, fourth] =
                        run_sums(&columns[column][rows.clone()], means[j], &residuals[rows.clone()], weights);
                    fourths[j] += precision * precision * fourth;
                    for &level in &self.level_of[cell * factors..][..factors] {
                        add_scaled(&mut slopes[level as usize * width + j], 1.0, &[gain * cross, precision * squares]);
                    }
                }
                end = rows.end;
            }
        })?;
        Ok([powers.as_flattened(), slopes.as_flattened(), &fourths].concat())
    }

    pub(super) fn unpack(&self, sums: &[f64]) -> Moments {
        let (powers, rest) = sums.split_at(5 * self.precisions.len());
        let (slopes, fourths) = rest.split_at(rest.len() - self.columns.len());
        let powers = powers.as_chunks().0.iter().copied().map(PowerSums).collect();
        Moments { powers, slopes: slopes.as_chunks().0.to_vec(), fourths: fourths.to_vec() }
    }

    /// For each level, the cross-products of the deviations.
    pub(super) fn grams(&self, rows: &Rows, range: Range<usize>) -> Result<Vec<f64>> {
        let (width, factors) = (self.columns.len(), self.level_of.len() / self.means.rows());
        let mut grams = vec![0.0; self.levels * width * width];
        self.residuals.for_each(rows, range, |cells, _, columns, weights| {
            let mut end = 0;
            for run in cells.chunk_by(u32::eq) {
                let (cell, first) = (run[0] as usize, end);
                let deviations = Matrix::from_fn(run.len(), width, |i, j| {
                    let root = weights.map_or(1.0, |weights| weights[first + i].sqrt());
                    root * (columns[self.columns[j]][first + i] - self.means[(cell, j)])
                });
                let gram = deviations.cross(&deviations);
                for &level in &self.level_of[cell * factors..][..factors] {
                    add_scaled(&mut grams[level as usize * width * width..], self.precision(cell), gram.values());
                }
                end += run.len();
            }
        })?;
        Ok(grams)
    }
}
