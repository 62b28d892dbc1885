//! Arrow arrays to columns, for Parquet and for data frames.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{ArrowError, DataType};
use crossmix::internal::{Column, ColumnUse, Dictionary, Labels, MISSING};
use crossmix::{Error, ErrorKind, Result, Table};
use rayon::prelude::*;

use crate::labels::tidy;

/// Whether a column of this type is a number when a formula names it bare.
pub fn holds_numbers(kind: &DataType) -> bool {
    kind.is_numeric() || *kind == DataType::Null
}

/// A table from the chunks of each used column. One chunk of 64-bit floats with no nulls is borrowed, not copied.
pub fn table_from_arrow<'a>(columns: &'a [(ColumnUse, Vec<ArrayRef>)]) -> Result<Table<'a>> {
    let convert = |(wanted, chunks): &'a (ColumnUse, Vec<ArrayRef>)| {
        let explain = |error| {
            Error::new(
                ErrorKind::Data,
                format!("column `{}` cannot be read as numbers or labels: {error}", wanted.name),
            )
        };
        column(wanted, chunks).map_err(explain)
    };
    columns
        .par_iter()
        .map(convert)
        .collect::<Vec<_>>()
        .into_iter()
        .try_fold(Table::new(), |table, column| table.with_column(column?))
}

type Converted<T> = std::result::Result<T, ArrowError>;

fn column<'a>(wanted: &ColumnUse, chunks: &'a [ArrayRef]) -> Converted<Column<'a>> {
    let kind = chunks.first().map_or(&DataType::Null, |chunk| chunk.data_type());
    if kind.is_nested() {
        return Err(ArrowError::CastError(format!("it holds {kind}")));
    }
    // Arrays that come over the C interface have not been checked.
    chunks.iter().filter(|_| !kind.is_primitive()).try_for_each(|chunk| chunk.to_data().validate_full())?;
    let numeric = holds_numbers(kind) || (*kind == DataType::Boolean && wanted.numbers);
    // The library labels floats itself; whole numbers are labelled here, where those above 2^53 are still distinct.
    let labelled = !numeric || (wanted.labels && !kind.is_floating() && *kind != DataType::Null);
    let numbers = (numeric && (wanted.numbers || wanted.either || !labelled)).then(|| numbers(chunks)).transpose()?;
    Ok(Column { name: wanted.name.clone(), numbers, labels: labelled.then(|| labels(chunks)).transpose()? })
}

fn numbers(chunks: &[ArrayRef]) -> Converted<Cow<'_, [f64]>> {
    if let [only] = chunks
        && let Some(floats) = only.as_primitive_opt::<Float64Type>().filter(|floats| floats.null_count() == 0)
    {
        return Ok(Cow::Borrowed(floats.values()));
    }
    let mut values = Vec::with_capacity(chunks.iter().map(|chunk| chunk.len()).sum());
    for chunk in chunks {
        let floats = arrow_cast::cast(chunk, &DataType::Float64)?;
        match floats.as_primitive::<Float64Type>() {
            floats if floats.null_count() == 0 => values.extend_from_slice(floats.values()),
            floats => values.extend(floats.iter().map(|value| value.unwrap_or(f64::NAN))),
        }
    }
    Ok(values.into())
}

fn labels(chunks: &[ArrayRef]) -> Converted<Labels> {
    let (mut dictionary, mut codes) =
        (Dictionary::default(), Vec::with_capacity(chunks.iter().map(|chunk| chunk.len()).sum()));
    chunks.iter().try_for_each(|chunk| add_codes(chunk, &mut dictionary, &mut codes))?;
    let ordered = chunks.iter().any(|chunk| chunk.as_any_dictionary_opt().is_some());
    Ok(Labels { codes, dictionary: Arc::new(dictionary), ordered })
}

/// Looks up only the values that differ from the one before, and spells each distinct value once.
fn add_values<T: Copy + Eq + std::hash::Hash>(
    values: impl Iterator<Item = Option<T>>,
    codes: &mut Vec<u32>,
    mut code_of: impl FnMut(T) -> u32,
) {
    let (mut known, mut previous) = (HashMap::with_hasher(foldhash::fast::FixedState::default()), (None, MISSING));
    codes.extend(values.map(|value| {
        if value != previous.0 {
            previous = (value, value.map_or(MISSING, |value| *known.entry(value).or_insert_with(|| code_of(value))));
        }
        previous.1
    }));
}

fn add_codes(array: &dyn Array, dictionary: &mut Dictionary, codes: &mut Vec<u32>) -> Converted<()> {
    let mut text = |label: &str| {
        Some(tidy(label)).filter(|label| !label.is_empty()).map_or(MISSING, |label| dictionary.intern(&label))
    };
    match array.data_type() {
        DataType::Utf8 => add_values(array.as_string::<i32>().iter(), codes, text),
        DataType::LargeUtf8 => add_values(array.as_string::<i64>().iter(), codes, text),
        DataType::Utf8View => add_values(array.as_string_view().iter(), codes, text),
        DataType::Boolean => {
            add_values(array.as_boolean().iter(), codes, |flag| text(if flag { "TRUE" } else { "FALSE" }))
        }
        DataType::Dictionary(..) => {
            let (categorical, mut levels) = (array.as_any_dictionary(), Vec::new());
            add_codes(categorical.values(), dictionary, &mut levels)?;
            let keys = arrow_cast::cast(categorical.keys(), &DataType::Int64)?;
            codes.extend(
                keys.as_primitive::<Int64Type>().iter().map(|key| key.map_or(MISSING, |key| levels[key as usize])),
            );
        }
        kind if kind.is_floating() => {
            let floats = arrow_cast::cast(array, &DataType::Float64)?;
            let bits = floats
                .as_primitive::<Float64Type>()
                .iter()
                .map(|value| value.filter(|value| !value.is_nan()).map(f64::to_bits));
            add_values(bits, codes, |bits| text(&f64::from_bits(bits).to_string()));
        }
        kind if kind.is_integer() && *kind != DataType::UInt64 => {
            add_values(arrow_cast::cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().iter(), codes, |whole| {
                text(&whole.to_string())
            });
        }
        // Naming a time zone needs a database of them; the instants label the rows as well without.
        DataType::Timestamp(unit, Some(_)) => {
            let instants =
                arrow_cast::cast(&arrow_cast::cast(array, &DataType::Int64)?, &DataType::Timestamp(*unit, None))?;
            add_codes(&instants, dictionary, codes)?;
        }
        _ => {
            let strict = arrow_cast::CastOptions { safe: false, ..Default::default() };
            add_codes(&arrow_cast::cast_with_options(array, &DataType::Utf8, &strict)?, dictionary, codes)?;
        }
    }
    Ok(())
}
