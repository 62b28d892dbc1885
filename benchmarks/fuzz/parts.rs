//! Data in parts whose columns differ in type, drawn from the fuzzer's bytes.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray, new_null_array};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};
use crossmix::internal::{ColumnUse, Partial, Pass};
use crossmix::{Formula, Options, Result, Source, Watch};
use crossmix_io::ReadOptions;
use crossmix_io::internal::{ArrowColumn, table_from_arrow};
use libfuzzer_sys::arbitrary::Unstructured;

const NAMES: [&str; 3] = ["y", "x", "a"];
const FORMULAS: [&str; 4] =
    ["y ~ x + (1|a)", "y ~ factor(x) + (1|a)", "y ~ as.numeric(x) + (1|a)", "y ~ x + a + (1|x:a)"];
const TEXTS: [&str; 12] =
    ["1", "1.0", "01", "u", "U", "", "NA", "true", "2024-01-08", "2024-01-09T10:00Z", "26:30:00", "#REF!"];

fn types() -> Vec<DataType> {
    use DataType::*;
    let categories = |values| Dictionary(Box::new(Int32), Box::new(values));
    let item = |name, kind, nullable| Arc::new(Field::new(name, kind, nullable));
    let plain =
        [Float64, Float32, Float16, Int8, Int64, UInt64, Boolean, Null, Utf8, LargeUtf8, Utf8View, Binary, Date32];
    let more = [
        Date64,
        Decimal128(38, 2),
        Decimal256(50, -3),
        Timestamp(TimeUnit::Second, None),
        Timestamp(TimeUnit::Nanosecond, Some("+01:00".into())),
        Time64(TimeUnit::Microsecond),
        Duration(TimeUnit::Second),
        Interval(IntervalUnit::MonthDayNano),
        FixedSizeBinary(16),
        List(item("item", Int64, true)),
        RunEndEncoded(item("run_ends", Int32, false), item("values", Float64, true)),
        categories(Utf8),
        categories(Int64),
        categories(Date32),
    ];
    plain.into_iter().chain(more).collect()
}

/// Whole numbers, floats or texts, cast to any type that takes them.
fn column(source: &mut Unstructured, rows: usize) -> ArrayRef {
    let (kind, sort) =
        (source.choose(&types()).cloned().unwrap_or(DataType::Float64), source.arbitrary().unwrap_or(0u8));
    let picks = (0..rows).map(|row| source.arbitrary::<u8>().unwrap_or(0).wrapping_add(row as u8));
    let whole = |pick: u8| {
        [None, Some(i64::MIN), Some(i64::MAX)].get(usize::from(!pick)).copied().unwrap_or(Some((pick % 7).into()))
    };
    let float = |pick: u8| {
        [f64::NAN, f64::INFINITY, 1e300].get(usize::from(!pick)).copied().unwrap_or(f64::from(pick % 9) / 2.0)
    };
    let values: ArrayRef = match sort % 4 {
        0 => Arc::new(picks.map(float).collect::<Float64Array>()),
        1 => Arc::new(picks.map(whole).collect::<Int64Array>()),
        2 => Arc::new(
            picks.map(|pick| Some(TEXTS[usize::from(sort / 4 + pick % 3) % TEXTS.len()])).collect::<StringArray>(),
        ),
        _ => return new_null_array(&kind, rows),
    };
    cast(&values, &kind).unwrap_or(values)
}

fn draw(bytes: &[u8]) -> Result<(Formula, Vec<RecordBatch>)> {
    let mut source = Unstructured::new(bytes);
    let formula = Formula::parse(source.choose(&FORMULAS).unwrap_or(&FORMULAS[0]))?;
    let batch = |_| {
        let rows = source.int_in_range(0..=12).unwrap_or(12);
        RecordBatch::try_from_iter(NAMES.map(|name| (name, column(&mut source, rows)))).unwrap()
    };
    Ok((formula, (0..3).map(batch).collect()))
}

fn write_parquet(path: &std::path::Path, batch: &RecordBatch) -> parquet::errors::Result<()> {
    let mut writer = parquet::arrow::ArrowWriter::try_new(std::fs::File::create(path)?, batch.schema(), None)?;
    writer.write(batch)?;
    writer.close().map(drop)
}

fn as_text(batch: &RecordBatch) -> String {
    let field = |column: &ArrayRef, row| arrow_cast::display::array_value_to_string(column, row).unwrap_or_default();
    let line = |row| batch.columns().iter().map(|column| field(column, row)).collect::<Vec<_>>().join(",") + "\n";
    batch.schema().fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(",")
        + "\n"
        + &(0..batch.num_rows()).map(line).collect::<String>()
}

/// Each part is Parquet or text, and may have its column `a` or `x` in its folder's name.
pub fn folder(bytes: &[u8]) -> Result<()> {
    let ((formula, batches), root) =
        (draw(bytes)?, std::env::temp_dir().join(format!("crossmix-fuzz-{}", std::process::id())));
    _ = std::fs::remove_dir_all(&root);
    for ((number, mut batch), &choice) in batches.into_iter().enumerate().zip(bytes.iter().rev().chain(&[0; 3])) {
        let mut folder = root.clone();
        if let key @ 1..=2 = usize::from(choice % 8) {
            batch.remove_column(key);
            folder.push(format!("{}={}", NAMES[key], TEXTS[usize::from(choice / 8) % TEXTS.len()]));
        }
        std::fs::create_dir_all(&folder).unwrap();
        let path = folder.join(number.to_string());
        if choice > 200 || write_parquet(&path, &batch).is_err() {
            std::fs::write(&path, as_text(&batch)).unwrap();
        }
    }
    let (formulas, reading) = ([formula], ReadOptions::default());
    let whole = crossmix_io::read(&root, &formulas, &reading).and_then(|table| Ok((fit(&table, &formulas[0])?, table)));
    let streamed = crossmix_io::stream(&root, &formulas, &reading).and_then(|stream| fit(&*stream, &formulas[0]));
    let (whole, table) = whole?;
    assert_eq!(streamed?.results().groups, whole.results().groups);
    let residuals = whole.model()?.residuals(&table)?;
    assert_eq!(residuals.iter().filter(|residual| !residual.is_nan()).count() as u64, whole.results().observations);
    Ok(())
}

fn fit(source: &dyn Source, formula: &Formula) -> Result<crossmix::Fit> {
    crossmix::fit(source, formula, &Options::default())
}

/// Batches as the Python package gives them: the uses are settled first, and each batch is held to them.
struct Batches {
    uses: Vec<ColumnUse>,
    batches: Vec<RecordBatch>,
}

fn arrow_column(batch: &RecordBatch, name: &str) -> ArrowColumn {
    let at = batch.schema().index_of(name).unwrap();
    ArrowColumn::new(batch.schema().fields()[at].clone(), vec![batch.column(at).clone()])
}

impl Source for Batches {
    fn holds_numbers(&self, column: &str) -> Result<bool> {
        Ok(self.uses.iter().any(|wanted| wanted.name == column && wanted.reads_numbers()))
    }

    fn reduce(&self, pass: &Pass, watch: &Watch) -> Result<Partial> {
        let mut merged = None;
        for batch in &self.batches {
            let columns: Vec<_> =
                self.uses.iter().map(|wanted| (wanted.clone(), arrow_column(batch, &wanted.name))).collect();
            merged = Some(pass.run(&table_from_arrow(&columns, 0, batch.num_rows())?, watch)?.after(merged)?);
        }
        Ok(merged.unwrap())
    }
}

pub fn batches(bytes: &[u8]) -> Result<()> {
    let (formula, batches) = draw(bytes)?;
    let mut uses = Formula::uses(std::slice::from_ref(&formula));
    for batch in &batches {
        for wanted in uses.iter_mut().filter(|wanted| wanted.is_open()) {
            wanted.settle(arrow_column(batch, &wanted.name).holds(wanted)?)?;
        }
    }
    fit(&Batches { uses, batches }, &formula).map(drop)
}
