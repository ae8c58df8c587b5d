//! Spark has one NaN, which is above every number, and takes -0.0 for 0.0. Arrow orders and groups
//! floats by their bits, and the NaN that a processor computes has its sign set. So each NaN is
//! made the usual one where it arises, and keys lose the sign of zero.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray, make_array};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Float32Type, Float64Type};

use crate::Result;

/// Compared as bits, since a compiler may take any NaN for any other.
const NAN_64: u64 = 0x7ff8 << 48;
const NAN_32: u32 = 0x7fc0 << 16;

pub(crate) fn has_floats(ty: &DataType) -> bool {
    super::contains(ty, &DataType::is_floating)
}

/// The array with the usual NaN at any depth, and for a `key` with no negative zero.
pub(crate) fn settled(array: ArrayRef, key: bool) -> Result<ArrayRef> {
    macro_rules! settle {
        ($arrow:ty, $float:ty, $nan:expr) => {{
            let floats = array.as_primitive::<$arrow>();
            let bits = |x: $float| match x {
                _ if x.is_nan() => $nan,
                _ if key && x == 0.0 => 0,
                _ => x.to_bits(),
            };
            let values = floats.values();
            let is_settled = values
                .iter()
                .fold(true, |all, x| all & (bits(*x) == x.to_bits()));
            if is_settled {
                return Ok(array);
            }
            let values: Vec<_> = values.iter().map(|x| bits(*x)).collect();
            let values = Buffer::from_vec(values).into();
            let nulls = floats.nulls().cloned();
            Arc::new(PrimitiveArray::<$arrow>::new(values, nulls))
        }};
    }
    Ok(match array.data_type() {
        DataType::Float64 => settle!(Float64Type, f64, NAN_64),
        DataType::Float32 => settle!(Float32Type, f32, NAN_32),
        ty if has_floats(ty) => {
            let data = array.to_data();
            let children = data
                .child_data()
                .iter()
                .map(|child| Ok(settled(make_array(child.clone()), key)?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => array,
    })
}
