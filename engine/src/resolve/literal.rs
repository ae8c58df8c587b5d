//! Literals, and the types that Spark gives them.

use datafusion::common::ScalarValue;
use sqlparser::ast::{self, Value};

use super::Resolver;
use super::scope::Scope;
use crate::builtins::Typed;
use crate::builtins::machinery::interval;
use crate::parse::Form;
use crate::{Error, Result, class, types};

pub(super) fn value(value: &Value) -> Result<Typed> {
    Ok(match value {
        Value::Null => Typed::literal(ScalarValue::Null),
        Value::Boolean(truth) => Typed::literal(*truth),
        Value::Number(text, _) => number(text)?,
        Value::SingleQuotedString(text)
        | Value::DollarQuotedString(ast::DollarQuotedString { value: text, .. }) => {
            Typed::literal(text.as_str())
        }
        Value::HexStringLiteral(digits) => {
            let bytes = hex::decode(format!("{}{digits}", "0".repeat(digits.len() % 2)));
            Typed::literal(ScalarValue::Binary(Some(bytes.map_err(|_| {
                Error::invalid(
                    class::INVALID_TYPED_LITERAL,
                    format!("X'{digits}' is not hexadecimal."),
                )
            })?)))
        }
        Value::Placeholder(name) => {
            return Err(Error::invalid(
                class::UNBOUND_SQL_PARAMETER,
                format!("The parameter {name} has no value."),
            ));
        }
        other => return Err(Error::unsupported(format_args!("the literal {other}"))),
    })
}

pub(super) fn number(text: &str) -> Result<Typed> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let value: Option<ScalarValue> = match text[digits.len()..].to_uppercase().as_str() {
        "Y" => digits.parse::<i8>().ok().map(Into::into),
        "S" => digits.parse::<i16>().ok().map(Into::into),
        "L" => digits.parse::<i64>().ok().map(Into::into),
        "F" => digits
            .parse::<f32>()
            .ok()
            .filter(|float| float.is_finite())
            .map(Into::into),
        "BD" => decimal(digits),
        suffix if suffix == "D" || digits.contains(['e', 'E']) => digits
            .parse::<f64>()
            .ok()
            .filter(|float| float.is_finite())
            .map(Into::into),
        _ => digits
            .parse::<i32>()
            .map(Into::into)
            .or_else(|_| digits.parse::<i64>().map(Into::into))
            .ok()
            .or_else(|| decimal(digits)),
    };
    let invalid = || {
        Error::invalid(
            class::INVALID_NUMERIC_LITERAL_RANGE,
            format!("{text} is outside the range of its type."),
        )
    };
    value.map(Typed::literal).ok_or_else(invalid)
}

fn decimal(text: &str) -> Option<ScalarValue> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let precision =
        (digits.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1).max(fraction.len());
    (precision <= types::MAX_PRECISION.into()).then_some(ScalarValue::Decimal128(
        Some(digits),
        precision as u8,
        fraction.len() as i8,
    ))
}

/// A whole number without a suffix, as in `ORDER BY 2`.
pub(super) fn as_integer(expr: &ast::Expr) -> Option<i64> {
    let ast::Expr::Value(ast::ValueWithSpan {
        value: Value::Number(digits, _),
        ..
    }) = expr
    else {
        return None;
    };
    digits.parse().ok()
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
    pub(super) fn form(&mut self, form: Form, args: &[&ast::Expr], scope: &Scope) -> Result<Typed> {
        match (form, args) {
            (Form::Interval, parts) => interval::literal(
                &parts
                    .iter()
                    .copied()
                    .filter_map(as_text)
                    .collect::<Vec<_>>(),
            )
            .map(Typed::literal),
            (Form::Literal, [cast @ ast::Expr::Cast { expr: text, .. }]) => {
                match self.expr(cast, scope)? {
                    value if value.as_literal().is_some() => Ok(value),
                    value => Err(Error::invalid(
                        class::INVALID_TYPED_LITERAL,
                        format!("{text} is not a {}.", types::shown(&value.ty)),
                    )),
                }
            }
            _ => Err(Error::invalid(
                class::UNSUPPORTED_EXPR_FOR_OPERATOR,
                "A table cannot be used as a value.",
            )),
        }
    }
}
