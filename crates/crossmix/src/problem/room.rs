//! Refuses a summary that is too large, before its memory is taken.

use std::sync::Arc;

use crate::design::{Design, Selection};
use crate::source::Passes;
use crate::{Result, limits, summary};

/// With more columns than this, counting the cells costs little beside summarising them.
const MANY_COLUMNS: usize = 64;
/// The copies of the cell means that a fit holds at once.
const COPIES: usize = 5;

pub(super) fn check(cells: usize, width: usize) -> Result<()> {
    summary::check_size(cells, width)?;
    limits::check_memory(
        COPIES * cells * width,
        format_args!("{cells} filled cells times {width} model columns"),
        "make a factor with many levels a random term",
    )
}

/// Counts the cells in a pass of their own, if the summary could be large. Otherwise its merges check as they grow.
pub(super) fn check_ahead(design: &Design, selection: &Arc<Selection>, passes: &Passes) -> Result<()> {
    let width = design.width();
    let is_small = passes.source.known_rows().is_some_and(|rows| rows.saturating_mul(width) < limits::FEW_NUMBERS);
    if is_small || width <= MANY_COLUMNS || !passes.source.rereadable() {
        return Ok(());
    }
    let without_terms = Design { terms: Vec::new(), slopes: Vec::new(), variables: Vec::new(), ..design.clone() };
    check(passes.summary(selection, &Arc::new(without_terms), None)?.summary.counts.len(), width)
}
