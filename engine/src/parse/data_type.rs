//! Spark's names for types.

use arrow::datatypes::DataType;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::{Parsed, eat, expected, fail, identifier, parenthesized, string};
use crate::types::{self, CALENDAR, DAY_TIME, DAYS, TIME, TIMESTAMP_NTZ, YEAR_MONTH};

pub(super) fn data_type(parser: &mut Parser) -> Parsed<DataType> {
    nested(parser, 0, &mut false)
}

/// `a INT, b: STRING`, as a struct.
pub(super) fn fields(parser: &mut Parser, depth: usize) -> Parsed<DataType> {
    struct_fields(parser, depth, &mut false)
}

/// `closed` is set when a `>>` has closed the enclosing type too.
fn nested(parser: &mut Parser, depth: usize, closed: &mut bool) -> Parsed<DataType> {
    let location = parser.peek_token_ref().span.start;
    let refuse = |error: crate::Error| fail(error.message().trim_end_matches('.'), location);
    if let Err(error) = types::check_depth(depth) {
        return refuse(error);
    }
    let Token::Word(word) = parser.peek_token().token else {
        return expected(parser, "a type");
    };
    parser.advance_token();
    Ok(match word.value.to_uppercase().as_str() {
        "VOID" => DataType::Null,
        "BOOLEAN" => DataType::Boolean,
        "TINYINT" | "BYTE" => DataType::Int8,
        "SMALLINT" | "SHORT" => DataType::Int16,
        "INT" | "INTEGER" => DataType::Int32,
        "BIGINT" | "LONG" => DataType::Int64,
        "FLOAT" | "REAL" => DataType::Float32,
        "DOUBLE" => DataType::Float64,
        "STRING" => DataType::Utf8,
        "CHAR" | "CHARACTER" | "VARCHAR" => {
            // The length is not enforced.
            numbers(parser)?;
            DataType::Utf8
        }
        "BINARY" => DataType::Binary,
        "DATE" => DataType::Date32,
        "TIME" if matches!(numbers(parser)?[..], [] | [6]) => TIME,
        "TIMESTAMP" | "TIMESTAMP_LTZ" => types::timestamp(&types::utc()),
        "TIMESTAMP_NTZ" => TIMESTAMP_NTZ,
        "DECIMAL" | "DEC" | "NUMERIC" => match numbers(parser)?[..] {
            [] => DataType::Decimal128(10, 0),
            [precision] => types::decimal(precision, 0).or_else(refuse)?,
            [precision, scale] => types::decimal(precision, scale).or_else(refuse)?,
            _ => return fail("DECIMAL takes a precision and a scale", location),
        },
        "INTERVAL" => interval(parser)?,
        "STRUCT" if parser.consume_token(&Token::Neq) => types::structure::<&str>([]),
        kind @ ("ARRAY" | "MAP" | "STRUCT") => container(parser, kind, depth, closed)?,
        other => return fail(format_args!("woma has no type {other}"), location),
    })
}

/// The `<...>` after ARRAY, MAP or STRUCT.
fn container(parser: &mut Parser, kind: &str, depth: usize, closed: &mut bool) -> Parsed<DataType> {
    parser.expect_token(&Token::Lt)?;
    let mut already_closed = false;
    let parsed = match kind {
        "ARRAY" => types::array(nested(parser, depth + 1, &mut already_closed)?),
        "STRUCT" => struct_fields(parser, depth + 1, &mut already_closed)?,
        _ => {
            let key = nested(parser, depth + 1, &mut already_closed)?;
            parser.expect_token(&Token::Comma)?;
            let value = nested(parser, depth + 1, &mut already_closed)?;
            types::map(key, value)
        }
    };
    if !already_closed {
        *closed = depth > 0 && parser.consume_token(&Token::ShiftRight);
        if !*closed {
            parser.expect_token(&Token::Gt)?;
        }
    }
    Ok(parsed)
}

fn struct_fields(parser: &mut Parser, depth: usize, closed: &mut bool) -> Parsed<DataType> {
    let mut fields = Vec::new();
    loop {
        let name = identifier(parser)?.value;
        let _ = parser.consume_token(&Token::Colon);
        fields.push((name, nested(parser, depth, closed)?));
        if !*closed && eat(parser, "COMMENT") {
            string(parser)?;
        }
        if *closed || !parser.consume_token(&Token::Comma) {
            return Ok(types::structure(fields));
        }
    }
}

/// The numbers in parentheses after a type's name, if it has any.
fn numbers(parser: &mut Parser) -> Parsed<Vec<i64>> {
    if parser.peek_token_ref().token != Token::LParen {
        return Ok(Vec::new());
    }
    parenthesized(parser, |parser| {
        Ok(i64::try_from(parser.parse_literal_uint()?).unwrap_or(i64::MAX))
    })
}

fn interval(parser: &mut Parser) -> Parsed<DataType> {
    const UNITS: [&str; 6] = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"];
    let unit = |parser: &mut Parser| UNITS.iter().position(|unit| eat(parser, unit));
    let Some(first) = unit(parser) else {
        return Ok(CALENDAR);
    };
    let last = if eat(parser, "TO") {
        unit(parser)
    } else {
        Some(first)
    };
    // The positions below 2 count months, and the others count time.
    match (first, last) {
        (0..2, Some(last @ 0..2)) if first <= last => Ok(YEAR_MONTH),
        (2, Some(2)) => Ok(DAYS),
        (2.., Some(last)) if first <= last => Ok(DAY_TIME),
        _ => parser.expected_ref(
            "a smaller unit of the same kind",
            parser.get_current_token(),
        ),
    }
}
