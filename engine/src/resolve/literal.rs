//! Literals, and the types that Spark gives them.

use std::str::FromStr;

use datafusion::common::ScalarValue;
use sqlparser::ast::{self, Value};

use super::Resolver;
use super::scope::Scope;
use crate::builtins::Typed;
use crate::builtins::machinery::interval;
use crate::parse::Form;
use crate::{Error, Result, class, types};

pub(super) fn value(value: &Value) -> Result<Typed> {
    match value {
        Value::Null => Ok(Typed::literal(ScalarValue::Null)),
        Value::Boolean(truth) => Ok(Typed::literal(*truth)),
        Value::Number(text, _) => number(text),
        Value::SingleQuotedString(text) => Ok(Typed::literal(text.as_str())),
        Value::DollarQuotedString(text) => Ok(Typed::literal(text.value.as_str())),
        Value::HexStringLiteral(digits) => bytes(digits),
        Value::Placeholder(name) => {
            let message = format!("The parameter {name} has no value.");
            Err(Error::invalid(class::UNBOUND_SQL_PARAMETER, message))
        }
        other => Err(Error::unsupported(format_args!("the literal {other}"))),
    }
}

fn bytes(digits: &str) -> Result<Typed> {
    let padding = "0".repeat(digits.len() % 2);
    let Ok(bytes) = hex::decode(format!("{padding}{digits}")) else {
        let message = format!("X'{digits}' is not hexadecimal.");
        return Err(Error::invalid(class::INVALID_TYPED_LITERAL, message));
    };
    Ok(Typed::literal(ScalarValue::Binary(Some(bytes))))
}

pub(super) fn number(text: &str) -> Result<Typed> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let suffix = text[digits.len()..].to_uppercase();
    let value = match suffix.as_str() {
        "Y" => parsed::<i8>(digits),
        "S" => parsed::<i16>(digits),
        "L" => parsed::<i64>(digits),
        "F" => finite::<f32>(digits),
        "D" => finite::<f64>(digits),
        "BD" => decimal(digits),
        _ if digits.contains(['e', 'E']) => finite::<f64>(digits),
        _ => parsed::<i32>(digits)
            .or_else(|| parsed::<i64>(digits))
            .or_else(|| decimal(digits)),
    };
    let Some(value) = value else {
        let message = format!("{text} is outside the range of its type.");
        return Err(Error::invalid(
            class::INVALID_NUMERIC_LITERAL_RANGE,
            message,
        ));
    };
    Ok(Typed::literal(value))
}

fn parsed<T: FromStr + Into<ScalarValue>>(digits: &str) -> Option<ScalarValue> {
    digits.parse::<T>().ok().map(Into::into)
}

/// Parsing a float that is too large gives an infinity, and no error.
fn finite<T: FromStr + Copy + Into<f64> + Into<ScalarValue>>(digits: &str) -> Option<ScalarValue> {
    let float: T = digits.parse().ok()?;
    f64::is_finite(float.into()).then(|| float.into())
}

fn decimal(text: &str) -> Option<ScalarValue> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let mut unscaled: i128 = format!("{whole}{fraction}").parse().ok()?;
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
    // No DECIMAL has a negative scale.
    if let Ok(zeros) = u32::try_from(-scale) {
        unscaled = unscaled.checked_mul(10_i128.checked_pow(zeros)?)?;
    }
    let scale = scale.max(0) as usize;
    let digits = unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1;
    let precision = digits.max(scale);
    if precision > types::MAX_PRECISION.into() {
        return None;
    }
    Some(ScalarValue::Decimal128(
        Some(unscaled),
        precision as u8,
        scale as i8,
    ))
}

/// The text of a number, with its suffix.
pub(super) fn as_digits(expr: &ast::Expr) -> Option<&str> {
    let ast::Expr::Value(ast::ValueWithSpan {
        value: Value::Number(digits, _),
        ..
    }) = expr
    else {
        return None;
    };
    Some(digits)
}

/// A whole number without a suffix, as in `ORDER BY 2`.
pub(super) fn as_integer(expr: &ast::Expr) -> Option<i64> {
    as_digits(expr)?.parse().ok()
}

pub(super) fn as_text(expr: &ast::Expr) -> Option<&str> {
    let ast::Expr::Value(ast::ValueWithSpan {
        value: Value::SingleQuotedString(text),
        ..
    }) = expr
    else {
        return None;
    };
    Some(text)
}

impl Resolver<'_> {
    /// Syntax that the parser has rewritten as a call.
    pub(super) fn form(&mut self, form: Form, args: &[&ast::Expr], scope: &Scope) -> Result<Typed> {
        match (form, args) {
            (Form::Interval, parts) => {
                let parts: Vec<_> = parts.iter().copied().filter_map(as_text).collect();
                interval::literal(&parts).map(Typed::literal)
            }
            (Form::Literal, [cast @ ast::Expr::Cast { expr: text, .. }]) => {
                let value = self.expr(cast, scope)?;
                if value.as_literal().is_none() {
                    let message = format!("{text} is not a {}.", types::shown(&value.ty));
                    return Err(Error::invalid(class::INVALID_TYPED_LITERAL, message));
                }
                Ok(value)
            }
            _ => Err(Error::invalid(
                class::UNSUPPORTED_EXPR_FOR_OPERATOR,
                "A table cannot be used as a value.",
            )),
        }
    }
}
