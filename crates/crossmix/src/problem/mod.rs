//! From a source and a formula to what the engines solve.

mod attrition;
mod balance;
mod basis;
mod cells;
mod collapse;
mod columns;
mod constants;
mod flat;
mod groups;
mod identified;
mod imprint;
mod outcomes;
mod partition;
mod precision;
mod regression;
mod response;
mod revisit;
mod room;
mod separation;
mod settle;
mod sorted;
mod units;
mod working;

pub(crate) use balance::{Layout, Stratum};
pub(crate) use cells::Cells;
pub(crate) use collapse::collapsed;
pub(crate) use columns::{ModelColumn, Piece};
pub(crate) use groups::{Groups, RESIDUAL};
pub(crate) use identified::check_identified;
pub use imprint::Imprint;
pub(crate) use imprint::check_rows;
pub(crate) use outcomes::Outcomes;
pub(crate) use partition::{Partition, by_turns};
pub(crate) use units::{TermBasis, UnitValues, Units};
pub(crate) use working::{ABSENT, NO_NOISE, Problem, survey_cells};
