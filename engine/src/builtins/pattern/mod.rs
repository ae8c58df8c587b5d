//! Java's date and time patterns, such as `yyyy-MM-dd'T'HH:mm`.

mod format;
mod parse;

use std::mem;

use arrow::array::timezone::Tz;
use chrono::{DateTime, NaiveDateTime};

use crate::{Error, Result, class};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub(super) const WEEKDAYS: [&str; 7] = [
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
];

/// The letters that stand for a field.
const FIELD_LETTERS: &str = "GyMLdDQqEaHkKhmsSVXxZ";

/// How deep optional sections can be nested. Formatting and parsing recurse into them.
const MAX_NESTING: usize = 8;

enum Item {
    Literal(char),
    /// A letter, which is written `width` times.
    Field {
        letter: char,
        width: usize,
    },
    /// A section in square brackets.
    Optional(Vec<Item>),
}

/// A compiled pattern.
pub struct Pattern(Vec<Item>);

impl Pattern {
    /// Fails for a letter that is not supported, and for quotes or brackets that do not pair up.
    pub fn new(pattern: &str) -> Result<Self> {
        let invalid = |reason: &str| {
            let message = format!("The pattern '{pattern}' {reason}.");
            Error::data(class::INVALID_DATETIME_PATTERN, message)
        };
        let mut items = Vec::new();
        // The items that came before each bracket that is still open.
        let mut enclosing = Vec::new();
        let mut is_quoted = false;
        let mut chars = pattern.chars().peekable();
        while let Some(next) = chars.next() {
            match next {
                '\'' if chars.next_if_eq(&'\'').is_some() => items.push(Item::Literal('\'')),
                '\'' => is_quoted = !is_quoted,
                _ if is_quoted => items.push(Item::Literal(next)),
                '[' if enclosing.len() < MAX_NESTING => enclosing.push(mem::take(&mut items)),
                ']' => {
                    let outer = enclosing.pop().ok_or_else(|| invalid("has a stray ]"))?;
                    let section = mem::replace(&mut items, outer);
                    items.push(Item::Optional(section));
                }
                letter if FIELD_LETTERS.contains(letter) => {
                    let mut width = 1;
                    while chars.next_if_eq(&letter).is_some() {
                        width += 1;
                    }
                    items.push(Item::Field { letter, width });
                }
                letter if letter.is_ascii_alphabetic() => {
                    let reason = format!("has the letter `{letter}`, which woma does not support");
                    return Err(invalid(&reason));
                }
                _ => items.push(Item::Literal(next)),
            }
        }
        if is_quoted || !enclosing.is_empty() {
            return Err(invalid("has an unclosed quote or bracket"));
        }
        Ok(Self(items))
    }

    pub(super) fn format(&self, at: &DateTime<Tz>) -> String {
        let mut out = String::new();
        format::write_items(&mut out, &self.0, at);
        out
    }

    /// The time that the text spells, and its zone if it has one. What the pattern leaves out is
    /// that of 1970-01-01.
    pub fn parse(&self, text: &str) -> Option<(NaiveDateTime, Option<Tz>)> {
        parse::read(&self.0, text)
    }
}

/// A name as a field of this width has it: whole from four letters on, and otherwise cut to three.
fn name_at_width(name: &str, width: usize) -> &str {
    if width >= 4 {
        name
    } else {
        &name[..name.len().min(3)]
    }
}
