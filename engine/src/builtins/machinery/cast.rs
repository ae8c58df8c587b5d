//! CAST, by Spark's ANSI rules: a value that does not fit is an error, or NULL under `try_cast`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StructArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, ScalarUDFImpl, cast as cast_expr, lit};

use super::conversion::{self, impossible};
use super::kernel::{Inputs, Kernel};
use super::lists::{self, Lists};
use super::{Typed, kernel};
use crate::Result;
use crate::types::{self, DAYS, coerce};

pub(crate) fn expression(value: Typed, to: &DataType, lenient: bool) -> Typed {
    if value.ty == *to {
        return value;
    }
    // A literal that does not fit fails later, and only if a row gets to it.
    if let Some(literal) = value.as_literal()
        && let Some(folded) = cast_literal(literal, to, lenient)
    {
        return Typed::new(lit(folded), to.clone());
    }
    // DataFusion sees through its own cast when it prunes files.
    if can_use_datafusions_cast(&value.ty, to) {
        return Typed::new(cast_expr(value.expr, to.clone()), to.clone());
    }
    let kernel = if always_fits(&value.ty, to) {
        Kernel::new(code!("widen", strictly), to.clone())
    } else if lenient {
        Kernel::new(code!("try_cast", leniently), to.clone())
    } else {
        Kernel::new(code!("cast", strictly), to.clone()).failing(true)
    };
    kernel.apply(vec![value])
}

fn cast_literal(literal: &ScalarValue, to: &DataType, lenient: bool) -> Option<ScalarValue> {
    let array = literal.to_array().ok()?;
    let converted = cast(&array, to, lenient).ok()?;
    ScalarValue::try_from_array(&converted, 0).ok()
}

fn can_use_datafusions_cast(from: &DataType, to: &DataType) -> bool {
    if from.is_signed_integer() {
        let is_wider = to.is_integer() && to.primitive_width() > from.primitive_width();
        return *to == Utf8 || to.is_floating() || is_wider;
    }
    *from == Utf8View && *to == Utf8
}

fn strictly(inputs: &Inputs) -> Result<ArrayRef> {
    cast(&inputs.array(0)?, inputs.returns, false)
}

fn leniently(inputs: &Inputs) -> Result<ArrayRef> {
    cast(&inputs.array(0)?, inputs.returns, true)
}

/// Whether the expression is a cast between numbers that cannot fail, as comparisons add them.
pub(crate) fn is_widening(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "widen")
}

fn always_fits(from: &DataType, to: &DataType) -> bool {
    match (coerce::as_decimal(from), to) {
        (_, Float64) => from.is_numeric(),
        (Some((precision, scale)), Decimal128(to_precision, to_scale)) => {
            let whole_digits = precision as i8 - scale;
            let room = *to_precision as i8 - to_scale;
            whole_digits <= room && scale <= *to_scale
        }
        _ => false,
    }
}

/// Converts an array of any Arrow type to one of Spark's. With `lenient`, a value that does not fit
/// becomes NULL.
pub fn cast(array: &ArrayRef, to: &DataType, lenient: bool) -> Result<ArrayRef> {
    let from = array.data_type();
    match (from, to) {
        _ if from == to => return Ok(array.clone()),
        (Null, _) => return lists::nulls(to, array.len()),
        (List(_), List(_)) | (Map(..), Map(..)) => {
            let lists = Lists::new(array).compacted()?;
            let (List(element) | Map(element, _)) = to else {
                return Err(impossible(from, to));
            };
            return lists.with_values(cast(&lists.values, element.data_type(), lenient)?, to);
        }
        (Struct(_), Struct(fields)) => return cast_fields(array, fields, lenient),
        (Timestamp(TimeUnit::Microsecond, Some(_)), Timestamp(_, Some(_))) | (Utf8, Binary) => {
            return arrow_cast(array, to);
        }
        (_, Utf8) if from.is_integer() => return arrow_cast(array, to),
        (_, Float32 | Float64) if from.is_integer() || from.is_floating() => {
            return arrow_cast(array, to);
        }
        (_, Int8 | Int16 | Int32 | Int64) if from.is_integer() => {
            // If some value does not fit, the conversion below says which, or makes it NULL.
            if let Ok(converted) = arrow_cast(array, to) {
                return Ok(converted);
            }
        }
        _ => {}
    }
    let plainer = plainer_type(from)?;
    if plainer == *from {
        conversion::convert(array, to, lenient)
    } else {
        cast(&arrow_cast(array, &plainer)?, to, lenient)
    }
}

/// Arrow's own cast, which fails on a value that does not fit.
fn arrow_cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    Ok(cast_with_options(array, to, &options)?)
}

fn cast_fields(structs: &ArrayRef, fields: &Fields, lenient: bool) -> Result<ArrayRef> {
    let mut columns = Vec::with_capacity(fields.len());
    for (n, field) in fields.iter().enumerate() {
        let column = lists::child(structs, n)?;
        columns.push(cast(&column, field.data_type(), lenient)?);
    }
    let nulls = structs.nulls().cloned();
    let converted =
        StructArray::try_new_with_length(fields.clone(), columns, nulls, structs.len())?;
    Ok(Arc::new(converted))
}

/// One step from any Arrow type towards one of Spark's. It leaves those as they are.
fn plainer_type(from: &DataType) -> Result<DataType> {
    Ok(match from {
        List(_) | Map(..) | Struct(_) | &DAYS | Timestamp(TimeUnit::Microsecond, _) => from.clone(),
        LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            List(item.clone())
        }
        Dictionary(_, values) => values.as_ref().clone(),
        RunEndEncoded(_, values) => values.data_type().clone(),
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
        _ => types::canonical(from, &types::utc())?,
    })
}
