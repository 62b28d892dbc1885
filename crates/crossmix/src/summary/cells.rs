//! The summary itself, and its merge.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::keys::Keys;
use super::within::Within;
use crate::family::Tally;
use crate::numeric::{Matrix, log_product};
use crate::table::Dictionary;
use crate::{Result, fail, limits};

/// Each filled cell's count and weighted means, and what varies within cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CellSummary {
    /// The labels of each grouping column.
    pub labels: Vec<Arc<Dictionary>>,
    /// Each cell's code in each grouping column.
    pub keys: Keys,
    pub counts: Vec<u64>,
    /// Each cell's total weight, if the rows have weights, and the sum of the rows' logarithms.
    pub weights: Option<Vec<f64>>,
    pub log_weights: f64,
    /// Means are kept as differences from this row, so that constant leading digits cost no precision.
    pub origin: Vec<f64>,
    pub means: Matrix,
    pub within: Within,
    /// The grouping column whose code is a cell's residual group.
    pub residual_by: Option<usize>,
    /// The least and the greatest value of each slope.
    pub ranges: Vec<[f64; 2]>,
    /// Present for a binary or count response. Only rows that are equal in all but that are then merged, so a key
    /// ends with a fingerprint of the other columns, and the origin is zero.
    pub tally: Option<Tally>,
}

pub(crate) fn check_size(cells: usize, width: usize) -> Result<()> {
    if cells * width > limits::SUMMARY_NUMBERS {
        fail!(
            Limit,
            "at least {cells} filled cells times {width} model columns is more than the limit of {} numbers; \
             make a factor with many levels a random term",
            limits::SUMMARY_NUMBERS
        );
    }
    Ok(())
}

/// Checks that there may be `cells` cells, and if the matrix is full makes room for `more` rows.
#[inline]
pub(super) fn make_room(matrix: &mut Matrix, cells: usize, more: usize) -> Result<()> {
    let width = matrix.columns();
    check_size(cells, width)?;
    if !matrix.has_room_for(cells) && !matrix.try_reserve(more) {
        fail!(
            Limit,
            "at least {cells} filled cells times {width} model columns is over this process's limit on memory; \
             make a factor with many levels a random term"
        );
    }
    Ok(())
}

/// Fails unless a fit can hold so many merged rows: at its peak, these numbers for each, and for each of its columns.
fn check_merged_rows(rows: usize, width: usize) -> Result<()> {
    let numbers = rows * (30 + 5 * width);
    let what =
        format!("a binary or count response keeps all its different rows in memory, and at least {rows} of them");
    let remedy = "round the covariates so that equal rows merge, or fit a sample";
    if numbers > limits::MERGED_NUMBERS {
        let [needed, most] = [numbers, limits::MERGED_NUMBERS].map(|numbers| numbers as f64 * 8e-9);
        fail!(Limit, "{what} need {needed:.1} GB, where the limit is {most:.0} GB; {remedy}");
    }
    limits::check_memory(numbers, what, remedy)
}

/// Sixty-four bits. Two different rows of one cell share them with a chance of 5e-20.
fn fingerprint<'v>(values: impl Iterator<Item = &'v f64>) -> [u32; 2] {
    let mix = |hash: u64| (hash ^ (hash >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = values.fold(0, |hash, value| mix(mix(hash ^ (value + 0.0).to_bits()).wrapping_add(1)));
    [hash as u32, (hash >> 32) as u32]
}

fn widened(range: [f64; 2], [least, greatest]: [f64; 2]) -> [f64; 2] {
    [range[0].min(least), range[1].max(greatest)]
}

impl CellSummary {
    /// Of no rows yet.
    pub fn new(labels: Vec<Arc<Dictionary>>, keys: Keys, within: Within) -> Self {
        let width = within.rows.columns();
        Self {
            labels,
            keys,
            counts: Vec::new(),
            weights: None,
            log_weights: 0.0,
            origin: vec![0.0; width],
            means: Matrix::zeros(0, width),
            ranges: vec![[f64::MAX, f64::MIN]; within.slopes.len()],
            within,
            residual_by: None,
            tally: None,
        }
    }

    pub fn weight(&self, cell: usize) -> f64 {
        self.weights.as_ref().map_or(self.counts[cell] as f64, |weights| weights[cell])
    }

    /// The mean weight of a row.
    pub fn mean_weight(&self) -> f64 {
        self.weights
            .as_ref()
            .map_or(1.0, |weights| weights.iter().sum::<f64>() / self.counts.iter().sum::<u64>() as f64)
    }

    /// The cross-products within cells, with the weights scaled to a mean of 1.
    pub fn total_within(&self) -> Matrix {
        self.within.total().scaled(1.0 / self.mean_weight())
    }

    fn group_of(&self, key: &[u32]) -> usize {
        self.residual_by.map_or(0, |column| key[column] as usize)
    }

    /// Takes in some rows of one cell by their means, which are overwritten, and gives the cell's number.
    /// Up to `more` cells may still be new.
    #[inline]
    fn add_means(&mut self, key: &[u32], count: u64, weight: f64, means: &mut [f64], more: usize) -> Result<usize> {
        let cell = self.keys.intern(key);
        if cell == self.counts.len() {
            make_room(&mut self.means, cell + 1, more)?;
            self.counts.push(count);
            self.weights.iter_mut().for_each(|weights| weights.push(weight));
            self.means.push_row(means.iter().copied());
            return Ok(cell);
        }
        // The pairwise update of Chan, Golub and LeVeque.
        let earlier = self.weight(cell);
        let share = weight / (earlier + weight);
        let root = (earlier * share).sqrt();
        for (ours, theirs) in self.means.row_mut(cell).iter_mut().zip(&mut *means) {
            let gap = *theirs - *ours;
            (*ours, *theirs) = (*ours + share * gap, gap * root);
        }
        self.counts[cell] += count;
        self.weights.iter_mut().for_each(|weights| weights[cell] += weight);
        if self.tally.is_none() {
            self.within.add(cell, self.group_of(key), means);
        }
        Ok(cell)
    }

    /// Takes in a block a row at a time. [`Accumulator`](super::Accumulator) is quicker, for the rows that it can take.
    pub fn add_rows(&mut self, codes: &[&[u32]], columns: &[Cow<[f64]>], weights: Option<&[f64]>) -> Result<()> {
        if self.counts.is_empty() && self.tally.is_none() {
            self.origin = columns.iter().map(|column| column[0]).collect();
        }
        for (range, column) in self.ranges.iter_mut().zip(&columns[self.within.slopes.clone()]) {
            *range = column.iter().fold(*range, |range, &value| widened(range, [value; 2]));
        }
        self.log_weights += weights.map_or(0.0, log_product);
        let (rows, mut key, mut row) = (columns[0].len(), vec![0; self.keys.width()], vec![0.0; columns.len()]);
        for i in 0..rows {
            key.iter_mut().zip(codes).for_each(|(code, column)| *code = column[i]);
            row.iter_mut()
                .zip(columns)
                .zip(&self.origin)
                .for_each(|((value, column), origin)| *value = column[i] - origin);
            if self.tally.is_some() {
                let slopes = &self.within.slopes;
                key[codes.len()..]
                    .copy_from_slice(&fingerprint(row[..slopes.start - 1].iter().chain(&row[slopes.clone()])));
            }
            self.add_means(&key, 1, weights.map_or(1.0, |weights| weights[i]), &mut row, rows - i)?;
        }
        self.check_room()
    }

    fn check_room(&self) -> Result<()> {
        let (units, width) = (self.counts.len() + self.within.rows.rows(), self.origin.len());
        if self.tally.is_some() { check_merged_rows(units, width) } else { check_size(units, width) }
    }

    /// The summary of both sets of rows. Threads, streams and Spark all merge here.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        if self.counts.is_empty() {
            return Ok(other);
        }
        let recode = |(ours, theirs): (&mut Arc<Dictionary>, &Arc<Dictionary>)| {
            (!Arc::ptr_eq(ours, theirs)).then(|| Arc::make_mut(ours).absorb(theirs))
        };
        let recodes: Vec<Option<Vec<u32>>> = self.labels.iter_mut().zip(&other.labels).map(recode).collect();
        let our_code = |column: usize, code: u32| {
            recodes.get(column).and_then(Option::as_ref).map_or(code, |recode| recode[code as usize])
        };
        let shift: Vec<f64> = other.origin.iter().zip(&self.origin).map(|(theirs, ours)| theirs - ours).collect();
        let (mut key, mut row) = (vec![0; self.keys.width()], vec![0.0; shift.len()]);
        self.keys.reserve(other.counts.len());
        for (theirs, &count) in other.counts.iter().enumerate() {
            key.iter_mut()
                .zip(other.keys.key(theirs))
                .enumerate()
                .for_each(|(c, (code, &old))| *code = our_code(c, old));
            row.iter_mut()
                .zip(other.means.row(theirs))
                .zip(&shift)
                .for_each(|((value, mean), shift)| *value = mean + shift);
            let cell = self.add_means(&key, count, other.weight(theirs), &mut row, other.counts.len() - theirs)?;
            for kept in other.within.of_cell(theirs) {
                row.copy_from_slice(other.within.rows.row(kept));
                self.within.add(cell, self.group_of(&key), &mut row);
            }
        }
        for (code, pool) in (0..).zip(&other.within.pools) {
            let group = self.residual_by.map_or(0, |column| our_code(column, code));
            self.within.pool(group as usize).add_scaled(1.0, pool);
        }
        self.within.flush();
        self.log_weights += other.log_weights;
        if let (Some(ours), Some(theirs)) = (&mut self.tally, other.tally) {
            ours.merge(theirs);
            self.check_room()?;
        }
        self.ranges.iter_mut().zip(other.ranges).for_each(|(ours, theirs)| *ours = widened(*ours, theirs));
        Ok(self)
    }
}
