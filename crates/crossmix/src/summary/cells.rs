//! The summary itself, and its merge.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::keys::Keys;
use crate::numeric::Matrix;
use crate::table::Dictionary;
use crate::{Result, fail, limits};

/// Each filled cell's count and means, and the pooled cross-products within cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CellSummary {
    /// The labels of each grouping column.
    pub labels: Vec<Arc<Dictionary>>,
    /// Each cell's code in each grouping column.
    pub keys: Keys,
    pub counts: Vec<u64>,
    /// Means are kept as differences from this row, so that constant leading digits cost no precision.
    pub origin: Vec<f64>,
    pub means: Matrix,
    pub within: Matrix,
}

/// Rows gathered for one update of the cross-products.
pub(super) const PENDING_ROWS: usize = 256;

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

impl CellSummary {
    /// The summary of both sets of rows. Threads, streams and Spark all merge here.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        if self.counts.is_empty() {
            return Ok(other);
        }
        let recode = |(ours, theirs): (&mut Arc<Dictionary>, &Arc<Dictionary>)| {
            (!Arc::ptr_eq(ours, theirs)).then(|| Arc::make_mut(ours).absorb(theirs))
        };
        let recodes: Vec<Option<Vec<u32>>> = self.labels.iter_mut().zip(&other.labels).map(recode).collect();
        let shift: Vec<f64> = other.origin.iter().zip(&self.origin).map(|(theirs, ours)| theirs - ours).collect();
        let (mut key, mut gap) = (vec![0; recodes.len()], vec![0.0; shift.len()]);
        let mut gaps = Matrix::zeros(0, shift.len());
        self.keys.reserve(other.counts.len());
        for (theirs, &count) in other.counts.iter().enumerate() {
            for ((code, &old), recode) in key.iter_mut().zip(other.keys.key(theirs)).zip(&recodes) {
                *code = recode.as_ref().map_or(old, |recode| recode[old as usize]);
            }
            let means = other.means.row(theirs).iter().zip(&shift).map(|(mean, shift)| mean + shift);
            let cell = self.keys.intern(&key);
            if cell == self.counts.len() {
                make_room(&mut self.means, cell + 1, other.counts.len() - theirs)?;
                self.counts.push(count);
                self.means.push_row(means);
                continue;
            }
            // The pairwise update of Chan, Golub and LeVeque.
            let share = count as f64 / (self.counts[cell] + count) as f64;
            for ((ours, theirs), gap) in self.means.row_mut(cell).iter_mut().zip(means).zip(&mut gap) {
                *gap = theirs - *ours;
                *ours += share * *gap;
            }
            let weight = (self.counts[cell] as f64 * share).sqrt();
            gaps.push_row(gap.iter().map(|gap| gap * weight));
            self.counts[cell] += count;
            if gaps.rows() == PENDING_ROWS {
                self.within.absorb_gram(1.0, &mut gaps);
            }
        }
        self.within.add_scaled(1.0, &other.within);
        self.within.absorb_gram(1.0, &mut gaps);
        Ok(self)
    }
}
