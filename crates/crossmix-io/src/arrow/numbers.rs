//! Arrow arrays as numbers.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_cast::cast;
use arrow_schema::DataType;

use super::types::{Converted, Ticks};

/// One chunk of 64-bit floats with no nulls is borrowed, not copied.
pub(super) fn numbers(chunks: &[ArrayRef]) -> Converted<Cow<'_, [f64]>> {
    if let [only] = chunks
        && let Some(floats) = only.as_primitive_opt::<Float64Type>().filter(|floats| floats.null_count() == 0)
    {
        return Ok(Cow::Borrowed(floats.values()));
    }
    let mut values = Vec::with_capacity(chunks.iter().map(|chunk| chunk.len()).sum());
    chunks.iter().try_for_each(|chunk| add_numbers(chunk, &mut values))?;
    Ok(values.into())
}

fn add_numbers(array: &dyn Array, values: &mut Vec<f64>) -> Converted<()> {
    if let DataType::RunEndEncoded(_, runs) = array.data_type() {
        return add_numbers(&cast(array, runs.data_type())?, values);
    }
    if let Some(ticks) = Ticks::of(array.data_type()) {
        values.extend(Ticks::counts(array)?.iter().map(|count| count.map_or(f64::NAN, |n| ticks.value(n).number())));
        return Ok(());
    }
    match cast(array, &DataType::Float64)?.as_primitive::<Float64Type>() {
        floats if floats.null_count() == 0 => values.extend_from_slice(floats.values()),
        floats => values.extend(floats.iter().map(|value| value.unwrap_or(f64::NAN))),
    }
    Ok(())
}
