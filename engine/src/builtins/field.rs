//! Reading a field of a struct, or of each struct in an array.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::{self, Struct};
use arrow::datatypes::{Fields, Int32Type};

use super::machinery::Typed;
use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, child};
use crate::{Error, Result, class, types};

/// Field `n` of a struct, or of each struct in an array.
pub(crate) fn nth(value: Typed, n: usize) -> Result<Typed> {
    let ty = match (&value.ty, types::element_of(&value.ty)) {
        (Struct(fields), _) => fields[n].data_type().clone(),
        (_, Some(Struct(fields))) => types::array(fields[n].data_type().clone()),
        _ => return Err(Error::internal("not a struct")),
    };
    let args = vec![value, Typed::literal(n as i32)];
    Ok(kernel::apply(args, ty, code!("field", nth_kernel)))
}

fn nth_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let value = inputs.array(0)?;
    let (position, _) = inputs.compact(1)?;
    let n = position.as_primitive::<Int32Type>().value(0) as usize;
    if let Struct(_) = value.data_type() {
        return child(&value, n);
    }
    let lists = Lists::new(&value);
    lists.with_values(child(&lists.values, n)?, inputs.returns)
}

/// `value.name`, on a struct or an array of structs.
pub(super) fn named(value: Typed, name: &str) -> Result<Typed> {
    let Some(fields) = fields_of(&value.ty) else {
        let message = format!(
            "Nothing can be taken out of a value of type {}.",
            types::shown(&value.ty)
        );
        let class = class::INVALID_EXTRACT_BASE_FIELD_TYPE;
        return Err(Error::invalid(class, message));
    };
    let matching: Vec<_> = (0..fields.len())
        .filter(|n| types::same_name(fields[*n].name(), name))
        .collect();
    match matching[..] {
        [n] => nth(value, n),
        [] => {
            let message = format!("There is no field `{name}` in {}.", types::name(&value.ty));
            let error = Error::invalid(class::FIELD_NOT_FOUND, message);
            Err(error.suggesting(name, fields.iter().map(|field| field.name())))
        }
        _ => {
            let message = format!("The struct has more than one field `{name}`.");
            let class = class::AMBIGUOUS_REFERENCE_TO_FIELDS;
            Err(Error::invalid(class, message))
        }
    }
}

/// The fields of a struct, or of the structs in an array.
fn fields_of(ty: &DataType) -> Option<&Fields> {
    match types::element_of(ty).unwrap_or(ty) {
        Struct(fields) => Some(fields),
        _ => None,
    }
}
