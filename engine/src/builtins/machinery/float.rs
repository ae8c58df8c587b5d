//! Gives floats the one NaN of [`crate::types::float`].

use datafusion::logical_expr::{Expr, ScalarUDFImpl};

use super::{Typed, kernel};

/// For a float that code other than ours computes. Every kernel settles its result.
pub(crate) fn computed(value: Typed) -> Typed {
    let ty = value.ty.clone();
    if ty.is_floating() {
        kernel::apply(vec![value], ty, code!("number", |inputs| inputs.array(0)))
    } else {
        value
    }
}

/// Whether the expression is a call that [`computed`] made.
pub(crate) fn is_computed(expr: &Expr) -> bool {
    kernel::kernel_of(expr).is_some_and(|kernel| kernel.name() == "number")
}
