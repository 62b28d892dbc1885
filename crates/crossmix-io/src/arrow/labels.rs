//! Arrow arrays as labels. Each type is only decoded here; the library spells its values.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{ByteArrayType, Decimal256Type, DecimalType, Float64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, GenericByteArray, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{ArrowError, DECIMAL256_MAX_PRECISION, DataType};
use crossmix::internal::{Dictionary, Labels, MISSING, Value, tidy};

use super::stored;
use super::types::{Converted, Ticks, unknown};

pub(super) fn labels(chunks: &[ArrayRef], ordered: bool) -> Converted<Labels> {
    let mut all = Labels::default();
    if ordered {
        // Each chunk has its own list of categories, and their orders must be joined.
        for (number, chunk) in chunks.iter().enumerate() {
            match (Labels { ordered, ..labels(std::slice::from_ref(chunk), false)? }, number) {
                (own, 0) => all = own,
                (own, _) => all.append(&own),
            }
        }
        return Ok(all);
    }
    all.codes.reserve(chunks.iter().map(|chunk| chunk.len()).sum());
    let dictionary = Arc::make_mut(&mut all.dictionary);
    chunks.iter().try_for_each(|chunk| add_codes(chunk, dictionary, &mut all.codes))?;
    Ok(all)
}

fn code_of(label: &str, dictionary: &mut Dictionary) -> u32 {
    Some(tidy(label)).filter(|label| !label.is_empty()).map_or(MISSING, |label| dictionary.intern(&label))
}

/// Bytes that are not UTF-8 are read as they are in a text file, which keeps different ones apart.
fn code_of_bytes(bytes: &[u8], dictionary: &mut Dictionary) -> u32 {
    match std::str::from_utf8(bytes) {
        Ok(text) => code_of(text, dictionary),
        Err(_) => code_of(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, dictionary),
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Bytes are text if they can be, as in old Parquet files. Sixteen that are not, or that have that type, are a UUID.
fn binary_label(bytes: &[u8], is_fixed: bool) -> String {
    let text = std::str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control));
    if bytes.len() == 16 && (is_fixed || text.is_none()) {
        return [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hexadecimal(&bytes[part])).join("-");
    }
    text.map_or_else(|| format!("0x{}", hexadecimal(bytes)), str::to_owned)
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
fn add_strings<T: ByteArrayType>(array: &GenericByteArray<T>, dictionary: &mut Dictionary, codes: &mut Vec<u32>) {
    let (offsets, bytes) = (array.value_offsets(), array.value_data());
    let span = |row: usize| offsets[row].as_usize()..offsets[row + 1].as_usize();
    let label = |row: usize| bytes.get(span(row)).unwrap_or_default();
    let mut spell = |row: usize| code_of_bytes(label(row), dictionary);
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
        // Most lists have each category once, and then a key is its own code.
        let (are_codes, count) = (levels.iter().zip(0..).all(|(&code, key)| code == key), levels.len());
        let own = |key: usize| if key < count { key as u32 } else { MISSING };
        downcast_integer_array!(
            keys => match keys.null_count() {
                0 if are_codes => codes.extend(keys.values().iter().map(|key| own(key.as_usize()))),
                0 => codes.extend(keys.values().iter().map(|key| level(key.as_usize()))),
                _ => codes.extend(keys.iter().map(|key| key.map_or(MISSING, |key| level(key.as_usize())))),
            },
            other => return Err(ArrowError::CastError(format!("its categories are coded as {other}")))
        );
        return Ok(());
    }
    match array.data_type() {
        DataType::Null => codes.extend(std::iter::repeat_n(MISSING, array.len())),
        DataType::Utf8 => add_strings(array.as_string::<i32>(), dictionary, codes),
        DataType::LargeUtf8 => add_strings(array.as_string::<i64>(), dictionary, codes),
        // A short label is its view.
        DataType::Utf8View if array.as_string_view().data_buffers().is_empty() => {
            let views = array.as_string_view().views();
            let spell =
                |view: u128, _| code_of_bytes(&view.to_le_bytes()[4..][..(view as u32 as usize).min(12)], dictionary);
            add_values(array, codes, |row| views[row], spell);
        }
        DataType::Utf8View => {
            array.to_data().validate_full()?;
            let texts = array.as_string_view();
            add_values(array, codes, |row| texts.value(row), |text, _| code_of(text, dictionary));
        }
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
            add_binary(array, dictionary, codes)?
        }
        DataType::RunEndEncoded(..) => {
            stored::add_runs(array, codes, |runs, codes| add_codes(runs, dictionary, codes))?
        }
        _ => add_typed(array, dictionary, codes)?,
    }
    Ok(())
}

fn add_binary(array: &dyn Array, dictionary: &mut Dictionary, codes: &mut Vec<u32>) -> Converted<()> {
    array.to_data().validate_full()?;
    let rows = 0..array.len();
    let (values, is_fixed): (Vec<&[u8]>, bool) = match *array.data_type() {
        DataType::FixedSizeBinary(size) => {
            let (all, size) = (array.as_fixed_size_binary().value_data(), size as usize);
            (rows.map(|row| &all[row * size..][..size]).collect(), true)
        }
        DataType::Binary => (array.as_binary::<i32>().iter().map(Option::unwrap_or_default).collect(), false),
        DataType::LargeBinary => (array.as_binary::<i64>().iter().map(Option::unwrap_or_default).collect(), false),
        _ => (array.as_binary_view().bytes_iter().collect(), false),
    };
    add_values(array, codes, |row| values[row], |bytes, _| code_of(&binary_label(bytes, is_fixed), dictionary));
    Ok(())
}

fn add_typed(array: &dyn Array, dictionary: &mut Dictionary, codes: &mut Vec<u32>) -> Converted<()> {
    let mut code = |value: Value| match value {
        Value::Number(number) if number.is_nan() => MISSING,
        value => dictionary.intern(&value.to_string()),
    };
    match array.data_type() {
        DataType::Boolean => {
            let truths = array.as_boolean();
            add_values(array, codes, |row| truths.value(row), |truth, _| code(Value::Truth(truth)));
        }
        DataType::Float64 => {
            let values = array.as_primitive::<Float64Type>().values();
            add_values(array, codes, |row| values[row].to_bits(), |_, row| code(Value::Number(values[row])));
        }
        DataType::Float16 | DataType::Float32 => {
            let values = stored::singles(array);
            add_values(array, codes, |row| values[row].to_bits(), |_, row| code(Value::of_single(values[row])));
        }
        DataType::UInt64 => {
            let values = array.as_primitive::<UInt64Type>().values();
            add_values(array, codes, |row| values[row], |whole, _| code(Value::Exact(whole.to_string())));
        }
        kind if kind.is_integer() => {
            let values = stored::wholes(array);
            add_values(array, codes, |row| values[row], |whole, _| code(Value::Exact(whole.to_string())));
        }
        kind => match (Ticks::of(kind), stored::decimals(array)) {
            (Some(ticks), _) => {
                let counts = stored::wholes(array);
                add_values(array, codes, |row| counts[row], |count, _| code(ticks.value(count)));
            }
            (_, Some((all, scale))) => {
                let text = |digits| Decimal256Type::format_decimal(digits, DECIMAL256_MAX_PRECISION, scale);
                add_values(
                    array,
                    codes,
                    |row| all[row],
                    |digits, _| Value::of_text(&text(digits)).map_or(MISSING, &mut code),
                );
            }
            _ => return Err(unknown(kind)),
        },
    }
    Ok(())
}
