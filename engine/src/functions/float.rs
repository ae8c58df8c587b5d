//! Spark has one NaN, which is above every number, and takes -0.0 for 0.0. Arrow orders and groups
//! floats by their bits, and the NaN that a processor computes has its sign set. So each NaN is
//! made the usual one where it arises, and keys lose the sign of zero.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::datatypes::{DataType, Float32Type, Float64Type};
use datafusion::logical_expr::{Expr, ScalarUDFImpl};

use super::{Typed, kernel};
use crate::{Result, types};

/// Compared as bits, since a compiler may take any NaN for any other.
const NAN_64: u64 = 0x7ff8 << 48;
const NAN_32: u32 = 0x7fc0 << 16;

fn has_floats(ty: &DataType) -> bool {
    types::contains(ty, &DataType::is_floating)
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
            if floats
                .values()
                .iter()
                .fold(true, |all, x| all & (bits(*x) == x.to_bits()))
            {
                return Ok(array);
            }
            let values: Vec<_> = floats.values().iter().map(|x| bits(*x)).collect();
            let values = arrow::buffer::Buffer::from_vec(values).into();
            Arc::new(arrow::array::PrimitiveArray::<$arrow>::new(
                values,
                floats.nulls().cloned(),
            ))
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

/// For a float that code other than ours computes. Every kernel settles its result.
pub(super) fn computed(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if ty.is_floating() {
        kernel::apply("number", vec![value], ty, code!(|inputs| inputs.array(0)))
    } else {
        value
    }
}

/// For a value that rows are sorted, partitioned or told apart by.
pub(crate) fn key(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if has_floats(&ty) {
        kernel::apply(
            "key",
            vec![value],
            ty,
            code!(|inputs| settled(inputs.array(0)?, true)),
        )
    } else {
        value
    }
}

/// Whether the expression is a call that [`key`] made.
pub(crate) fn is_key(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "key")
}
