//! Expressions that give floats the one NaN and the one zero of [`crate::types::float`].

use datafusion::logical_expr::{Expr, ScalarUDFImpl};

use super::{Typed, kernel};
use crate::types::float::{has_floats, settled};

/// For a float that code other than ours computes. Every kernel settles its result.
pub(crate) fn computed(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if ty.is_floating() {
        kernel::apply(vec![value], ty, code!("number", |inputs| inputs.array(0)))
    } else {
        value
    }
}

/// For a value that rows are sorted, partitioned or told apart by.
pub(crate) fn key(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if !has_floats(&ty) {
        return value;
    }
    let code = code!("key", |inputs| settled(inputs.array(0)?, true));
    kernel::apply(vec![value], ty, code)
}

/// Whether the expression is a call that [`key`] made.
pub(crate) fn is_key(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "key")
}
