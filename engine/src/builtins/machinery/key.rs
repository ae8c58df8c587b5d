//! Values that rows are sorted, grouped or told apart by.
//!
//! Arrow compares them by their bits. So equal values must first be given the same bits: one NaN,
//! one zero, and a map's entries in one order.

use arrow::array::{Array, ArrayRef, make_array};
use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, ScalarUDFImpl};

use super::lists::{Lists, child, comparable};
use super::{Typed, kernel};
use crate::types::float::{has_floats, settled};
use crate::{Result, types};

pub(crate) fn of(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if !has_floats(&ty) && !has_maps(&ty) {
        return value;
    }
    let code = code!("key", |inputs| {
        with_sorted_maps(settled(inputs.array(0)?, true)?)
    });
    kernel::apply(vec![value], ty, code)
}

/// Whether the expression is a call that [`of`] made.
pub(crate) fn is_key(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "key")
}

pub(crate) fn has_maps(ty: &DataType) -> bool {
    types::contains(ty, &|ty| matches!(ty, DataType::Map(..)))
}

fn with_sorted_maps(array: ArrayRef) -> Result<ArrayRef> {
    if !has_maps(array.data_type()) {
        return Ok(array);
    }
    let data = array.to_data();
    let mut children = Vec::new();
    for child in data.child_data() {
        children.push(with_sorted_maps(make_array(child.clone()))?.to_data());
    }
    let array = make_array(data.into_builder().child_data(children).build()?);
    if !matches!(array.data_type(), DataType::Map(..)) {
        return Ok(array);
    }

    let maps = Lists::new(&array);
    let keys = comparable(&child(&maps.values, 0)?)?;
    let sorted = maps.select(|_, entries| {
        let mut entries: Vec<_> = entries.collect();
        entries.sort_by_key(|entry| keys.row(*entry));
        Ok(Some(entries))
    })?;
    sorted.finish(array.data_type())
}
