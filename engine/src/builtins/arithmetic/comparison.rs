//! `=`, `<` and the other comparisons.

use arrow::datatypes::DataType::{Boolean, Map, Null};
use datafusion::logical_expr::{Operator, binary_expr};

use crate::builtins::machinery::Typed;
use crate::{Error, Result, class, types};

pub(crate) fn compare(left: Typed, op: Operator, right: Typed) -> Result<Typed> {
    let [left, right] = comparable(vec![left, right])?
        .try_into()
        .map_err(|_| Error::internal("a side was lost"))?;
    Ok(Typed::boolean(binary_expr(left.expr, op, right.expr)))
}

/// Brings the sides of a comparison to one type. Untyped NULLs become BOOLEAN.
pub(crate) fn comparable(values: Vec<Typed>) -> Result<Vec<Typed>> {
    let (values, ty) = Typed::unify(values, "The values that are compared")?;
    if types::contains(&ty, &|ty| matches!(ty, Map(..))) {
        return Err(Error::invalid(
            class::INVALID_ORDERING_TYPE,
            "Maps cannot be compared.",
        ));
    }
    if ty == Null {
        return Ok(values.into_iter().map(|value| value.to(&Boolean)).collect());
    }
    Ok(values)
}
