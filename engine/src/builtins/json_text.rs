//! JSON text as Spark reads it, which is more than the standard allows.
//!
//! A number that `f64` cannot hold travels as a string that starts with a character reserved for
//! internal use.

use serde_json::Value;

use crate::Result;
use crate::limits::memory;

const NUMBER: char = '\u{fdd0}';
/// A number of this many digits survives `f64`.
const SAFE_DIGITS: usize = 15;
const NOT_FINITE: [&str; 4] = ["NaN", "Infinity", "-Infinity", "+Infinity"];

/// Both take strings in single quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reader {
    /// `get_json_object` and its kin allow control characters in strings.
    Path,
    /// `from_json` allows NaN and Infinity.
    Record,
}

/// About the bytes that the text takes once it is read.
pub(super) fn footprint(json: &str) -> usize {
    const VALUE_BYTES: usize = 128;
    let values = json
        .bytes()
        .filter(|byte| matches!(byte, b',' | b':' | b'[' | b'{'))
        .count();
    values
        .saturating_mul(VALUE_BYTES)
        .saturating_add(json.len())
}

/// `None` if the text is not JSON.
pub(super) fn read(json: &str, reader: Reader) -> Result<Option<Value>> {
    const SHORT: usize = 4 << 10;
    memory::check_column(if json.len() > SHORT {
        footprint(json)
    } else {
        0
    })?;
    let first = |json: &str| {
        serde_json::Deserializer::from_str(json)
            .into_iter()
            .next()?
            .ok()
    };
    let is_plain = json
        .as_bytes()
        .split(|byte| !matches!(byte, b'0'..=b'9' | b'.'))
        .all(|run| run.len() <= SAFE_DIGITS);
    Ok(is_plain
        .then(|| first(json))
        .flatten()
        .or_else(|| first(&standard(json, reader))))
}

fn standard(json: &str, reader: Reader) -> String {
    let in_word = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let mut out = String::new();
    let mut quote = None;
    let mut chars = json.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\\' => match chars.next() {
                Some('\'') => out.push('\''),
                other => out.extend(std::iter::once('\\').chain(other)),
            },
            '\'' | '"' if quote.is_none_or(|open| open == c) => {
                quote = quote.xor(Some(c));
                out.push('"');
            }
            '"' => out.push_str("\\\""),
            ..' ' if quote.is_some() && reader == Reader::Path => {
                out += &format!("\\u{:04x}", u32::from(c))
            }
            _ if quote.is_none() && in_word(c) => {
                let word: String = std::iter::once(c)
                    .chain(std::iter::from_fn(|| chars.next_if(|c| in_word(*c))))
                    .collect();
                out += &if is_kept_as_text(&word, reader) {
                    format!("\"{NUMBER}{word}\"")
                } else {
                    word
                };
            }
            _ => out.push(c),
        }
    }
    out
}

fn is_kept_as_text(word: &str, reader: Reader) -> bool {
    match word.parse::<serde_json::Number>() {
        // The path functions write a fraction as a double.
        Ok(_) if word.contains(['.', 'e', 'E']) => {
            reader == Reader::Record && word.len() > SAFE_DIGITS
        }
        Ok(number) => number.is_f64() && word.len() > SAFE_DIGITS,
        Err(_) => reader == Reader::Record && NOT_FINITE.contains(&word),
    }
}

/// The digits of a number that was kept as text.
pub(super) fn exact_number(value: &Value) -> Option<&str> {
    value.as_str()?.strip_prefix(NUMBER)
}

pub(super) fn written(value: &Value) -> String {
    let json = value.to_string();
    let mut parts = json
        .split(&['"', NUMBER].iter().collect::<String>())
        .map(str::to_owned)
        .collect::<Vec<_>>();
    parts
        .iter_mut()
        .skip(1)
        .for_each(|part| *part = part.replacen('"', "", 1));
    parts.concat()
}

/// A string without its quotes, and anything else but null as JSON.
pub(super) fn plain(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| {
        exact_number(value)
            .or(value.as_str())
            .map_or_else(|| written(value), str::to_owned)
    })
}
