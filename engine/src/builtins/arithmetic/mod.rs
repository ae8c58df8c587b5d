//! The operators on numbers, dates and intervals, by Spark's ANSI rules: overflow and division by
//! zero are errors.

mod comparison;
mod numbers;
mod op;
mod time;

use arrow::array::ArrayRef;
use arrow::compute::kernels::numeric;
use arrow::datatypes::DataType;
use datafusion::logical_expr::{Operator, binary_expr};

pub(crate) use self::comparison::{comparable, compare};
pub(crate) use self::op::{Op, overflow};
pub(super) use self::time::{add_days, subtract_days};
use super::machinery::kernel::{Inputs, Kernel};
use super::machinery::{Call, Mode, Typed, cast};
use crate::Result;
use crate::types::coerce;

/// `+`, `-`, `*`, `/`, `%`, `DIV` and `pmod`. A lenient call gives NULL where it would fail.
pub(crate) fn binary(call: Call, op: Op) -> Result<Typed> {
    let call = op.configure(call).arity(2..=2)?;
    let is_temporal = |arg: &Typed| coerce::is_datetime(&arg.ty) || coerce::is_interval(&arg.ty);
    if call.args.iter().any(is_temporal) {
        time::binary(call, op)
    } else {
        numbers::binary(call, op)
    }
}

/// The unary `-`, of a number or an interval.
pub(super) fn negate(mut call: Call) -> Result<Typed> {
    if !coerce::is_interval(call.ty(0)) {
        call = call.numeric(0)?;
    }
    let call = call.arity(1..=1)?;
    let ty = call.ty(0).clone();
    let code = code!("negative", |inputs| {
        numeric::neg(&inputs.array(0)?).map_err(|_| overflow("A negation", inputs.returns))
    });
    call.kernel(ty, code)
}

/// `&`, `|` and `^`.
pub(crate) fn bitwise(call: Call, op: Operator) -> Result<Typed> {
    let call = call.unified()?;
    let [left, right] = call.exactly()?;
    if !left.ty.is_integer() {
        return Err(call.type_error());
    }
    Ok(Typed::new(binary_expr(left.expr, op, right.expr), left.ty))
}

/// Brings a result that was computed in a wider type back to `ty`. One that does not fit is an
/// overflow, or NULL if `is_lenient`. Plans show the step as `name`.
pub(super) fn narrowed(name: &str, wide: Typed, ty: DataType, is_lenient: bool) -> Typed {
    let mut mode = Mode::default();
    mode.is_lenient = is_lenient;
    Kernel::new(code!("narrowed", narrow), ty)
        .named(name)
        .in_mode(mode)
        .apply(vec![wide])
}

fn narrow(inputs: &Inputs) -> Result<ArrayRef> {
    cast(&inputs.array(0)?, inputs.returns, inputs.mode.is_lenient)
        .map_err(|_| overflow("A result", inputs.returns))
}
