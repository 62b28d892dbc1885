//! The cell summary: all that the likelihood needs of the rows.

mod accumulate;
mod cells;
mod kernels;
mod keys;

pub(crate) use accumulate::{Accumulator, find_runs};
pub(crate) use cells::{CellSummary, check_size};
pub(crate) use kernels::{add_deviations, any};
pub(crate) use keys::Keys;
