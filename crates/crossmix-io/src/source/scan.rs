//! One trip through a file or a folder, either into memory or through a pass.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossmix::internal::{Column, ColumnUse, Labels, tidy};
use crossmix::{Error, ErrorKind, Result, Table, Watch, fail};

use super::folder::{self, Part};
use super::open::{self, is_standard_input};
use super::partition::{Partition, numeric_keys};
use super::pipeline;
use crate::base::{Job, Log, ReadOptions, Reader, memory, position};
use crate::wide::Grid;

/// Puts the file's name before an error in its data.
pub(super) fn within(path: &Path, error: Error) -> Error {
    let name = if is_standard_input(path) { "standard input".into() } else { path.to_string_lossy() };
    if error.kind() == ErrorKind::Cancelled { error } else { Error::new(error.kind(), format!("{name}: {error}")) }
}

pub(super) struct Scan {
    files: Vec<Part>,
    numeric_keys: HashSet<String>,
    total_bytes: u64,
    /// One schema for all the files: each use is settled by the first file that has a value for it.
    pub uses: Vec<ColumnUse>,
    pub options: ReadOptions,
    pub log: Log,
    current: Option<OpenFile>,
}

struct OpenFile {
    file: usize,
    reader: Box<dyn Reader>,
    grid: Option<Arc<Grid>>,
}

impl Scan {
    pub fn open(path: &Path, uses: &[ColumnUse], options: &ReadOptions) -> Result<Self> {
        let files = folder::list(path).map_err(|error| within(path, error))?;
        if files.is_empty() {
            fail!(Data, "the folder `{}` has no data files", path.display());
        }
        let total_bytes =
            files.iter().filter_map(|file| file.path.metadata().ok()).map(|metadata| metadata.len()).sum();
        let mut scan = Self {
            numeric_keys: numeric_keys(&files),
            files,
            total_bytes,
            uses: uses.to_vec(),
            options: options.clone(),
            log: Log::default(),
            current: None,
        };
        let first = scan.settle_by(0, &scan.log.clone())?;
        for file in 1..scan.files.len() {
            if scan.uses.iter().any(ColumnUse::is_open) {
                scan.settle_by(file, &Log::default())?;
            }
        }
        scan.log.add(scan.uses.iter().filter_map(ColumnUse::note));
        scan.start(0, first)?;
        Ok(scan)
    }

    /// Opens a file, and settles by it the uses that are still open.
    fn settle_by(&mut self, file: usize, log: &Log) -> Result<Box<dyn Reader>> {
        let part = &self.files[file];
        let mut attempt = || {
            let is_key = |name: &String| part.keys.iter().any(|(key, _)| key.to_lowercase() == name.to_lowercase());
            let names = self.uses.iter().map(|wanted| tidy(&wanted.name).into_owned());
            let mut reader =
                open::open(&part.path, &names.filter(|name| !is_key(name)).collect::<Vec<_>>(), &self.options, log)?;
            if !part.keys.is_empty() {
                reader = Box::new(Partition::new(reader, part, &self.numeric_keys));
            }
            if self.options.is_wide() {
                Grid::plan(&*reader, &mut self.uses, &self.options, log)?;
                return Ok(reader);
            }
            for wanted in &mut self.uses {
                reader.settle(position(reader.header(), &wanted.name)?, wanted)?;
            }
            Ok(reader)
        };
        attempt().map_err(|error| within(&part.path, error))
    }

    fn start(&mut self, file: usize, mut reader: Box<dyn Reader>) -> Result<()> {
        let mut select = || {
            if self.options.is_wide() {
                let (grid, selected) = Grid::plan(&*reader, &mut self.uses, &self.options, &self.log)?;
                return reader.select(selected).map(|()| Some(Arc::new(grid)));
            }
            let find = |wanted: &ColumnUse| Ok((position(reader.header(), &wanted.name)?, wanted.clone()));
            let selected = self.uses.iter().map(find).collect::<Result<_>>()?;
            reader.select(selected).map(|()| None)
        };
        let grid = select().map_err(|error| within(&self.files[file].path, error))?;
        self.current = Some(OpenFile { file, reader, grid });
        Ok(())
    }

    fn share_read(&self) -> f64 {
        if self.total_bytes == 0 {
            0.0
        } else {
            (self.log.bytes.load(Ordering::Relaxed) as f64 / self.total_bytes as f64).min(1.0)
        }
    }

    /// The next job, its file, and the share of the bytes read with it.
    fn next(&mut self, watch: &Watch) -> Result<Option<(Job, Arc<Path>, f64)>> {
        watch.report("reading", self.share_read())?;
        while let Some(OpenFile { file, mut reader, grid }) = self.current.take() {
            let path = self.files[file].path.clone();
            if let Some(job) = reader.next().map_err(|error| within(&path, error))? {
                self.current = Some(OpenFile { file, reader, grid: grid.clone() });
                let unfolded: Job = Box::new(move || {
                    job().and_then(|table| if let Some(grid) = grid { grid.unfold(&table) } else { Ok(table) })
                });
                return Ok(Some((unfolded, path, self.share_read())));
            }
            if file + 1 < self.files.len() {
                let reader = self.settle_by(file + 1, &self.log.clone())?;
                self.start(file + 1, reader)?;
            }
        }
        Ok(None)
    }

    pub fn run<T: Send>(
        &mut self,
        watch: &Watch,
        work: impl Fn(Table<'static>) -> Result<T> + Sync,
        mut take: impl FnMut(T, f64) -> Result<()> + Send,
    ) -> Result<()> {
        let work = |(job, path, share): (Job, Arc<Path>, f64)| {
            Ok((job().and_then(&work).map_err(|error| within(&path, error))?, share))
        };
        pipeline::run(|| self.next(watch), work, |(result, share)| take(result, share))
    }

    pub fn empty_table(&self) -> Result<Table<'static>> {
        let column = |u: &ColumnUse| Column {
            name: u.name.clone(),
            numbers: u.reads_numbers().then(|| Vec::new().into()),
            labels: u.reads_labels().then(Labels::default),
        };
        self.uses.iter().map(column).try_fold(Table::new(), Table::with_column)
    }

    pub fn into_table(mut self) -> Result<Table<'static>> {
        let (mut whole, watch) = (None::<Table<'static>>, self.options.watch.clone());
        self.run(&watch, Ok, |mut batch, share| {
            match &mut whole {
                Some(whole) => whole.append(&batch),
                None => {
                    // Room for the rest, judged by the first batch. Pages that go unused are never touched.
                    batch.reserve(if (1e-4..1.0).contains(&share) {
                        (batch.rows() as f64 * 1.05 / share) as usize
                    } else {
                        0
                    });
                    whole = Some(batch);
                }
            }
            Ok(())
        })?;
        let mut table = whole.map_or_else(|| self.empty_table(), Ok)?;
        table.add_notes(self.log.notes());
        Ok(table)
    }

    /// Columns take about as many bytes as their text, and several times as many as compressed data.
    pub fn fits_in_memory(&self) -> bool {
        let is_text = self.files[0]
            .path
            .extension()
            .is_some_and(|end| ["csv", "tsv", "txt", "dat"].iter().any(|text| end.eq_ignore_ascii_case(text)));
        self.total_bytes < 1 << 20 || self.total_bytes * if is_text { 3 } else { 12 } < memory::available()
    }
}
