//! The values that an array stores, widened to one type of each kind. Those of null rows mean nothing.
//!
//! `arrow-cast` would do this, but it converts every type to every other, which takes long to build.

use arrow_array::{Array, ArrayRef, downcast_run_array};
use arrow_buffer::{ArrowNativeType, ScalarBuffer, i256};
use arrow_schema::DataType;

use super::types::{Converted, unknown};

fn stored<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn widened<T: ArrowNativeType, Wide: ArrowNativeType + From<T>>(array: &dyn Array) -> ScalarBuffer<Wide> {
    stored::<T>(array).iter().map(|&value| Wide::from(value)).collect()
}

/// Of integers other than `UInt64`, and of the types that count ticks.
pub(super) fn wholes(array: &dyn Array) -> ScalarBuffer<i64> {
    match array.data_type() {
        DataType::UInt8 => widened::<u8, _>(array),
        DataType::UInt16 => widened::<u16, _>(array),
        DataType::UInt32 => widened::<u32, _>(array),
        DataType::Int8 => widened::<i8, _>(array),
        DataType::Int16 => widened::<i16, _>(array),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => widened::<i32, _>(array),
        _ => stored(array),
    }
}

/// Of `Float16` and `Float32`.
pub(super) fn singles(array: &dyn Array) -> ScalarBuffer<f32> {
    type Half = <arrow_array::types::Float16Type as arrow_array::ArrowPrimitiveType>::Native;
    if *array.data_type() == DataType::Float16 { widened::<Half, _>(array) } else { stored(array) }
}

/// Each decimal's digits as a whole number, and how many of them follow the point. `None` for another type.
pub(super) fn decimals(array: &dyn Array) -> Option<(ScalarBuffer<i256>, i8)> {
    Some(match *array.data_type() {
        DataType::Decimal32(_, scale) => (widened::<i32, _>(array), scale),
        DataType::Decimal64(_, scale) => (widened::<i64, _>(array), scale),
        DataType::Decimal128(_, scale) => (widened::<i128, _>(array), scale),
        DataType::Decimal256(_, scale) => (stored(array), scale),
        _ => return None,
    })
}

/// Adds a value for each row of a run-end encoded array. `add` adds one for each row of a plain array.
pub(super) fn add_runs<T: Copy>(
    array: &dyn Array,
    rows: &mut Vec<T>,
    add: impl FnOnce(&dyn Array, &mut Vec<T>) -> Converted<()>,
) -> Converted<()> {
    let (values, ends): (ArrayRef, Vec<usize>) = downcast_run_array!(
        array => (array.values_slice(), array.run_ends().sliced_values().map(|end| end.as_usize()).collect()),
        other => return Err(unknown(other))
    );
    let (mut of_runs, first) = (Vec::new(), rows.len());
    add(&values, &mut of_runs)?;
    of_runs.into_iter().zip(ends).for_each(|(value, end)| rows.resize(first + end, value));
    Ok(())
}
