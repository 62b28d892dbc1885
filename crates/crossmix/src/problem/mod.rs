//! From a source and a formula to what the engines solve.

mod balance;
mod basis;
mod columns;
mod constants;
mod groups;
mod imprint;
mod revisit;
mod room;
mod settle;
mod working;

pub(crate) use balance::{Layout, Stratum};
pub(crate) use columns::{ModelColumn, Piece};
pub(crate) use groups::{Cells, Groups, Partition};
pub use imprint::Imprint;
pub(crate) use imprint::check_rows;
pub(crate) use working::{ABSENT, NO_NOISE, Problem, survey_cells};
