//! Functions that test values, choose among them, or fail on purpose.

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::is_not_null;
use arrow::compute::kernels::zip::zip;
use arrow::datatypes::DataType::{Boolean, Float64, Null, Utf8};
use datafusion::common::tree_node::TreeNode;
use datafusion::functions::{core, math};
use datafusion::logical_expr::{Case, Expr, Operator, lit};

use super::arithmetic::compare;
use super::machinery::kernel::{self, Inputs, Kernel};
use super::machinery::{Builtin, Call, Typed};
use crate::{Error, Result, class};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("if", "condition, then, otherwise")
        .aliases(&["iff"])
        .about("`then` if the condition is true, and `otherwise` if it is false or NULL.")
        .example("if(1 < 2, 'yes', 'no')", "yes")
        .scalar(if_else),
    Builtin::named("coalesce", "value[, value, ...]")
        .about("The first value that is not NULL.")
        .example("coalesce(NULL, 2, 3)", "2")
        .repeats_first_argument()
        .scalar(|call| coalesce(call.arity(1..)?.args)),
    Builtin::named("nvl", "value, fallback")
        .aliases(&["ifnull"])
        .about("The value, or `fallback` if it is NULL.")
        .example("nvl(NULL, 2)", "2")
        .repeats_first_argument()
        .scalar(|call| coalesce(call.arity(2..=2)?.args)),
    Builtin::named("nvl2", "value, then, otherwise")
        .about("`then` if the value is not NULL, and `otherwise` if it is.")
        .example("nvl2(NULL, 'some', 'none')", "none")
        .scalar(nvl2),
    Builtin::named("zeroifnull", "value")
        .about("The value, or 0 if it is NULL.")
        .example("zeroifnull(NULL)", "0")
        .scalar(|call| coalesce(call.arity(1..=1)?.with_default(1, 0).args)),
    Builtin::named("nullif", "value, unwanted")
        .about("The value, or NULL if it equals `unwanted`.")
        .example("nullif('n/a', 'n/a')", "NULL")
        .repeats_first_argument()
        .scalar(nullif),
    Builtin::named("nullifzero", "value")
        .about("The value, or NULL if it is 0.")
        .example("nullifzero(0)", "NULL")
        .repeats_first_argument()
        .scalar(|call| nullif(call.arity(1..=1)?.with_default(1, 0))),
    Builtin::named("isnull", "value")
        .about("Whether the value is NULL.")
        .example("isnull(NULL)", "true")
        .scalar(|call| test_value(&call, Expr::is_null)),
    Builtin::named("isnotnull", "value")
        .about("Whether the value is not NULL.")
        .example("isnotnull(NULL)", "false")
        .scalar(|call| test_value(&call, Expr::is_not_null)),
    Builtin::named("equal_null", "a, b")
        .about("Whether the two are equal or both NULL, as with `<=>`. It is never NULL itself.")
        .example("equal_null(NULL, NULL)", "true")
        .scalar(equal_null),
    ISNAN,
    Builtin::named("nanvl", "number, fallback")
        .about("The number as a DOUBLE, or `fallback` if it is NaN.")
        .example("nanvl(double('NaN'), 1.5)", "1.5")
        .repeats_first_argument()
        .scalar(nanvl),
    Builtin::named("greatest", "value, value[, ...]")
        .about("The largest of the values that are not NULL.")
        .example("greatest(1, NULL, 3)", "3")
        .scalar(|call| call.arity(2..)?.unified()?.library(core::greatest())),
    Builtin::named("least", "value, value[, ...]")
        .about("The smallest of the values that are not NULL.")
        .example("least(1, NULL, 3)", "1")
        .scalar(|call| call.arity(2..)?.unified()?.library(core::least())),
    RAISE_ERROR,
    Builtin::named("assert_true", "condition[, message]")
        .about("NULL if the condition is true. If it is false or NULL, the statement fails.")
        .example("assert_true(1 < 2)", "NULL")
        .can_fail()
        .scalar(assert_true),
];

const ISNAN: Builtin = Builtin::named("isnan", "number")
    .about("Whether the number is NaN. It is false for NULL.")
    .example("isnan(double('NaN'))", "true")
    .scalar(isnan);

pub(crate) const RAISE_ERROR: Builtin = Builtin::named("raise_error", "message")
    .about("Makes the statement fail with this message, if a row gets to it.")
    .example("raise_error('No.')", "[USER_RAISED_EXCEPTION] No.")
    .can_fail()
    .scalar(raise_error);

/// `CASE WHEN ... END`. A value is evaluated only for the rows that get it.
pub(crate) fn case(branches: Vec<(Expr, Typed)>, otherwise: Option<Typed>) -> Result<Typed> {
    let (conditions, mut values): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
    values.push(match otherwise {
        Some(otherwise) => otherwise,
        None => Typed::null(&Null)?,
    });
    let (mut values, ty) = Typed::unify(values, "The results of a condition")?;
    let otherwise = values.pop().map(|value| Box::new(value.expr));

    // DataFusion simplifies `CASE WHEN` by copying its conditions, which doubles a nest of them
    // with each level. It leaves `CASE true WHEN` alone.
    let operand = has_nested_cases(&conditions)?.then(|| Box::new(lit(true)));
    let branches = std::iter::zip(conditions, values)
        .map(|(condition, value)| (Box::new(condition), Box::new(value.expr)))
        .collect();
    let case = Case::new(operand, branches, otherwise);
    Ok(Typed::new(Expr::Case(case), ty))
}

/// Whether some condition has several CASE expressions in it.
fn has_nested_cases(conditions: &[Expr]) -> Result<bool> {
    const SEVERAL: usize = 3;
    for condition in conditions {
        let mut cases = 0;
        let has_several = condition.exists(|expr| {
            cases += usize::from(matches!(expr, Expr::Case(_)));
            Ok(cases == SEVERAL)
        })?;
        if has_several {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The first value that is not NULL. There must be at least one.
pub(crate) fn coalesce(values: Vec<Typed>) -> Result<Typed> {
    let (values, ty) = Typed::unify(values, "The arguments of `coalesce`")?;
    if ty.is_null() {
        return Typed::null(&ty);
    }
    // DataFusion's function becomes a CASE that repeats its arguments, doubling at each level. It
    // is needed only where a fallback must not be evaluated for every row.
    let is_computed = |value: &Typed| !matches!(value.expr, Expr::Literal(..) | Expr::Column(_));
    if values[1..].iter().any(is_computed) {
        let args = values.into_iter().map(|value| value.expr).collect();
        return Ok(Typed::new(core::coalesce().call(args), ty));
    }
    Ok(kernel::apply(values, ty, code!("coalesce", coalesce_rows)))
}

fn coalesce_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let mut result = inputs.array(0)?;
    for n in 1..inputs.values.len() {
        if result.null_count() == 0 {
            break;
        }
        result = zip(&is_not_null(&result)?, &result, &inputs.array(n)?)?;
    }
    Ok(result)
}

/// `decode(value, search, result, ..., default)`, in which NULL matches NULL.
pub(super) fn decode(call: Call) -> Result<Typed> {
    let value = &call.args[0];
    let (pairs, default) = call.args[1..].as_chunks();
    let mut branches = Vec::new();
    for [search, result] in pairs {
        let is_found = compare(value.clone(), Operator::IsNotDistinctFrom, search.clone())?;
        branches.push((is_found.expr, result.clone()));
    }
    case(branches, default.first().cloned())
}

fn if_else(call: Call) -> Result<Typed> {
    let [condition, then, otherwise] = call.cast_arg(0, &Boolean)?.exactly()?;
    case(vec![(condition.expr, then)], Some(otherwise))
}

fn nvl2(call: Call) -> Result<Typed> {
    let [value, then, otherwise] = call.exactly()?;
    case(vec![(value.expr.is_not_null(), then)], Some(otherwise))
}

fn nullif(call: Call) -> Result<Typed> {
    let [value, unwanted] = call.exactly()?;
    let is_simple = value.ty == Utf8 || value.ty.is_integer();
    if is_simple && value.ty == unwanted.ty {
        return call.library(core::nullif());
    }
    let is_unwanted = compare(value.clone(), Operator::Eq, unwanted)?;
    case(vec![(is_unwanted.expr.is_not_true(), value)], None)
}

/// Applies a test to the only argument.
fn test_value(call: &Call, test: fn(Expr) -> Expr) -> Result<Typed> {
    let [value] = call.exactly()?;
    Ok(Typed::boolean(test(value.expr)))
}

fn equal_null(call: Call) -> Result<Typed> {
    let [a, b] = call.exactly()?;
    compare(a, Operator::IsNotDistinctFrom, b)
}

fn isnan(call: Call) -> Result<Typed> {
    let is_nan = call.takes(&[Float64])?.library(math::isnan())?;
    coalesce(vec![is_nan, Typed::literal(false)])
}

fn nanvl(call: Call) -> Result<Typed> {
    let call = call.takes(&[Float64, Float64])?;
    let [number, fallback] = call.exactly()?;
    let is_nan = call.call_builtin(&ISNAN, vec![number.clone()])?;
    case(vec![(is_nan.expr, fallback)], Some(number))
}

fn raise_error(call: Call) -> Result<Typed> {
    let args = call.takes(&[Utf8])?.args;
    let code = code!("raise_error", |inputs| {
        let messages = inputs.array(0)?;
        let message = messages.as_string::<i32>().value(0);
        Err(Error::data(class::USER_RAISED_EXCEPTION, message))
    });
    // The optimizer would evaluate a call with a constant message, unless it is volatile.
    let kernel = Kernel::new(code, Null).volatile(true).failing(true);
    Ok(kernel.apply(args))
}

fn assert_true(call: Call) -> Result<Typed> {
    let call = call.with_default(1, "The condition of `assert_true` is not true.");
    let call = call.takes(&[Boolean, Utf8])?;
    let [condition, message] = call.exactly()?;
    let failure = call.call_builtin(&RAISE_ERROR, vec![message])?.to(&Boolean);
    case(vec![(condition.expr.is_not_true(), failure)], None)
}

/// The same value, of which the optimizer cannot conclude that it is never NULL.
pub(crate) fn nullable(value: Typed) -> Typed {
    let ty = value.ty.clone();
    kernel::apply(vec![value], ty, code!("nullable", |inputs| inputs.array(0)))
}
