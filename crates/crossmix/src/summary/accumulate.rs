//! The hot loop: blocks of rows into a cell summary, when there are no slopes, weights or residual groups.

use std::borrow::Cow;
use std::sync::Arc;

use faer::MatRef;

use super::cells::{CellSummary, make_room};
use super::kernels::{self, Deviations, Run};
use super::keys::Keys;
use super::within::{PENDING_ROWS, Within};
use crate::Result;
use crate::numeric::{Matrix, with_fixed_width};
use crate::table::Dictionary;

/// Above this many varying columns a matrix product beats dot products.
const FEW_COLUMNS: usize = 12;

/// Splits rows into runs with equal codes, and asks `cell_of(key, first_row)` for each run's cell.
#[inline(always)]
pub(crate) fn find_runs(codes: &[&[u32]], rows: usize, mut cell_of: impl FnMut(&[u32], usize) -> u32) -> Vec<Run> {
    // A first row counts as a change, and so does the row after the last.
    let mut changed = vec![false; rows + 1];
    for column in codes {
        changed[1..].iter_mut().zip(column.iter().zip(&column[1..])).for_each(|(flag, (a, b))| *flag |= a != b);
    }
    (changed[0], changed[rows]) = (true, true);
    let (mut starts, mut count) = (vec![0; rows + 2], 0);
    for (first, flags) in (0u32..).step_by(8).zip(changed.chunks(8)).filter(|(_, flags)| *flags != [false; 8]) {
        for (row, &changed) in (first..).zip(flags) {
            starts[count] = row;
            count += usize::from(changed);
        }
    }
    let bounds = starts[..count].iter().zip(&starts[1..count]);
    let mut run = |key: &[u32], start: u32, end: u32| Run { cell: cell_of(key, start as usize), start, end };
    // With the usual two columns spelled out, the compiler unrolls the look-up.
    if let [a, b] = codes {
        return bounds.map(|(&start, &end)| run(&[a[start as usize], b[start as usize]], start, end)).collect();
    }
    let mut key = vec![0; codes.len()];
    let general = |(&start, &end): (&u32, &u32)| {
        key.iter_mut().zip(codes).for_each(|(code, column)| *code = column[start as usize]);
        run(&key, start, end)
    };
    bounds.map(general).collect()
}

/// Sums deviations from each cell's first row, its anchor. Constant leading digits never enter a square, and a
/// column that is constant within cells contributes exactly zero.
pub(crate) struct Accumulator {
    keys: Keys,
    counts: Vec<u64>,
    anchors: Matrix,
    sums: Matrix,
    products: Matrix,
    deviations: Vec<f64>,
}

impl Accumulator {
    /// `sizes` are those of the grouping columns' dictionaries.
    pub fn new(sizes: Vec<u32>, rows: usize, width: usize) -> Self {
        // Room that is never used costs no memory, and growing would copy.
        let cells = sizes
            .iter()
            .fold(1usize, |cells, &size| cells.saturating_mul(size as usize))
            .min(rows)
            .min((1 << 23) / width);
        let (mut keys, anchors, sums) =
            (Keys::new(sizes, rows), Matrix::with_room(cells, width), Matrix::with_room(cells, width));
        keys.reserve(cells.min(1 << 15));
        let products = Matrix::zeros(width, width);
        Self { keys, counts: Vec::new(), anchors, sums, products, deviations: Vec::new() }
    }

    pub fn add(&mut self, codes: &[&[u32]], columns: &[Cow<[f64]>]) -> Result<()> {
        let (rows, width, cells_before) = (columns[0].len(), columns.len(), self.counts.len());
        let mut first_rows = Vec::new();
        let runs = find_runs(codes, rows, |key, row| {
            let cell = self.keys.intern(key);
            if cell == self.counts.len() {
                self.counts.push(0);
                first_rows.push(row);
            }
            cell as u32
        });
        make_room(&mut self.anchors, self.counts.len(), first_rows.len())?;
        make_room(&mut self.sums, self.counts.len(), first_rows.len())?;
        for row in first_rows {
            self.anchors.push_row(columns.iter().map(|column| column[row]));
            self.sums.push_row(std::iter::repeat_n(0.0, width));
        }
        runs.iter().for_each(|run| self.counts[run.cell as usize] += u64::from(run.end - run.start));
        if self.counts.len() - cells_before < rows {
            self.add_deviations(&runs, columns);
        }
        Ok(())
    }

    /// The deviations of rows in no order, a row at a time, so that each cell's numbers are fetched once.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "`row` indexes each column, not the list of them")]
    fn scatter(&mut self, runs: &[Run], columns: &[Cow<[f64]>], width: usize) {
        let columns: Vec<&[f64]> = columns.iter().map(|column| &**column).collect();
        let (columns, rows) = (&columns[..width], columns[0].len());
        for run in runs {
            let at = run.cell as usize * width;
            let (anchors, sums) = (&self.anchors.values()[at..][..width], &mut self.sums.values_mut()[at..][..width]);
            for row in run.start as usize..run.end as usize {
                for j in 0..width {
                    let deviation = columns[j][row] - anchors[j];
                    self.deviations[j * rows + row] = deviation;
                    sums[j] += deviation;
                }
            }
        }
    }

    fn add_deviations(&mut self, runs: &[Run], columns: &[Cow<[f64]>]) {
        let (rows, stride) = (columns[0].len(), columns.len());
        self.deviations.resize(rows * stride, 0.0);
        if runs.len() * 8 <= rows {
            for (j, (values, deviations)) in columns.iter().zip(self.deviations.chunks_mut(rows)).enumerate() {
                let (anchors, sums) = (&self.anchors.values()[j..], &mut self.sums.values_mut()[j..]);
                Deviations { values, runs, anchors, sums, stride, deviations }.write();
            }
        } else {
            with_fixed_width!(stride, |stride| self.scatter(runs, columns, stride));
        }
        let mut varying = Vec::with_capacity(stride);
        for j in 0..stride {
            let deviations = &self.deviations[j * rows..][..rows];
            if deviations[rows / 2] != 0.0 || kernels::any(deviations, |deviation| deviation != 0.0) {
                self.deviations.copy_within(j * rows..(j + 1) * rows, varying.len() * rows);
                varying.push(j);
            }
        }
        let block = MatRef::from_column_major_slice(&self.deviations[..rows * varying.len()], rows, varying.len());
        let all = (varying.len() > FEW_COLUMNS).then(|| Matrix::product(block.transpose(), block));
        let slot = |a: usize| &self.deviations[a * rows..][..rows];
        for (a, &i) in varying.iter().enumerate() {
            for (b, &j) in varying[..=a].iter().enumerate() {
                self.products[(i, j)] += all.as_ref().map_or_else(|| kernels::dot(slot(a), slot(b)), |all| all[(a, b)]);
            }
        }
    }

    pub fn finish(self, labels: Vec<Arc<Dictionary>>) -> CellSummary {
        let Self { keys, counts, anchors: mut means, sums, products, .. } = self;
        let width = means.columns();
        let origin = if counts.is_empty() { vec![0.0; width] } else { means.row(0).to_vec() };
        let (mut within, mut shifts) =
            (Matrix::from_fn(width, width, |i, j| products[(i.max(j), i.min(j))]), Matrix::zeros(0, width));
        for (cell, &count) in counts.iter().enumerate() {
            let share = 1.0 / count as f64;
            for ((mean, origin), sum) in means.row_mut(cell).iter_mut().zip(&origin).zip(sums.row(cell)) {
                *mean = (*mean - origin) + sum * share;
            }
            if count > 1 {
                let root = share.sqrt();
                shifts.push_row(sums.row(cell).iter().map(|sum| sum * root));
            }
            if shifts.rows() == PENDING_ROWS || cell + 1 == counts.len() {
                within.absorb_gram(-1.0, &mut shifts);
            }
        }
        CellSummary { counts, origin, means, ..CellSummary::new(labels, keys, Within::pooled(within)) }
    }
}
