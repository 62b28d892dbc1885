//! A source that goes through its files again for each pass.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crossmix::internal::{ColumnUse, Partial, Pass};
use crossmix::{Diagnostic, Result, Source, Table, Watch, fail};

use super::open::is_standard_input;
use super::scan::Scan;
use crate::base::{Log, ReadOptions, lock};

pub(crate) struct Stream {
    path: PathBuf,
    uses: Vec<ColumnUse>,
    options: ReadOptions,
    /// The columns, with no rows.
    empty: Table<'static>,
    /// The scan that settled the columns serves for the first pass.
    first: Mutex<Option<Scan>>,
    log: Log,
}

impl Stream {
    pub fn open(path: &Path, uses: &[ColumnUse], options: &ReadOptions) -> Result<Self> {
        Self::new(path, Scan::open(path, uses, options)?)
    }

    pub(super) fn new(path: &Path, scan: Scan) -> Result<Self> {
        let (uses, options, empty, log) =
            (scan.uses.clone(), scan.options.clone(), scan.empty_table()?, scan.log.clone());
        Ok(Self { path: path.to_owned(), uses, options, empty, first: Mutex::new(Some(scan)), log })
    }
}

impl Source for Stream {
    fn holds_numbers(&self, column: &str) -> Result<bool> {
        self.empty.holds_numbers(column)
    }

    fn reduce(&self, pass: &Pass, watch: &Watch) -> Result<Partial> {
        let first = lock(&self.first).take();
        let mut scan = match first {
            Some(scan) => scan,
            None if self.rereadable() => Scan::open(&self.path, &self.uses, &self.options)?,
            None => fail!(
                Data,
                "a second pass over the rows is needed, and this source cannot be reread; save it to a file first"
            ),
        };
        let mut merged: Option<Partial> = None;
        scan.run(
            watch,
            |batch| pass.run(&batch, watch),
            |partial, _| {
                merged = Some(partial.after(merged.take())?);
                Ok(())
            },
        )?;
        merged.map_or_else(|| pass.run(&self.empty, watch), Ok)
    }

    fn rereadable(&self) -> bool {
        !is_standard_input(&self.path) && (self.path.is_file() || self.path.is_dir())
    }

    fn notes(&self) -> Vec<Diagnostic> {
        self.log.notes()
    }
}
