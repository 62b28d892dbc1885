//! Parquet files, a batch of the used columns at a time.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use crossmix::internal::{ColumnUse, Holds, tidy};
use crossmix::{Result, fail};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::ChunkReader;

use crate::arrow::{ArrowColumn, table_from_arrow};
use crate::base::{Job, Log, ReadOptions, Reader, SAMPLE_ROWS, Selected, decode};

const BATCH: usize = 65_536;
const FORMAT: &str = "Parquet file";

struct Parquet<T> {
    /// Gives one more handle on the file.
    reopen: Box<dyn Fn() -> Result<T> + Send>,
    metadata: ArrowReaderMetadata,
    header: Vec<String>,
    /// The columns that are read, in the file's order.
    positions: Vec<usize>,
    /// Each with its position in a batch.
    selected: Vec<Selected>,
    /// The row groups still to be read, in runs that are decoded together.
    runs: VecDeque<Vec<usize>>,
    batches: Option<ParquetRecordBatchReader>,
    rows_read: usize,
    most_rows: usize,
    bytes_per_row: f64,
    log: Log,
}

pub(crate) fn open<T: ChunkReader + 'static>(
    reopen: impl Fn() -> Result<T> + Send + 'static,
    options: &ReadOptions,
    log: &Log,
) -> Result<Box<dyn Reader>> {
    if !options.na.is_empty() {
        fail!(Usage, "--na is for text files and workbooks; Parquet marks its own missing values");
    }
    for flag in options.for_text() {
        log.note("ignored_option", format!("{flag} is for text files and workbooks, and was not applied to Parquet"));
    }
    let file = reopen()?;
    let metadata = decode(FORMAT, || ArrowReaderMetadata::load(&file, Default::default()))?;
    Ok(Box::new(Parquet {
        header: metadata.schema().fields().iter().map(|field| tidy(field.name()).into_owned()).collect(),
        bytes_per_row: file.len() as f64 / metadata.metadata().file_metadata().num_rows().max(1) as f64,
        reopen: Box::new(reopen),
        metadata,
        positions: Vec::new(),
        selected: Vec::new(),
        runs: VecDeque::new(),
        batches: None,
        rows_read: 0,
        most_rows: options.max_rows.unwrap_or(usize::MAX),
        log: log.clone(),
    }))
}

fn column_of(batch: &RecordBatch, at: usize) -> ArrowColumn {
    let column = ArrowColumn::new(batch.schema_ref().fields()[at].clone(), vec![batch.column(at).clone()]);
    match batch.column(at).data_type() {
        // Only categories of text are stored as a list. Others are listed anew, as they come.
        DataType::Dictionary(_, values) if values.is_primitive() => column.unordered(),
        _ => column,
    }
}

impl<T: ChunkReader + 'static> Parquet<T> {
    fn row_groups(&self) -> &[RowGroupMetaData] {
        self.metadata.metadata().row_groups()
    }

    fn batches(&self, positions: &[usize], row_groups: Vec<usize>, size: usize) -> Result<ParquetRecordBatchReader> {
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata((self.reopen)()?, self.metadata.clone());
        let mask = ProjectionMask::roots(builder.parquet_schema(), positions.iter().copied());
        decode(FORMAT, || builder.with_projection(mask).with_row_groups(row_groups).with_batch_size(size).build())
    }

    /// Whether the statistics allow that the column has a value in this row group.
    fn may_have_values(&self, column: usize, group: &RowGroupMetaData) -> bool {
        let schema = self.metadata.parquet_schema();
        let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == column);
        let nulls = leaf.and_then(|leaf| group.columns().get(leaf)?.statistics()?.null_count_opt());
        nulls.unwrap_or(0) < group.num_rows() as u64
    }

    /// The first batch of the column that has a value, if any has.
    fn sample(&self, column: usize) -> Result<Option<ArrowColumn>> {
        let groups = self.row_groups();
        for group in (0..groups.len()).filter(|&group| self.may_have_values(column, &groups[group])) {
            let mut batches = self.batches(&[column], vec![group], SAMPLE_ROWS)?;
            while let Some(batch) = decode(FORMAT, || batches.next().transpose())? {
                if let Some(sample) = Some(column_of(&batch, 0)).filter(|sample| !sample.is_blank()) {
                    return Ok(Some(sample));
                }
            }
        }
        Ok(None)
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.rows_read < self.most_rows {
            if let Some(batch) = decode(FORMAT, || self.batches.as_mut().and_then(Iterator::next).transpose())? {
                return Ok(Some(batch.slice(0, batch.num_rows().min(self.most_rows - self.rows_read))));
            }
            let Some(run) = self.runs.pop_front() else { break };
            self.batches = Some(self.batches(&self.positions, run, BATCH)?);
        }
        Ok(None)
    }
}

impl<T: ChunkReader + 'static> Reader for Parquet<T> {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn holds(&self, column: usize, wanted: &ColumnUse) -> Result<Option<Holds>> {
        self.sample(column)?.map_or(Ok(None), |sample| sample.holds(wanted))
    }

    fn first_values(&self, column: usize) -> Vec<String> {
        self.sample(column).ok().flatten().map(|sample| sample.first_values()).unwrap_or_default()
    }

    fn select(&mut self, columns: Vec<Selected>) -> Result<()> {
        self.positions = columns.iter().map(|(position, _)| *position).collect();
        self.positions.sort_unstable();
        self.positions.dedup();
        let in_batch = |position: usize| self.positions.partition_point(|&other| other < position);
        self.selected = columns.into_iter().map(|(position, wanted)| (in_batch(position), wanted)).collect();
        // A batch that spans two row groups loses the order of its categories.
        let is_categorical =
            |&at: &usize| matches!(self.metadata.schema().field(at).data_type(), DataType::Dictionary(..));
        let all = 0..self.row_groups().len();
        self.runs = match self.positions.iter().any(is_categorical) {
            true => all.map(|group| vec![group]).collect(),
            false => [all.collect()].into(),
        };
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Job>> {
        let Some(batch) = self.next_batch()? else { return Ok(None) };
        let columns: Vec<_> =
            self.selected.iter().map(|(at, wanted)| (wanted.clone(), column_of(&batch, *at))).collect();
        let (first_row, rows) = (self.rows_read as u64, batch.num_rows());
        self.rows_read += rows;
        self.log.bytes.fetch_add((rows as f64 * self.bytes_per_row) as u64, Ordering::Relaxed);
        Ok(Some(Box::new(move || Ok(table_from_arrow(&columns, first_row, rows)?.into_owned()))))
    }
}
