//! Timestamps and intervals as the plain numbers that Arrow stores.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, make_array};
use arrow::datatypes::DataType::{self, Int32, Int64};

use super::machinery::cast;
use crate::Result;
use crate::types::YEAR_MONTH;

/// The values of a timestamp or a one-part interval as plain numbers.
pub(super) fn raw(array: &ArrayRef) -> Result<Int64Array> {
    let array = if *array.data_type() == YEAR_MONTH {
        &retyped(array, &Int32)?
    } else {
        array
    };
    Ok(arrow::compute::cast(array, &Int64)?.as_primitive().clone())
}

/// The inverse of [`raw`].
pub(super) fn from_raw(values: Int64Array, ty: &DataType) -> Result<ArrayRef> {
    if *ty != YEAR_MONTH {
        return retyped(&values, ty);
    }
    let values: ArrayRef = Arc::new(values);
    let months = cast(&values, &Int32, false)?;
    retyped(&months, ty)
}

/// The same bits under another type.
pub(super) fn retyped(array: &dyn Array, ty: &DataType) -> Result<ArrayRef> {
    let builder = array.to_data().into_builder().data_type(ty.clone());
    Ok(make_array(builder.build()?))
}
