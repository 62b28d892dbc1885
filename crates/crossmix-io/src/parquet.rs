//! Parquet files, a batch of the used columns at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use crossmix::{Error, ErrorKind, Result, Table, fail};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::file::reader::ChunkReader;

use crate::ReadOptions;
use crate::arrow::{holds_numbers, table_from_arrow};
use crate::labels::tidy;
use crate::open::{Job, Log, Reader, Selected};

const BATCH: usize = 65_536;

struct Parquet<T: ChunkReader> {
    builder: Option<ParquetRecordBatchReaderBuilder<T>>,
    batches: Option<ParquetRecordBatchReader>,
    header: Vec<String>,
    numeric: Vec<bool>,
    /// Each with its position in a batch.
    selected: Vec<Selected>,
    rows_read: u64,
    bytes_per_row: f64,
    log: Log,
}

/// Runs a decoder on bytes that may be damaged, which some decoders answer with a panic.
pub(crate) fn decode<T, E: std::fmt::Display>(
    format: &str,
    work: impl FnOnce() -> std::result::Result<T, E>,
) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its parts do not fit together".to_owned(),
    };
    Err(Error::new(
        ErrorKind::Data,
        format!("this {format} is truncated, damaged or of a kind that cannot be read ({cause}); save it again"),
    ))
}

pub(crate) fn open<T: ChunkReader + 'static>(file: T, options: &ReadOptions, log: &Log) -> Result<Box<dyn Reader>> {
    if !options.na.is_empty() {
        fail!(Usage, "--na is for text files and workbooks; Parquet marks its own missing values");
    }
    let size = file.len() as f64;
    let builder = decode("Parquet file", || ParquetRecordBatchReaderBuilder::try_new(file))?.with_batch_size(BATCH);
    let (header, numeric) = builder
        .schema()
        .fields()
        .iter()
        .map(|field| (tidy(field.name()).into_owned(), holds_numbers(field.data_type())))
        .unzip();
    let bytes_per_row = size / builder.metadata().file_metadata().num_rows().max(1) as f64;
    let builder = Some(if let Some(rows) = options.max_rows { builder.with_limit(rows) } else { builder });
    Ok(Box::new(Parquet {
        builder,
        batches: None,
        header,
        numeric,
        selected: Vec::new(),
        rows_read: 0,
        bytes_per_row,
        log: log.clone(),
    }))
}

impl<T: ChunkReader + 'static> Reader for Parquet<T> {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn holds_numbers(&self, column: usize) -> bool {
        self.numeric[column]
    }

    fn select(&mut self, columns: Vec<Selected>) -> Result<()> {
        let mut positions: Vec<usize> = columns.iter().map(|(position, _)| *position).collect();
        positions.sort_unstable();
        positions.dedup();
        self.selected = columns
            .into_iter()
            .map(|(position, wanted)| (positions.partition_point(|&p| p < position), wanted))
            .collect();
        let build = |builder: ParquetRecordBatchReaderBuilder<T>| {
            let mask = ProjectionMask::roots(builder.parquet_schema(), positions);
            decode("Parquet file", || builder.with_projection(mask).build())
        };
        self.batches = self.builder.take().map(build).transpose()?;
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Job>> {
        let Some(batch) = decode("Parquet file", || self.batches.as_mut().and_then(Iterator::next).transpose())? else {
            return Ok(None);
        };
        let columns: Vec<_> =
            self.selected.iter().map(|(at, wanted)| (wanted.clone(), vec![batch.column(*at).clone()])).collect();
        let (first_row, rows) = (self.rows_read, batch.num_rows());
        self.rows_read += rows as u64;
        self.log.bytes.fetch_add((rows as f64 * self.bytes_per_row) as u64, Ordering::Relaxed);
        Ok(Some(Box::new(move || {
            table_from_arrow(&columns).map(|table| Table::into_owned(table).with_rows(rows).with_first_row(first_row))
        })))
    }
}
