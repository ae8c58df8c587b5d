//! What the functions of arrays share in checking and reading their arguments.

use arrow::datatypes::DataType::{self, List, Null};

use crate::builtins::machinery::code::Code;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::lists::Lists;
use crate::builtins::machinery::{Call, Typed};
use crate::types::{self, coerce};
use crate::{Error, Result, class};

/// Requires argument `n` to be an array.
pub(crate) fn require_array(call: Call, n: usize) -> Result<Call> {
    match call.ty(n) {
        List(_) => Ok(call),
        // A missing argument has this type too.
        Null => call.arity(n + 1..)?.cast_arg(n, &types::array(Null)),
        _ => Err(call.mismatch(n, "an array")),
    }
}

/// The type of the elements of argument `n`.
pub(crate) fn element_type(call: &Call, n: usize) -> DataType {
    types::element_of(call.ty(n)).cloned().unwrap_or(Null)
}

/// Requires an array and nothing else.
pub(super) fn one_array(call: Call) -> Result<Call> {
    require_array(call, 0)?.arity(1..=1)
}

/// Requires an array and a value, and gives the value and the elements one type.
pub(super) fn array_and_element(call: Call) -> Result<Call> {
    let call = require_array(call, 0)?.arity(2..=2)?;
    let Some(common) = coerce::common(&element_type(&call, 0), call.ty(1)) else {
        return Err(call.type_error());
    };
    call.takes(&[types::array(common.clone()), common])
}

/// Finishes as a kernel whose result has the type of the first argument.
pub(super) fn same_type(call: Call, code: &'static Code) -> Result<Typed> {
    let ty = call.ty(0).clone();
    call.kernel(ty, code)
}

/// Argument `n` of a kernel, which is an array or a map.
pub(super) fn lists_at(inputs: &Inputs, n: usize) -> Result<Lists> {
    Ok(Lists::new(&inputs.array(n)?))
}

pub(super) fn index_of_zero() -> Error {
    let message = "The index 0 is invalid: the first element is 1, and the last is -1.";
    Error::data(class::INVALID_INDEX_OF_ZERO, message)
}
