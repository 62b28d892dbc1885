//! The passes after the fit, which look at each row's residual.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::design::{Design, Encoder, Rows};
use crate::numeric::{Matrix, add_scaled, vectorised};
use crate::summary::{Keys, Run, add_deviations, find_runs};
use crate::table::{Dictionary, MISSING};
use crate::{Result, fail};

/// Defines a row's residual as `weights · (columns − origin) − slopes[cell] · (its slopes − origin) − offset[cell]`,
/// times `scale[cell]` and the root of the row's weight.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Residuals {
    pub design: Arc<Design>,
    pub labels: Arc<[Dictionary]>,
    pub cells: Arc<Keys>,
    pub origin: Vec<f64>,
    pub weights: Vec<f64>,
    pub slopes: Matrix,
    /// Each cell's offset and scale, side by side, since rows in no order fetch both.
    pub of_cells: Vec<[f64; 2]>,
    /// Each cell's residual group; empty if there is only one.
    pub groups: Vec<u32>,
}

/// The count of some values, and the sums of their first four powers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PowerSums(pub [f64; 5]);

impl PowerSums {
    pub fn of(values: &[f64]) -> Self {
        // Independent lanes let the compiler use vector instructions without reordering any sum.
        const LANES: usize = 8;
        let (whole, rest) = values.as_chunks::<LANES>();
        let last: [f64; LANES] = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
        let lanes = vectorised(
            #[inline(always)]
            || {
                let mut lanes = [[0.0; LANES]; 4];
                for chunks in [whole, &[last]] {
                    for chunk in chunks {
                        for (lane, &z) in chunk.iter().enumerate() {
                            lanes[0][lane] += z;
                            lanes[1][lane] += z * z;
                            lanes[2][lane] += z * z * z;
                            lanes[3][lane] += (z * z) * (z * z);
                        }
                    }
                }
                lanes
            },
        );
        let [a, b, c, d] = lanes.map(|lane| lane.iter().sum());
        Self([values.len() as f64, a, b, c, d])
    }

    pub fn count(&self) -> f64 {
        self.0[0]
    }

    pub fn mean(&self) -> f64 {
        self.0[1] / self.0[0]
    }

    /// The mean second, third and fourth powers about `centre`.
    pub fn about(&self, centre: f64) -> [f64; 3] {
        let ([_, m1, m2, m3, m4], c) = (self.0.map(|sum| sum / self.0[0]), centre);
        [
            m2 - c * (2.0 * m1 - c),
            m3 - c * (3.0 * m2 - c * (3.0 * m1 - c)),
            m4 - c * (4.0 * m3 - c * (6.0 * m2 - c * (4.0 * m1 - c))),
        ]
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SampledRow {
    pub cell: usize,
    pub response: f64,
    pub fit: f64,
    /// Scaled as [`Residuals`] says.
    pub residual: f64,
    /// A hash of the row's content, so that the sample does not depend on how the rows were split.
    ticket: u64,
}

/// Enough rows to draw: a random sample, and the largest residuals.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub typical: Vec<SampledRow>,
    pub extreme: Vec<SampledRow>,
}

impl Sample {
    const TYPICAL: usize = 1500;
    const EXTREME: usize = 25;

    pub(super) fn merge(mut self, other: Self) -> Self {
        self.typical.extend(other.typical);
        self.typical.sort_by_key(|row| row.ticket);
        self.typical.truncate(Self::TYPICAL);
        self.extreme.extend(other.extreme);
        self.extreme.sort_by(|a, b| b.residual.abs().total_cmp(&a.residual.abs()));
        self.extreme.truncate(Self::EXTREME);
        self
    }

    fn with(self, rows: &[SampledRow]) -> Self {
        let ticket = self.typical.get(Self::TYPICAL - 1).map_or(u64::MAX, |row| row.ticket);
        let size = self.extreme.get(Self::EXTREME - 1).map_or(0.0, |row| row.residual.abs());
        let typical = rows.iter().filter(|row| row.ticket <= ticket).copied().collect();
        let extreme = rows.iter().filter(|row| row.residual.abs() > size).copied().collect();
        self.merge(Self { typical, extreme })
    }
}

fn root_weight(weights: Option<&[f64]>, row: usize) -> f64 {
    weights.map_or(1.0, |weights| weights[row].sqrt())
}

/// A block of rows.
pub(super) struct Visited<'a> {
    pub runs: &'a [Run],
    pub cells: &'a [u32],
    pub residuals: &'a [f64],
    pub columns: &'a [Cow<'a, [f64]>],
    pub weights: Option<&'a [f64]>,
}

impl Residuals {
    pub(super) fn scale(&self, cell: usize) -> f64 {
        self.of_cells[cell][1]
    }

    pub(super) fn for_each(&self, rows: &Rows, range: Range<usize>, mut visit: impl FnMut(Visited)) -> Result<()> {
        let encoder = Encoder::new(&self.design, rows);
        let recode = |(name, known): (&String, &Dictionary)| -> Vec<u32> {
            rows.labels(name).dictionary.iter().map(|label| known.find(label).unwrap_or(MISSING)).collect()
        };
        let recodes: Vec<Vec<u32>> = self.design.groups.iter().zip(self.labels.iter()).map(recode).collect();
        let mut known = vec![0; recodes.len()];
        rows.for_each_block(range, |block| {
            let columns = encoder.all(block)?;
            let mut residuals = vec![0.0; block.length];
            for ((column, weight), origin) in columns.iter().zip(&self.weights).zip(&self.origin) {
                add_deviations(&mut residuals, *weight, column, *origin);
            }
            let codes: Vec<&[u32]> = self.design.groups.iter().map(|name| block.codes(name)).collect();
            let runs = find_runs(&codes, block.length, |key, _| {
                let cell = match (key, &recodes[..]) {
                    (&[a, b], [of_a, of_b]) => self.cells.find(&[of_a[a as usize], of_b[b as usize]]),
                    _ => {
                        (0..key.len()).for_each(|j| known[j] = recodes[j][key[j] as usize]);
                        self.cells.find(&known)
                    }
                };
                cell.map_or(MISSING, |cell| cell as u32)
            });
            let mut cells = vec![0; block.length];
            for run in &runs {
                if run.cell == MISSING {
                    fail!(
                        Data,
                        "{} was not there at the first pass; the data changed during the fit",
                        block.place(run.start as usize)
                    );
                }
                let [offset, scale] = self.of_cells[run.cell as usize];
                let rows = run.start as usize..run.end as usize;
                if rows.len() == 1 {
                    (cells[rows.start], residuals[rows.start]) = (run.cell, scale * (residuals[rows.start] - offset));
                    continue;
                }
                cells[rows.clone()].fill(run.cell);
                residuals[rows].iter_mut().for_each(|residual| *residual = scale * (*residual - offset));
            }
            let first_slope = columns.len() - 1 - self.slopes.columns();
            for (j, column) in columns.iter().enumerate().skip(first_slope).take(self.slopes.columns()) {
                for ((residual, value), &cell) in residuals.iter_mut().zip(column.iter()).zip(&cells) {
                    let slope = self.scale(cell as usize) * self.slopes[(cell as usize, j - first_slope)];
                    *residual -= slope * (value - self.origin[j]);
                }
            }
            residuals
                .iter_mut()
                .zip(block.weights().unwrap_or_default())
                .for_each(|(residual, weight)| *residual *= weight.sqrt());
            visit(Visited {
                runs: &runs,
                cells: &cells,
                residuals: &residuals,
                columns: &columns,
                weights: block.weights(),
            });
            Ok(())
        })?;
        Ok(())
    }

    /// Adds a block's residuals to the sums of their residual groups.
    pub(super) fn add_powers(&self, sums: &mut [[f64; 5]], cells: &[u32], residuals: &[f64]) {
        if self.groups.is_empty() {
            return add_scaled(&mut sums[0], 1.0, &PowerSums::of(residuals).0);
        }
        for (&cell, &z) in cells.iter().zip(residuals) {
            add_scaled(&mut sums[self.groups[cell as usize] as usize], 1.0, &[1.0, z, z * z, z * z * z, z.powi(4)]);
        }
    }

    /// For each cell, the sum of the residuals times each column less its origin, both weighted.
    pub(super) fn cell_products(&self, rows: &Rows, range: Range<usize>) -> Result<Vec<f64>> {
        let width = self.origin.len();
        let mut sums = vec![0.0; self.of_cells.len() * width];
        self.for_each(rows, range, |Visited { cells, residuals, columns, weights, .. }| {
            let residuals: Vec<f64> = (0..cells.len()).map(|i| residuals[i] * root_weight(weights, i)).collect();
            for (j, column) in columns.iter().enumerate() {
                for ((&cell, residual), value) in cells.iter().zip(&residuals).zip(column.iter()) {
                    sums[cell as usize * width + j] += residual * (value - self.origin[j]);
                }
            }
        })?;
        Ok(sums)
    }

    /// `units` gives each cell's scale as a multiple of the response's own.
    pub(super) fn sample(&self, rows: &Rows, range: Range<usize>, units: &[f64]) -> Result<Sample> {
        let mut sample = Sample::default();
        self.for_each(rows, range, |Visited { cells, residuals, columns, weights, .. }| {
            let row = |i: usize| {
                let (cell, residual, response) = (cells[i] as usize, residuals[i], columns[columns.len() - 1][i]);
                let mix = |h: u64| (h ^ (h >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
                let ticket = mix(mix(mix(response.to_bits()) ^ cell as u64));
                let fit = response - residual / (units[cell] * root_weight(weights, i));
                SampledRow { cell, response, fit, residual, ticket }
            };
            sample = std::mem::take(&mut sample).with(&(0..cells.len()).map(row).collect::<Vec<_>>());
        })?;
        Ok(sample)
    }
}
