//! From a path to rows: which files, which format for each, and one trip through them or many.

mod folder;
mod foreign;
mod open;
mod partition;
mod pipeline;
mod scan;
mod stream;

use std::path::Path;

use crossmix::internal::ColumnUse;
use crossmix::{Model, Result, Source, Table};
use scan::{Scan, within};
pub(crate) use stream::Stream;

use crate::arrow::{ArrowColumn, Frame};
use crate::base::{Log, ReadOptions, Reader, unreadable};
use crate::wide::Grid;

/// Reads these columns into memory.
pub fn read_columns(path: &Path, uses: &[ColumnUse], options: &ReadOptions) -> Result<Table<'static>> {
    Scan::open(path, uses, options)?.into_table()
}

/// Reads these columns into memory, unless asked to stream them or they would not fit.
pub fn open_columns(
    path: &Path,
    uses: &[ColumnUse],
    options: &ReadOptions,
    stream: bool,
) -> Result<Box<dyn Source + Send>> {
    let scan = Scan::open(path, uses, options)?;
    Ok(if stream || !scan.fits_in_memory() { Box::new(Stream::new(path, scan)?) } else { Box::new(scan.into_table()?) })
}

/// Unfolds a data frame that is a grid.
pub fn read_grid(
    names: &[String],
    columns: Vec<ArrowColumn>,
    uses: &[ColumnUse],
    options: &ReadOptions,
) -> Result<Table<'static>> {
    let (mut frame, mut uses, log) = (Frame::new(names, columns), uses.to_vec(), Log::default());
    let (grid, selected) = Grid::plan(&frame, &mut uses, options, &log)?;
    frame.select(selected)?;
    let mut table = frame.next()?.map_or_else(|| Ok(Table::new()), |job| grid.unfold(&job()?))?;
    log.add(uses.iter().filter_map(ColumnUse::note));
    table.add_notes(log.notes());
    Ok(table)
}

/// Reads a saved model.
pub fn read_model(path: &Path) -> Result<Model> {
    std::fs::read(path).map_err(unreadable).and_then(Model::from_json).map_err(|error| within(path, error))
}
