//! Results as people read them. The tables here serve the terminal and the report alike.

mod answers;
mod grid;
mod means;
mod summary;

pub(crate) use answers::sizes;
pub(crate) use grid::Grid;
