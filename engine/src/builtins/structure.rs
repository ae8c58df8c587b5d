//! Making structs, and reading fields, elements and values with `.` and `[]`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray};
use arrow::datatypes::DataType::*;
use arrow::datatypes::Int32Type;

use super::machinery::lists::{Lists, child};
use super::machinery::{Call, Typed, kernel};
use super::{Table, array, map};
use crate::{Error, Result, class, types};

pub(super) const FUNCTIONS: Table = &[("named_struct", |c| {
    let c = c.clone().arity(c.args.len().next_multiple_of(2)..)?;
    let fields = (0..c.args.len())
        .step_by(2)
        .map(|n| Ok((c.constant_names(n)?, c.args[n + 1].clone())));
    Ok(from_fields(fields.collect::<Result<_>>()?))
})];

pub(crate) fn from_fields(fields: Vec<(String, Typed)>) -> Typed {
    let ty = types::structure(fields.iter().map(|(name, value)| (name, value.ty.clone())));
    kernel::apply(
        "struct",
        fields.into_iter().map(|(_, value)| value).collect(),
        ty,
        code!(|inputs| {
            let Struct(fields) = inputs.returns else {
                return Err(Error::internal("not a struct"));
            };
            Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                inputs.arrays()?,
                None,
                inputs.rows,
            )?))
        }),
    )
}

/// Field `n` of a struct, or of each struct in an array.
pub(crate) fn nth(value: Typed, n: usize) -> Result<Typed> {
    let ty = match (&value.ty, types::element_of(&value.ty)) {
        (Struct(fields), _) => fields[n].data_type().clone(),
        (_, Some(Struct(fields))) => types::array(fields[n].data_type().clone()),
        _ => return Err(Error::internal("not a struct")),
    };
    Ok(kernel::apply(
        "field",
        vec![value, Typed::literal(n as i32)],
        ty,
        code!(|inputs| {
            let value = inputs.array(0)?;
            let n = inputs.compact(1)?.0.as_primitive::<Int32Type>().value(0) as usize;
            if let Struct(_) = value.data_type() {
                return child(&value, n);
            }
            let lists = Lists::new(&value);
            lists.with_values(child(&lists.values, n)?, inputs.returns)
        }),
    ))
}

/// The fields of a struct, each with its name.
pub(crate) fn fields(value: &Typed) -> Option<Result<Vec<(String, Typed)>>> {
    let Struct(fields) = &value.ty else {
        return None;
    };
    Some(
        fields
            .iter()
            .enumerate()
            .map(|(n, field)| Ok((field.name().clone(), nth(value.clone(), n)?)))
            .collect(),
    )
}

/// `value.name`, on a struct or an array of structs.
pub(crate) fn field(value: Typed, name: &str) -> Result<Typed> {
    let ((Struct(fields), _) | (_, Some(Struct(fields)))) =
        (&value.ty, types::element_of(&value.ty))
    else {
        let message = format!(
            "Nothing can be taken out of a value of type {}.",
            types::shown(&value.ty)
        );
        return Err(Error::invalid(
            class::INVALID_EXTRACT_BASE_FIELD_TYPE,
            message,
        ));
    };
    match (0..fields.len())
        .filter(|n| types::same_name(fields[*n].name(), name))
        .collect::<Vec<_>>()[..]
    {
        [n] => nth(value, n),
        [] => {
            let error = Error::invalid(
                class::FIELD_NOT_FOUND,
                format!("There is no field `{name}` in {}.", types::name(&value.ty)),
            );
            Err(error.suggesting(name, fields.iter().map(|field| field.name())))
        }
        _ => Err(Error::invalid(
            class::AMBIGUOUS_REFERENCE_TO_FIELDS,
            format!("The struct has more than one field `{name}`."),
        )),
    }
}

/// `value[key]`, which is also what `value.key` means.
pub(crate) fn subscript(call: Call) -> Result<Typed> {
    let of_structs = matches!(types::element_of(call.ty(0)), Some(Struct(_)));
    match call.ty(0) {
        Map(..) => map::look_up(call),
        List(_) if !(of_structs && *call.ty(1) == Utf8) => array::element(call),
        _ => field(call.args[0].clone(), &call.constant_text(1)?),
    }
}

/// The second field of a struct whose first counts the rows of a scalar subquery.
pub(crate) fn only_row(summary: Typed) -> Result<Typed> {
    let ty = nth(summary.clone(), 1)?.ty;
    Ok(kernel::apply(
        "only_row",
        vec![summary],
        ty,
        code!(|inputs| {
            let summary = inputs.array(0)?;
            let most = arrow::compute::max(
                child(&summary, 0)?.as_primitive::<arrow::datatypes::Int64Type>(),
            );
            if most > Some(1) {
                Err(Error::too_many_rows())
            } else {
                child(&summary, 1)
            }
        }),
    ))
}
