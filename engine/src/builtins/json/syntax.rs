//! JSON text as Spark reads it, which is more than the standard allows.
//!
//! What serde_json would refuse or round is first rewritten as standard JSON. A number that it
//! cannot hold exactly then becomes an *exact number*: a string of [`NUMBER_MARK`] and the digits.

use serde_json::Value;

use crate::Result;
use crate::limits::memory;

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

    if !may_have_long_number(json)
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

fn may_have_long_number(json: &str) -> bool {
    let ends_number = |byte: &u8| !matches!(byte, b'0'..=b'9' | b'.');
    let mut numbers = json.as_bytes().split(ends_number);
    numbers.any(|number| number.len() > SAFE_DIGITS)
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
                if needs_exact_number(&word, dialect) {
                    standard += &format!("\"{NUMBER_MARK}{word}\"");
                } else {
                    standard += &word;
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

fn needs_exact_number(word: &str, dialect: Dialect) -> bool {
    let is_long = word.len() > SAFE_DIGITS;
    match word.parse::<serde_json::Number>() {
        // The path functions write a fraction as a double.
        Ok(_) if word.contains(['.', 'e', 'E']) => dialect == Dialect::Record && is_long,
        // An integer beyond 64 bits is read as a float.
        Ok(number) => number.is_f64() && is_long,
        Err(_) => dialect == Dialect::Record && NOT_FINITE.contains(&word),
    }
}

/// The digits, if the value is an exact number.
pub(super) fn exact_number(value: &Value) -> Option<&str> {
    value.as_str()?.strip_prefix(NUMBER_MARK)
}

/// The value as JSON, with its exact numbers as numbers again.
pub(super) fn to_json(value: &Value) -> String {
    let marked = value.to_string();
    let opening = String::from_iter(['"', NUMBER_MARK]);
    let mut parts = marked.split(&opening);
    let mut json = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        // It begins with a number's digits, so its first quote is the closing one.
        json += &part.replacen('"', "", 1);
    }
    json
}

/// A string without its quotes, and anything else but null as JSON.
pub(super) fn to_text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(exact_number(value).unwrap_or(text).to_owned()),
        _ => Some(to_json(value)),
    }
}
