//! Reading a time in a pattern. Each step takes what it reads off the front of the text.

use arrow::array::timezone::Tz;
use chrono::{NaiveDate, NaiveDateTime};

use super::{Item, MONTHS, WEEKDAYS, name_at_width};
use crate::builtins::machinery::parse_text::{digits, fraction};
use crate::text::parse_zone;

/// The items must account for the whole text.
pub(super) fn read(items: &[Item], mut text: &str) -> Option<(NaiveDateTime, Option<Tz>)> {
    let mut fields = Fields {
        year: 1970,
        month: 1,
        day: 1,
        ..Fields::default()
    };
    fields.read_items(items, &mut text)?;
    if !text.is_empty() {
        return None;
    }
    Some((fields.local_time()?, fields.zone))
}

/// What has been read so far.
#[derive(Clone, Copy, Default)]
struct Fields {
    year: i32,
    month: u32,
    day: u32,
    /// If it is given, the month and the day are ignored.
    day_of_year: Option<u32>,
    hour: u32,
    is_afternoon: bool,
    minute: u32,
    second: u32,
    micros: u32,
    zone: Option<Tz>,
}

impl Fields {
    fn read_items(&mut self, items: &[Item], text: &mut &str) -> Option<()> {
        for item in items {
            match item {
                Item::Literal(literal) => {
                    *text = text.strip_prefix([*literal, literal.to_ascii_lowercase()])?;
                }
                Item::Field { letter, width } => self.read_field(*letter, *width, text)?,
                Item::Optional(section) => self.read_optional(section, text),
            }
        }
        Some(())
    }

    /// A section that does not match as a whole changes nothing.
    fn read_optional(&mut self, section: &[Item], text: &mut &str) {
        let mut fields = *self;
        let mut rest = *text;
        if fields.read_items(section, &mut rest).is_some() {
            *self = fields;
            *text = rest;
        }
    }

    fn read_field(&mut self, letter: char, width: usize, text: &mut &str) -> Option<()> {
        match (letter, width) {
            ('y', 2) => self.year = 2000 + digits(text, 2, 2)? as i32,
            ('y', _) => self.year = digits(text, width, width.max(4))? as i32,
            ('M' | 'L', 3..) => self.month = read_name(text, &MONTHS, width)? + 1,
            ('M' | 'L', _) => self.month = digits(text, width, 2)?,
            ('d', _) => self.day = digits(text, width, 2)?,
            ('D', _) => self.day_of_year = Some(digits(text, width, 3)?),
            ('E', _) => {
                // The weekday is not checked against the date.
                read_name(text, &WEEKDAYS, width)?;
            }
            ('a', _) => self.is_afternoon = read_name(text, &["AM", "PM"], width)? == 1,
            ('H' | 'K', _) => self.hour = digits(text, width, 2)?,
            ('h', _) => self.hour = read_hour_from_one(text, width, 12)?,
            ('k', _) => self.hour = read_hour_from_one(text, width, 24)?,
            ('m', _) => self.minute = digits(text, width, 2)?,
            ('s', _) => self.second = digits(text, width, 2)?,
            ('S', _) if text.starts_with(|next: char| next.is_ascii_digit()) => {
                self.micros = fraction(text, width);
            }
            ('V' | 'X' | 'x' | 'Z', _) => self.zone = Some(read_zone(text)?),
            _ => return None,
        }
        Some(())
    }

    fn local_time(&self) -> Option<NaiveDateTime> {
        let date = match self.day_of_year {
            Some(day) => NaiveDate::from_yo_opt(self.year, day)?,
            None => NaiveDate::from_ymd_opt(self.year, self.month, self.day)?,
        };
        let hour = if self.is_afternoon && self.hour < 12 {
            self.hour + 12
        } else {
            self.hour
        };
        date.and_hms_micro_opt(hour, self.minute, self.second, self.micros)
    }
}

/// Reads one of the names, in either case, and gives its position among them.
fn read_name(text: &mut &str, names: &[&str], width: usize) -> Option<u32> {
    for (position, name) in names.iter().enumerate() {
        let name = name_at_width(name, width);
        if let Some((start, rest)) = text.split_at_checked(name.len())
            && start.eq_ignore_ascii_case(name)
        {
            *text = rest;
            return Some(position as u32);
        }
    }
    None
}

/// Reads an hour from 1 to `last`, which stands for 0.
fn read_hour_from_one(text: &mut &str, width: usize, last: u32) -> Option<u32> {
    let hour = digits(text, width, 2)?;
    (1..=last).contains(&hour).then_some(hour % last)
}

/// Reads a zone's name or an offset.
fn read_zone(text: &mut &str) -> Option<Tz> {
    let ends_zone = |next: char| !next.is_ascii_alphanumeric() && !"+-:/_".contains(next);
    let length = text.find(ends_zone).unwrap_or(text.len());
    let (zone, rest) = text.split_at(length);
    *text = rest;
    parse_zone(zone).ok()
}
