//! One trip through a file or a folder, either into memory or through a pass.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crossmix::internal::{Column, ColumnUse, Labels, find_name};
use crossmix::{Error, ErrorKind, Result, Table, Watch, fail};

use crate::labels::tidy;
use crate::open::{self, Job, Log, Reader, is_standard_input, unreadable};
use crate::wide::Grid;
use crate::{ReadOptions, memory, pipeline};

/// The files of a folder, in order. Hidden files and markers such as `_SUCCESS` are left out.
fn list_files(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if !path.is_dir() || depth > 16 {
        files.push(path.to_owned());
        return Ok(());
    }
    let mut entries: Vec<PathBuf> = path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    entries.retain(|entry| entry.file_name().is_some_and(|name| !name.to_string_lossy().starts_with(['.', '_'])));
    entries.retain(|entry| entry.metadata().map_or(true, |metadata| metadata.is_dir() || metadata.len() > 0));
    entries.sort();
    entries.iter().try_for_each(|entry| list_files(entry, depth + 1, files))
}

/// Puts the file's name before an error in its data.
fn within(path: &Path, error: Error) -> Error {
    let name = if is_standard_input(path) { "standard input".into() } else { path.to_string_lossy() };
    if error.kind() == ErrorKind::Cancelled { error } else { Error::new(error.kind(), format!("{name}: {error}")) }
}

pub(crate) fn position(header: &[String], name: &str) -> Result<usize> {
    find_name("column", &tidy(name), header)
}

/// Settles a use that may be either numbers or labels.
pub(crate) fn settled(wanted: &ColumnUse, numeric: bool) -> ColumnUse {
    let (numbers, labels) =
        (wanted.numbers || (wanted.either && numeric), wanted.labels || (wanted.either && !numeric));
    ColumnUse { name: wanted.name.clone(), numbers, labels, either: false, holds: None }
}

pub(crate) struct Scan {
    files: Vec<Arc<Path>>,
    total_bytes: u64,
    /// Settled by the first file.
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
        let mut files = Vec::new();
        list_files(path, 0, &mut files).map_err(|error| within(path, unreadable(error)))?;
        if files.is_empty() {
            fail!(Data, "the folder `{}` has no data files", path.display());
        }
        let total_bytes = files.iter().filter_map(|file| file.metadata().ok()).map(|metadata| metadata.len()).sum();
        let files = files.into_iter().map(Arc::from).collect();
        let mut scan = Self {
            files,
            total_bytes,
            uses: uses.to_vec(),
            options: options.clone(),
            log: Log::default(),
            current: None,
        };
        scan.start(0).map_err(|error| within(&scan.files[0], error))?;
        Ok(scan)
    }

    fn start(&mut self, file: usize) -> Result<()> {
        let wanted: Vec<String> = self.uses.iter().map(|wanted| tidy(&wanted.name).into_owned()).collect();
        let mut reader = open::open(&self.files[file], &wanted, &self.options, &self.log)?;
        let (selected, grid) = if self.options.is_wide() {
            let (grid, selected) = Grid::plan(&*reader, &mut self.uses, &self.options, &self.log)?;
            (selected, Some(Arc::new(grid)))
        } else {
            let select = |wanted: &mut ColumnUse| {
                let column = position(reader.header(), &wanted.name)?;
                *wanted = settled(wanted, wanted.numbers || (wanted.either && reader.holds_numbers(column)));
                Ok((column, wanted.clone()))
            };
            (self.uses.iter_mut().map(select).collect::<Result<_>>()?, None)
        };
        reader.select(selected)?;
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
            let path = self.files[file].clone();
            if let Some(job) = reader.next().map_err(|error| within(&path, error))? {
                self.current = Some(OpenFile { file, reader, grid: grid.clone() });
                let unfolded: Job = Box::new(move || {
                    job().and_then(|table| if let Some(grid) = grid { grid.unfold(&table) } else { Ok(table) })
                });
                return Ok(Some((unfolded, path, self.share_read())));
            }
            if file + 1 < self.files.len() {
                self.start(file + 1).map_err(|error| within(&self.files[file + 1], error))?;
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
            numbers: u.numbers.then(|| Vec::new().into()),
            labels: u.labels.then(Labels::default),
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
            .extension()
            .is_some_and(|end| ["csv", "tsv", "txt", "dat"].iter().any(|text| end.eq_ignore_ascii_case(text)));
        self.total_bytes < 1 << 20 || self.total_bytes * if is_text { 3 } else { 12 } < memory::available()
    }
}

/// Reads these columns into memory.
pub fn read_columns(path: &Path, uses: &[ColumnUse], options: &ReadOptions) -> Result<Table<'static>> {
    Scan::open(path, uses, options)?.into_table()
}

/// Reads a saved model.
pub fn read_model(path: &Path) -> Result<crossmix::Model> {
    std::fs::read(path).map_err(unreadable).and_then(crossmix::Model::from_json).map_err(|error| within(path, error))
}
