//! What the rows of each level say of the columns that vary within cells. It shares the pass for the residuals' moments.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::residuals::{PowerSums, Residuals, Visited};
use crate::Result;
use crate::design::{BLOCK, Rows};
use crate::numeric::{ARCH, Matrix, add_scaled};
use crate::summary::Run;

/// Below, a deviation is a value less its cell's mean, over the standard deviation of the row's noise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Clustered {
    pub residuals: Residuals,
    /// The columns that are looked at, and a row of the cells' means for each.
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
    /// For each column and level, the sum of the deviations times the residuals on the same scale, and of their squares.
    pub slopes: Vec<[f64; 2]>,
    /// For each column, the sum of the deviations' fourth powers.
    pub fourths: Vec<f64>,
}

/// Adds one column's part of [`Moments`] for a block of rows, and gives the sum of its fourth powers.
struct Column<'a> {
    values: &'a [f64],
    means: &'a [f64],
    runs: &'a [Run],
    /// For each row, its residual times the root of its weight, and its weight.
    residuals: &'a [f64],
    weights: &'a [f64],
    /// For each run, what its residuals are multiplied by, and its precision.
    scales: &'a [[f64; 2]],
    /// For each run, its level of each factor.
    levels: &'a [u32],
    slopes: &'a mut [[f64; 2]],
}

impl<'a> WithSimd for Column<'a> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let zero = simd.splat_f64s(0.0);
        let (mut fourths, mut fourth) = (zero, 0.0);
        let levels = self.levels.chunks_exact(self.levels.len() / self.runs.len());
        for ((run, &[gain, precision]), levels) in self.runs.iter().zip(self.scales).zip(levels) {
            let (mean, start, end) = (self.means[run.cell as usize], run.start as usize, run.end as usize);
            let (mut cross, mut squares, split) = (0.0, 0.0, end - (end - start) % S::F64_LANES);
            if split > start {
                let vectors = |all: &'a [f64]| S::as_simd_f64s(&all[start..split]).0;
                let (mut crosses, mut all_squares) = (zero, zero);
                for ((value, residual), weight) in
                    vectors(self.values).iter().zip(vectors(self.residuals)).zip(vectors(self.weights))
                {
                    let deviation = simd.sub_f64s(*value, simd.splat_f64s(mean));
                    let scale = simd.mul_f64s(*weight, simd.splat_f64s(precision));
                    let square = simd.mul_f64s(simd.mul_f64s(deviation, deviation), scale);
                    crosses = simd.mul_add_e_f64s(deviation, *residual, crosses);
                    all_squares = simd.add_f64s(all_squares, square);
                    fourths = simd.mul_add_e_f64s(square, square, fourths);
                }
                (cross, squares) = (simd.reduce_sum_f64s(crosses), simd.reduce_sum_f64s(all_squares));
            }
            for i in split..end {
                let deviation = self.values[i] - mean;
                let square = deviation * deviation * (self.weights[i] * precision);
                cross += deviation * self.residuals[i];
                squares += square;
                fourth += square * square;
            }
            for &level in levels {
                let [z, v] = &mut self.slopes[level as usize];
                (*z, *v) = (*z + gain * cross, *v + squares);
            }
        }
        fourth + simd.reduce_sum_f64s(fourths)
    }
}

impl Clustered {
    fn precision(&self, cell: usize) -> f64 {
        self.precisions[self.residuals.groups.get(cell).map_or(0, |&group| group as usize)]
    }

    /// A cell's precision over the scale of its residuals, and that precision.
    fn scales(&self, cell: usize) -> [f64; 2] {
        let (scale, precision) = (self.residuals.scale(cell), self.precision(cell));
        [if scale > 0.0 { precision / scale } else { 0.0 }, precision]
    }

    /// The fields of [`Moments`], end to end.
    pub(super) fn moments(&self, rows: &Rows, range: Range<usize>) -> Result<Vec<f64>> {
        let (width, factors) = (self.columns.len(), self.level_of.len() / self.means.columns());
        let mut powers = vec![[0.0; 5]; self.precisions.len()];
        let (mut slopes, mut fourths) = (vec![[0.0; 2]; self.levels * width], vec![0.0; width]);
        let (ones, mut levels) = ([1.0; BLOCK], Vec::new());
        self.residuals.for_each(rows, range, |Visited { runs, cells, residuals, columns, weights }| {
            self.residuals.add_powers(&mut powers, cells, residuals);
            if width == 0 || runs.is_empty() {
                return;
            }
            let weigh =
                |weights: &[f64]| residuals.iter().zip(weights).map(|(own, weight)| own * weight.sqrt()).collect();
            let (weighted, weights): (Option<Vec<f64>>, _) = (weights.map(weigh), weights.unwrap_or(&ones));
            let residuals = weighted.as_deref().unwrap_or(residuals);
            let scales = &runs.iter().map(|run| self.scales(run.cell as usize)).collect::<Vec<_>>();
            levels.resize(runs.len() * factors, 0);
            for k in 0..factors {
                let own = levels.iter_mut().skip(k).step_by(factors);
                own.zip(runs).for_each(|(level, run)| *level = self.level_of[run.cell as usize * factors + k]);
            }
            for (j, slopes) in slopes.chunks_exact_mut(self.levels).enumerate() {
                let (values, means) = (&*columns[self.columns[j]], self.means.row(j));
                fourths[j] +=
                    ARCH.dispatch(Column { values, means, runs, residuals, weights, scales, levels: &levels, slopes });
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
        let (width, factors) = (self.columns.len(), self.level_of.len() / self.means.columns());
        let mut grams = vec![0.0; self.levels * width * width];
        self.residuals.for_each(rows, range, |Visited { runs, columns, weights, .. }| {
            for run in runs {
                let (cell, first) = (run.cell as usize, run.start as usize);
                let deviations = Matrix::from_fn(run.end as usize - first, width, |i, j| {
                    let root = weights.map_or(1.0, |weights| weights[first + i].sqrt());
                    root * (columns[self.columns[j]][first + i] - self.means[(j, cell)])
                });
                let gram = deviations.cross(&deviations);
                for &level in &self.level_of[cell * factors..][..factors] {
                    add_scaled(&mut grams[level as usize * width * width..], self.precision(cell), gram.values());
                }
            }
        })?;
        Ok(grams)
    }
}
