//! Java's date and time patterns, such as `yyyy-MM-dd'T'HH:mm`.

use std::fmt::Write;

use arrow::array::timezone::Tz;
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Offset, Timelike};

use super::machinery::parse_text::{digits, fraction};
use crate::{Error, Result, class, text};

pub(super) const MONTHS: [&str; 12] = [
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

enum Item {
    Literal(char),
    /// A letter, and how often it is repeated.
    Field(char, usize),
    Optional(Vec<Item>),
}

/// A compiled pattern.
pub struct Pattern(Vec<Item>);

impl Pattern {
    /// Fails for a letter that is not supported.
    pub fn new(pattern: &str) -> Result<Self> {
        let invalid = |reason: String| {
            Error::data(
                class::INVALID_DATETIME_PATTERN,
                format!("The pattern '{pattern}' {reason}."),
            )
        };
        let mut items = Vec::new();
        let mut outer = Vec::new();
        let mut chars = pattern.chars().peekable();
        let mut quoted = false;
        while let Some(c) = chars.next() {
            match c {
                '\'' if chars.next_if_eq(&'\'').is_some() => items.push(Item::Literal('\'')),
                '\'' => quoted = !quoted,
                _ if quoted => items.push(Item::Literal(c)),
                '[' if outer.len() < 8 => outer.push(std::mem::take(&mut items)),
                ']' => {
                    let inner = std::mem::replace(
                        &mut items,
                        outer.pop().ok_or_else(|| invalid("has a stray ]".into()))?,
                    );
                    items.push(Item::Optional(inner));
                }
                _ if "GyMLdDQqEaHkKhmsSVXxZ".contains(c) => {
                    items.push(Item::Field(
                        c,
                        1 + std::iter::from_fn(|| chars.next_if_eq(&c)).count(),
                    ));
                }
                _ if c.is_ascii_alphabetic() => {
                    return Err(invalid(format!(
                        "has the letter `{c}`, which woma does not support"
                    )));
                }
                _ => items.push(Item::Literal(c)),
            }
        }
        if quoted || !outer.is_empty() {
            Err(invalid("has an unclosed quote or bracket".into()))
        } else {
            Ok(Self(items))
        }
    }

    pub(super) fn format(&self, at: &DateTime<Tz>) -> String {
        let mut out = String::new();
        format(&self.0, at, &mut out);
        out
    }

    /// The time that the text spells, and its zone if it has one. What the pattern leaves out is
    /// that of 1970-01-01.
    pub fn parse(&self, mut text: &str) -> Option<(NaiveDateTime, Option<Tz>)> {
        let mut parts = Parts {
            year: 1970,
            month: 1,
            day: 1,
            ..Parts::default()
        };
        parts
            .read(&self.0, &mut text)
            .filter(|()| text.is_empty())?;
        let date = match parts.ordinal {
            Some(ordinal) => NaiveDate::from_yo_opt(parts.year, ordinal),
            None => NaiveDate::from_ymd_opt(parts.year, parts.month, parts.day),
        }?;
        let hour = if parts.afternoon && parts.hour < 12 {
            parts.hour + 12
        } else {
            parts.hour
        };
        Some((
            date.and_hms_micro_opt(hour, parts.minute, parts.second, parts.micros)?,
            parts.zone,
        ))
    }
}

fn format(items: &[Item], at: &DateTime<Tz>, out: &mut String) {
    for item in items {
        let (letter, width) = match item {
            Item::Field(letter, width) => (*letter, *width),
            Item::Literal(c) => {
                out.push(*c);
                continue;
            }
            Item::Optional(inner) => {
                format(inner, at, out);
                continue;
            }
        };
        let name = |name: &'static str| if width >= 4 { name } else { &name[..3] };
        let offset = at.offset().fix().local_minus_utc() / 60;
        let quarter = at.month0() / 3 + 1;
        let sign = if offset < 0 { '-' } else { '+' };
        let hours = offset.abs() / 60;
        let minutes = offset.abs() % 60;
        let _ = match (letter, width) {
            ('G', _) => write!(out, "{}", if at.year() > 0 { "AD" } else { "BC" }),
            ('y', 2) => write!(out, "{:02}", at.year().rem_euclid(100)),
            ('y', _) => write!(out, "{:0width$}", at.year()),
            ('M' | 'L', 3..) => write!(out, "{}", name(MONTHS[at.month0() as usize])),
            ('E', _) => write!(
                out,
                "{}",
                name(WEEKDAYS[at.weekday().num_days_from_monday() as usize])
            ),
            ('Q' | 'q', 3) => write!(out, "Q{quarter}"),
            ('Q' | 'q', 4..) => write!(
                out,
                "{} quarter",
                ["1st", "2nd", "3rd", "4th"][quarter as usize - 1]
            ),
            ('a', _) => write!(out, "{}", if at.hour() < 12 { "AM" } else { "PM" }),
            ('S', _) => write!(out, "{:.width$}", format!("{:09}", at.nanosecond())),
            ('V', _) => write!(out, "{}", at.timezone()),
            ('X', _) | ('Z', 5) if offset == 0 => write!(out, "Z"),
            ('X' | 'x', 1) if minutes == 0 => write!(out, "{sign}{hours:02}"),
            ('X' | 'x', 3 | 5) | ('Z', 5) => write!(out, "{sign}{hours:02}:{minutes:02}"),
            ('X' | 'x' | 'Z', _) => write!(out, "{sign}{hours:02}{minutes:02}"),
            _ => write!(
                out,
                "{:0width$}",
                match letter {
                    'M' | 'L' => at.month(),
                    'd' => at.day(),
                    'D' => at.ordinal(),
                    'Q' | 'q' => quarter,
                    'H' => at.hour(),
                    'k' => (at.hour() + 23) % 24 + 1,
                    'K' => at.hour() % 12,
                    'h' => at.hour12().1,
                    'm' => at.minute(),
                    _ => at.second(),
                }
            ),
        };
    }
}

#[derive(Clone, Copy, Default)]
struct Parts {
    year: i32,
    month: u32,
    day: u32,
    ordinal: Option<u32>,
    hour: u32,
    afternoon: bool,
    minute: u32,
    second: u32,
    micros: u32,
    zone: Option<Tz>,
}

impl Parts {
    fn read(&mut self, items: &[Item], text: &mut &str) -> Option<()> {
        for item in items {
            match item {
                Item::Literal(c) => *text = text.strip_prefix([*c, c.to_ascii_lowercase()])?,
                Item::Field(letter, width) => self.field(*letter, *width, text)?,
                Item::Optional(inner) => {
                    let mut parts = *self;
                    let mut rest = *text;
                    if parts.read(inner, &mut rest).is_some() {
                        (*self, *text) = (parts, rest);
                    }
                }
            }
        }
        Some(())
    }

    fn field(&mut self, letter: char, width: usize, text: &mut &str) -> Option<()> {
        let among = |text: &mut &str, names: &[&str]| {
            let spelled = |name: &&str| {
                if width >= 4 {
                    name.len()
                } else {
                    name.len().min(3)
                }
            };
            let found = names.iter().position(|name| {
                text.get(..spelled(name))
                    .is_some_and(|start| start.eq_ignore_ascii_case(&name[..start.len()]))
            })?;
            *text = &text[spelled(&names[found])..];
            Some(found as u32)
        };
        match (letter, width) {
            ('y', 2) => self.year = 2000 + digits(text, 2, 2)? as i32,
            ('y', _) => self.year = digits(text, width, width.max(4))? as i32,
            ('M' | 'L', 3..) => self.month = among(text, &MONTHS)? + 1,
            ('M' | 'L', _) => self.month = digits(text, width, 2)?,
            ('d', _) => self.day = digits(text, width, 2)?,
            ('D', _) => self.ordinal = Some(digits(text, width, 3)?),
            ('E', _) => drop(among(text, &WEEKDAYS)?),
            ('a', _) => self.afternoon = among(text, &["AM", "PM"])? == 1,
            ('H' | 'K', _) => self.hour = digits(text, width, 2)?,
            ('h', _) => {
                self.hour = digits(text, width, 2).filter(|hour| (1..=12).contains(hour))? % 12
            }
            ('k', _) => {
                self.hour = digits(text, width, 2).filter(|hour| (1..=24).contains(hour))? % 24
            }
            ('m', _) => self.minute = digits(text, width, 2)?,
            ('s', _) => self.second = digits(text, width, 2)?,
            ('S', _) if text.starts_with(|c: char| c.is_ascii_digit()) => {
                self.micros = fraction(text, width)
            }
            ('V' | 'X' | 'x' | 'Z', _) => {
                let (zone, rest) = text.split_at(
                    text.find(|c: char| !c.is_ascii_alphanumeric() && !"+-:/_".contains(c))
                        .unwrap_or(text.len()),
                );
                (self.zone, *text) = (Some(text::parse_zone(zone).ok()?), rest);
            }
            _ => return None,
        }
        Some(())
    }
}
