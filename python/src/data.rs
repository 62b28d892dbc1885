//! Rows from Python: Arrow columns, a file, or an object that answers passes batch by batch.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use crossmix::internal::{ColumnUse, Partial, Pass, Value, from_json};
use crossmix::{Diagnostic, Error, ErrorKind, Result, Source, Table, Watch, fail};
use crossmix_io::ReadOptions;
use crossmix_io::internal::{ArrowColumn, open_columns, read_columns, read_grid, table_from_arrow};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::results::json;
use crate::worker::{Bridge, OrRaise, run};

enum Rows {
    /// With the number of rows.
    Arrow(Vec<(ColumnUse, ArrowColumn)>, usize),
    Table(Table<'static>),
    File(Box<dyn Source + Send>),
    Batches(Batches),
}

struct Batches {
    reduce: Arc<Py<PyAny>>,
    /// Settled, for every batch.
    uses: Vec<ColumnUse>,
    rereadable: bool,
}

#[pyclass(frozen, module = "crossmix._native")]
pub struct Data(Rows);

fn bad_data(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Data, error.to_string())
}

/// The column of a one-column Arrow table.
fn import(name: &str, table: &Bound<PyAny>) -> PyResult<ArrowColumn> {
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: by the Arrow PyCapsule interface, a capsule of this name holds a stream that its consumer may move out.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let unusable =
        |error| bad_data(format!("column `{name}` cannot be read ({error}); convert it to numbers, dates or text"));
    let reader = RecordBatchStreamReader::try_new(stream).map_err(unusable).or_raise()?;
    let field = reader.schema().fields()[0].clone();
    let chunks =
        reader.map(|batch| Ok(batch.map_err(unusable)?.column(0).clone())).collect::<Result<_>>().or_raise()?;
    Ok(ArrowColumn::new(field, chunks))
}

fn import_all(uses: &str, columns: &[Bound<PyAny>]) -> PyResult<Vec<(ColumnUse, ArrowColumn)>> {
    from_json::<Vec<ColumnUse>>(uses)
        .or_raise()?
        .into_iter()
        .zip(columns)
        .map(|(wanted, column)| Ok((wanted.clone(), import(&wanted.name, column)?)))
        .collect()
}

/// The uses, with what these columns show of those that were still open, and whether any still is.
#[pyfunction]
pub fn settle(uses: &str, columns: Vec<Bound<PyAny>>) -> PyResult<(String, bool)> {
    let settle =
        |(mut wanted, column): (ColumnUse, ArrowColumn)| wanted.settle(column.holds(&wanted)?).map(|()| wanted);
    let settled: Vec<ColumnUse> =
        import_all(uses, &columns)?.into_iter().map(settle).collect::<Result<_>>().or_raise()?;
    Ok((json(&settled), settled.iter().any(ColumnUse::is_open)))
}

/// The microseconds that each label of a date or a duration stands for.
#[pyfunction]
pub fn microseconds(labels: Vec<Option<String>>) -> Vec<Option<i128>> {
    let count = |label: Option<String>| match Value::of_time(&label?)? {
        Value::Instant(nanoseconds) | Value::Span(nanoseconds) => Some(nanoseconds.div_euclid(1000)),
        _ => None,
    };
    labels.into_iter().map(count).collect()
}

/// Each row's label.
#[pyfunction]
pub fn labels(name: &str, column: Bound<PyAny>) -> PyResult<Vec<Option<String>>> {
    Ok(import(name, &column)?.labels(name).or_raise()?.iter().map(|label| label.map(str::to_owned)).collect())
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn from_arrow(uses: &str, columns: Vec<Bound<PyAny>>, rows: usize) -> PyResult<Self> {
        Ok(Self(Rows::Arrow(import_all(uses, &columns)?, rows)))
    }

    /// `columns` are all those of a frame that is a grid.
    #[staticmethod]
    fn from_grid(
        py: Python,
        uses: &str,
        names: Vec<String>,
        columns: Vec<Bound<PyAny>>,
        options: &str,
    ) -> PyResult<Self> {
        let columns = names.iter().zip(&columns).map(|(name, column)| import(name, column)).collect::<PyResult<_>>()?;
        run(py, Some(1), |_| {
            Ok(Self(Rows::Table(read_grid(
                &names,
                columns,
                &from_json::<Vec<ColumnUse>>(uses)?,
                &from_json(options)?,
            )?)))
        })
    }

    /// `stream` is `None` to stream only when the file would not fit in memory.
    #[staticmethod]
    fn from_path(
        py: Python,
        path: PathBuf,
        uses: &str,
        options: &str,
        stream: Option<bool>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        run(py, threads, |bridge| {
            let (uses, mut options) = (from_json::<Vec<ColumnUse>>(uses)?, from_json::<ReadOptions>(options)?);
            options.watch = bridge.watch.clone();
            Ok(Self(match stream {
                Some(false) => Rows::Table(read_columns(&path, &uses, &options)?),
                _ => Rows::File(open_columns(&path, &uses, &options, stream.is_some())?),
            }))
        })
    }

    /// `uses` are settled. `reduce` takes a pass and gives the answer from all the rows, both as bytes.
    #[staticmethod]
    fn from_batches(uses: &str, reduce: Py<PyAny>, rereadable: bool) -> PyResult<Self> {
        Ok(Self(Rows::Batches(Batches { reduce: Arc::new(reduce), uses: from_json(uses).or_raise()?, rereadable })))
    }
}

impl Data {
    pub fn with<T>(&self, bridge: &Bridge, work: impl FnOnce(&dyn Source) -> Result<T>) -> Result<T> {
        match &self.0 {
            Rows::File(source) => work(&**source),
            Rows::Batches(batches) => work(&Remote { batches, bridge }),
            _ => self.with_table(0, |table| work(table)),
        }
    }

    pub fn with_table<T>(&self, first_row: u64, work: impl FnOnce(&Table) -> Result<T>) -> Result<T> {
        match &self.0 {
            Rows::Table(table) => work(table),
            Rows::Arrow(columns, rows) => work(&table_from_arrow(columns, first_row, *rows)?),
            _ => fail!(Usage, "this needs the rows in memory; pass them as a data frame"),
        }
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(bad_data)
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| bad_data(format!("{error}; do the driver and the executors have the same crossmix?")))
}

struct Remote<'a> {
    batches: &'a Batches,
    bridge: &'a Bridge,
}

impl Source for Remote<'_> {
    fn holds_numbers(&self, column: &str) -> Result<bool> {
        Ok(self.batches.uses.iter().any(|wanted| wanted.name == column && wanted.reads_numbers()))
    }

    fn reduce(&self, pass: &Pass, _: &Watch) -> Result<Partial> {
        let (reduce, pass) = (self.batches.reduce.clone(), encode(pass)?);
        decode(&self.bridge.ask(move |py| {
            Ok(reduce.bind(py).call1((PyBytes::new(py, &pass),))?.cast_into::<PyBytes>()?.as_bytes().to_vec())
        })?)
    }

    fn rereadable(&self) -> bool {
        self.batches.rereadable
    }

    fn notes(&self) -> Vec<Diagnostic> {
        self.batches.uses.iter().filter_map(ColumnUse::note).collect()
    }
}

/// Answers one pass from batches, wherever they are.
#[pyclass(module = "crossmix._native")]
pub struct Reducer {
    pass: Pass,
    merged: Option<Partial>,
    rows: u64,
    threads: Option<usize>,
}

#[pymethods]
impl Reducer {
    #[new]
    fn new(pass: &[u8], threads: Option<usize>) -> PyResult<Self> {
        Ok(Self { pass: decode(pass).or_raise()?, merged: None, rows: 0, threads })
    }

    fn add(&mut self, py: Python, batch: &Data) -> PyResult<()> {
        run(py, self.threads, |bridge| {
            batch.with_table(self.rows, |table| {
                self.rows += table.rows() as u64;
                self.merged = Some(self.pass.run(table, &bridge.watch)?.after(self.merged.take())?);
                Ok(())
            })
        })
    }

    /// The answer so far, if there has been a batch.
    fn finish(&self) -> PyResult<Option<Vec<u8>>> {
        self.merged.as_ref().map(encode).transpose().or_raise()
    }

    #[staticmethod]
    fn merge(py: Python, first: &[u8], second: &[u8]) -> PyResult<Vec<u8>> {
        run(py, Some(1), |_| encode(&decode::<Partial>(first)?.merge(decode(second)?)?))
    }
}
