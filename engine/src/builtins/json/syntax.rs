//! JSON text as Spark reads it, which is more than the standard allows.
//!
//! What serde_json would refuse or round is first rewritten as standard JSON. A number that it
//! cannot hold exactly then becomes an *exact number*: a string of [`NUMBER_MARK`] and the digits.

use std::io;

use serde::Serialize;
use serde_json::{Serializer, Value};

use crate::limits::memory;
use crate::{Result, text};

/// One of the noncharacters, which Unicode reserves for a program's internal use.
const NUMBER_MARK: char = '\u{fdd0}';
/// A number of this many digits survives `f64`.
const SAFE_DIGITS: usize = 15;
const NOT_FINITE: [&str; 4] = ["NaN", "Infinity", "-Infinity", "+Infinity"];

/// What is allowed beyond the standard, besides strings in single quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// `get_json_object` and its kin allow control characters in strings.
    Path,
    /// `from_json` allows NaN and Infinity.
    Record,
}

/// About the bytes that the text takes once it is read.
pub(super) fn footprint(json: &str) -> usize {
    const VALUE_BYTES: usize = 128;
    let precedes_value = |byte: &u8| matches!(byte, b',' | b':' | b'[' | b'{');
    let values = json.bytes().filter(precedes_value).count();
    let value_bytes = values.saturating_mul(VALUE_BYTES);
    value_bytes.saturating_add(json.len())
}

/// The first value in the text, or `None` if it does not begin with JSON.
pub(super) fn read(json: &str, dialect: Dialect) -> Result<Option<Value>> {
    const MAX_UNMEASURED_BYTES: usize = 4 << 10;
    let is_long = json.len() > MAX_UNMEASURED_BYTES;
    memory::check_column(if is_long { footprint(json) } else { 0 })?;

    if !may_have_inexact_number(json)
        && let Some(value) = first_value(json)
    {
        return Ok(Some(value));
    }
    Ok(first_value(&standardized(json, dialect)))
}

fn first_value(json: &str) -> Option<Value> {
    let mut values = serde_json::Deserializer::from_str(json).into_iter();
    values.next()?.ok()
}

fn may_have_inexact_number(json: &str) -> bool {
    let ends_number = |byte: &u8| !matches!(byte, b'0'..=b'9' | b'.');
    let mut numbers = json.as_bytes().split(ends_number);
    // serde_json multiplies by the power of ten, which may round a short number too.
    let has_exponent = |pair: &[u8]| pair[0].is_ascii_digit() && matches!(pair[1], b'e' | b'E');
    numbers.any(|number| number.len() > SAFE_DIGITS) || json.as_bytes().windows(2).any(has_exponent)
}

fn standardized(json: &str, dialect: Dialect) -> String {
    let mut standard = String::new();
    let mut open_quote = None;
    let mut chars = json.chars().peekable();
    while let Some(next) = chars.next() {
        match next {
            '\\' => match chars.next() {
                Some('\'') => standard.push('\''),
                Some(escaped) => standard.extend(['\\', escaped]),
                None => standard.push('\\'),
            },
            '\'' | '"' if open_quote.is_none() => {
                open_quote = Some(next);
                standard.push('"');
            }
            '\'' | '"' if open_quote == Some(next) => {
                open_quote = None;
                standard.push('"');
            }
            // It is inside single quotes.
            '"' => standard.push_str("\\\""),
            '\0'..' ' if open_quote.is_some() && dialect == Dialect::Path => {
                standard += &format!("\\u{:04x}", u32::from(next));
            }
            _ if open_quote.is_none() && is_in_word(&next) => {
                let mut word = String::from(next);
                while let Some(more) = chars.next_if(is_in_word) {
                    word.push(more);
                }
                match exact_text(&word, dialect) {
                    Some(exact) => standard += &format!("\"{NUMBER_MARK}{exact}\""),
                    None => standard += &word,
                }
            }
            _ => standard.push(next),
        }
    }
    standard
}

/// A word is a number, or a keyword such as `true` or `-Infinity`.
fn is_in_word(character: &char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '+' | '-' | '.')
}

/// The text of the exact number that the word becomes, if serde_json could misread it.
fn exact_text(word: &str, dialect: Dialect) -> Option<String> {
    let is_long = word.len() > SAFE_DIGITS;
    let is_fraction = word.contains(['.', 'e', 'E']);
    let is_needed = match word.parse::<serde_json::Number>() {
        Ok(_) if is_fraction => is_long || word.contains(['e', 'E']),
        // An integer beyond 64 bits is read as a float.
        Ok(number) => number.is_f64() && is_long,
        Err(_) => dialect == Dialect::Record && NOT_FINITE.contains(&word),
    };
    if !is_needed {
        return None;
    }
    if is_fraction && dialect == Dialect::Path {
        // The path functions write a fraction as a double.
        return word.parse().ok().map(as_java_double);
    }
    Some(word.to_owned())
}

fn as_java_double(number: f64) -> String {
    let mut written = String::new();
    text::write_float(&mut written, number);
    written
}

/// Compact JSON, with doubles as Java writes them.
struct JavaFormatter;

impl serde_json::ser::Formatter for JavaFormatter {
    fn write_f64<W: ?Sized + io::Write>(&mut self, writer: &mut W, value: f64) -> io::Result<()> {
        writer.write_all(as_java_double(value).as_bytes())
    }
}

/// The digits, if the value is an exact number.
pub(super) fn exact_number(value: &Value) -> Option<&str> {
    value.as_str()?.strip_prefix(NUMBER_MARK)
}

/// The value as JSON, with its exact numbers as numbers again.
pub(super) fn to_json(value: &Value) -> String {
    let mut bytes = Vec::new();
    // Writing a value to memory cannot fail.
    let _ = value.serialize(&mut Serializer::with_formatter(&mut bytes, JavaFormatter));
    let marked = String::from_utf8_lossy(&bytes);
    let opening = String::from_iter(['"', NUMBER_MARK]);
    let mut parts = marked.split(&opening);
    let mut json = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        // It begins with a number's digits, so its first quote is the closing one.
        let (number, rest) = part.split_once('"').unwrap_or((part, ""));
        json += &as_spark_writes(number);
        json += rest;
    }
    json
}

/// An exact number as a part of some text. One with an exponent is written as a double.
fn as_spark_writes(number: &str) -> String {
    match number.parse() {
        Ok(double) if number.contains(['e', 'E']) => as_java_double(double),
        _ => number.to_owned(),
    }
}

/// A string without its quotes, and anything else but null as JSON.
pub(super) fn to_text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) if exact_number(value).is_none() => Some(text.clone()),
        _ => Some(to_json(value)),
    }
}
