//! Arrow arrays to columns, for Parquet and for data frames.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, GenericStringArray, OffsetSizeTrait, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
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

/// Adds a code for each row, from a key that is the same for equal values. Only a key that differs from the one
/// before is looked up, and only a new one is spelled out.
fn add_values<K: Copy + Eq + std::hash::Hash>(
    array: &dyn Array,
    codes: &mut Vec<u32>,
    key: impl Fn(usize) -> K,
    mut code_of: impl FnMut(K, usize) -> u32,
) {
    let (mut known, mut previous) = (HashMap::with_hasher(foldhash::fast::FixedState::default()), None);
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    codes.extend((0..array.len()).map(|row| match (key(row), previous) {
        _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => MISSING,
        (key, Some((same, code))) if key == same => code,
        (key, _) => previous.insert((key, *known.entry(key).or_insert_with(|| code_of(key, row)))).1,
    }));
}

/// Arrays that come over the C interface have not been checked, so text is taken as bytes, within bounds.
fn add_strings<O: OffsetSizeTrait>(
    array: &GenericStringArray<O>,
    codes: &mut Vec<u32>,
    mut text: impl FnMut(&str) -> u32,
) {
    let (offsets, bytes) = (array.value_offsets(), array.value_data());
    let span = |row: usize| offsets[row].as_usize()..offsets[row + 1].as_usize();
    let label = |row: usize| bytes.get(span(row)).unwrap_or_default();
    let mut spell = |row: usize| text(&String::from_utf8_lossy(label(row)));
    if (0..array.len()).fold(false, |long, row| long | (span(row).len() >= 8)) {
        return add_values(array, codes, label, |_, row| spell(row));
    }
    // Short labels are compared as one word, with their length in its top byte.
    let word = |row: usize| match bytes.get(span(row).start..).and_then(<[u8]>::first_chunk) {
        Some(&eight) => u64::from_le_bytes(eight) & !(u64::MAX << (8 * span(row).len())),
        None => label(row).iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    add_values(array, codes, |row| word(row) | (span(row).len() as u64) << 56, |_, row| spell(row));
}

fn add_codes(array: &dyn Array, dictionary: &mut Dictionary, codes: &mut Vec<u32>) -> Converted<()> {
    if let Some(categorical) = array.as_any_dictionary_opt() {
        let mut levels = Vec::new();
        add_codes(categorical.values(), dictionary, &mut levels)?;
        let (keys, level) = (categorical.keys(), |key: usize| levels.get(key).copied().unwrap_or(MISSING));
        downcast_integer_array!(
            keys => match keys.null_count() {
                0 => codes.extend(keys.values().iter().map(|key| level(key.as_usize()))),
                _ => codes.extend(keys.iter().map(|key| key.map_or(MISSING, |key| level(key.as_usize())))),
            },
            other => return Err(ArrowError::CastError(format!("its categories are coded as {other}")))
        );
        return Ok(());
    }
    let mut text = |label: &str| {
        Some(tidy(label)).filter(|label| !label.is_empty()).map_or(MISSING, |label| dictionary.intern(&label))
    };
    match array.data_type() {
        DataType::Utf8 => add_strings(array.as_string::<i32>(), codes, text),
        DataType::LargeUtf8 => add_strings(array.as_string::<i64>(), codes, text),
        // A short label is its view.
        DataType::Utf8View if array.as_string_view().data_buffers().is_empty() => {
            let views = array.as_string_view().views();
            add_values(
                array,
                codes,
                |row| views[row],
                |view, _| text(&String::from_utf8_lossy(&view.to_le_bytes()[4..][..(view as u32 as usize).min(12)])),
            );
        }
        DataType::Boolean => add_values(
            array,
            codes,
            |row| array.as_boolean().value(row),
            |flag, _| text(if flag { "TRUE" } else { "FALSE" }),
        ),
        kind if kind.is_floating() => {
            let floats = arrow_cast::cast(array, &DataType::Float64)?;
            let values = floats.as_primitive::<Float64Type>().values();
            add_values(
                array,
                codes,
                |row| values[row].to_bits(),
                |_, row| if values[row].is_nan() { MISSING } else { text(&values[row].to_string()) },
            );
        }
        kind if kind.is_integer() && *kind != DataType::UInt64 => {
            let wholes = arrow_cast::cast(array, &DataType::Int64)?;
            let values = wholes.as_primitive::<Int64Type>().values();
            add_values(array, codes, |row| values[row], |whole, _| text(&whole.to_string()));
        }
        // Naming a time zone needs a database of them; the instants label the rows as well without.
        DataType::Timestamp(unit, Some(_)) => {
            let instants =
                arrow_cast::cast(&arrow_cast::cast(array, &DataType::Int64)?, &DataType::Timestamp(*unit, None))?;
            add_codes(&instants, dictionary, codes)?;
        }
        _ => {
            array.to_data().validate_full()?;
            let strict = arrow_cast::CastOptions { safe: false, ..Default::default() };
            add_codes(&arrow_cast::cast_with_options(array, &DataType::LargeUtf8, &strict)?, dictionary, codes)?;
        }
    }
    Ok(())
}
