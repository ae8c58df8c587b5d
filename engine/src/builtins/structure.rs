//! Making structs, and reading fields, elements and values with `.` and `[]`.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StructArray};
use arrow::datatypes::DataType::{List, Map, Struct, Utf8};
use arrow::datatypes::Int64Type;

use super::array::{self, Indexing};
pub(crate) use super::field::nth;
use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::child;
use super::machinery::{Builtin, Call, Special, Typed};
use super::{field, map};
use crate::{Error, Result, types};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("struct", "[value[ AS name], ...]")
        .about(
            "A struct of the values. A field is named after its alias or its column, and \
             otherwise `col1`, `col2` and so on.",
        )
        .example("struct(1, 'a')", "{1, a}")
        .special(Special::Struct),
    Builtin::named("named_struct", "[name, value, ...]")
        .about("A struct with these fields, whose names must be constants.")
        .example("named_struct('x', 1, 'y', 2).y", "2")
        .scalar(named_struct),
];

fn named_struct(call: Call) -> Result<Typed> {
    let even_count = call.args.len().next_multiple_of(2);
    let call = call.arity(even_count..)?;
    let mut fields = Vec::new();
    for n in (0..even_count).step_by(2) {
        fields.push((call.constant_names(n)?, call.args[n + 1].clone()));
    }
    Ok(from_fields(fields))
}

/// A struct of the values, under their names.
pub(crate) fn from_fields(fields: Vec<(String, Typed)>) -> Typed {
    let ty = types::structure(fields.iter().map(|(name, value)| (name, value.ty.clone())));
    let values = fields.into_iter().map(|(_, value)| value).collect();
    kernel::apply(values, ty, code!("struct", from_fields_kernel))
}

fn from_fields_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let Struct(fields) = inputs.returns else {
        return Err(Error::internal("not a struct"));
    };
    let columns = inputs.arrays()?;
    let structs = StructArray::try_new_with_length(fields.clone(), columns, None, inputs.rows)?;
    Ok(Arc::new(structs))
}

/// The fields of a struct, each with its name. `None` if the value is not a struct.
pub(crate) fn fields(value: &Typed) -> Option<Result<Vec<(String, Typed)>>> {
    let Struct(fields) = &value.ty else {
        return None;
    };
    let named_field = |n: usize| Ok((fields[n].name().clone(), nth(value.clone(), n)?));
    Some((0..fields.len()).map(named_field).collect())
}

/// `value[key]`, which is also what `value.key` means.
pub(crate) fn subscript(call: Call) -> Result<Typed> {
    let has_structs = matches!(types::element_of(call.ty(0)), Some(Struct(_)));
    let names_their_field = has_structs && *call.ty(1) == Utf8;
    match call.ty(0) {
        Map(..) => map::look_up(call),
        List(_) if !names_their_field => array::element(call.failing(true), Indexing::FromZero),
        _ => field::named(call.args[0].clone(), &call.constant_text(1)?),
    }
}

/// The value of a scalar subquery, from a struct of its number of rows and that value. It fails if
/// there is more than one row.
pub(crate) fn only_row(summary: Typed) -> Result<Typed> {
    let ty = nth(summary.clone(), 1)?.ty;
    let code = code!("only_row", only_row_kernel);
    Ok(kernel::apply(vec![summary], ty, code))
}

fn only_row_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let summaries = inputs.array(0)?;
    let row_counts = child(&summaries, 0)?;
    let most_rows = arrow::compute::max(row_counts.as_primitive::<Int64Type>());
    if most_rows > Some(1) {
        return Err(Error::too_many_rows());
    }
    child(&summaries, 1)
}
