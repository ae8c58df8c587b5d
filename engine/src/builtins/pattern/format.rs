//! Writing a time in a pattern.

use std::fmt::{self, Write};

use arrow::array::timezone::Tz;
use chrono::{DateTime, Datelike, Offset, Timelike};

use super::{Item, MONTHS, WEEKDAYS, name_at_width};

const QUARTERS: [&str; 4] = ["1st", "2nd", "3rd", "4th"];

pub(super) fn write_items(out: &mut String, items: &[Item], at: &DateTime<Tz>) {
    for item in items {
        match item {
            Item::Literal(literal) => out.push(*literal),
            Item::Field { letter, width } => {
                // Writing to a string cannot fail.
                let _ = write_field(out, *letter, *width, at);
            }
            Item::Optional(section) => write_items(out, section, at),
        }
    }
}

fn write_field(out: &mut String, letter: char, width: usize, at: &DateTime<Tz>) -> fmt::Result {
    match (letter, width) {
        ('G', _) => out.write_str(if at.year() > 0 { "AD" } else { "BC" }),
        ('y', 2) => write!(out, "{:02}", at.year().rem_euclid(100)),
        ('y', _) => write!(out, "{:0width$}", at.year()),
        ('Q' | 'q', 3) => write!(out, "Q{}", at.quarter()),
        ('Q' | 'q', 4..) => write!(out, "{} quarter", QUARTERS[at.quarter() as usize - 1]),
        ('M' | 'L', 3..) => out.write_str(name_at_width(MONTHS[at.month0() as usize], width)),
        ('E', _) => {
            let name = WEEKDAYS[at.weekday().num_days_from_monday() as usize];
            out.write_str(name_at_width(name, width))
        }
        ('a', _) => out.write_str(if at.hour() < 12 { "AM" } else { "PM" }),
        ('S', _) => {
            let nanos = format!("{:09}", at.nanosecond());
            write!(out, "{nanos:.width$}")
        }
        ('V', _) => write!(out, "{}", at.timezone()),
        ('X' | 'x' | 'Z', _) => write_offset(out, letter, width, at),
        _ => write!(out, "{:0width$}", numeric_field(letter, at)),
    }
}

fn write_offset(out: &mut String, letter: char, width: usize, at: &DateTime<Tz>) -> fmt::Result {
    let offset_minutes = at.offset().fix().local_minus_utc() / 60;
    let sign = if offset_minutes < 0 { '-' } else { '+' };
    let hours = offset_minutes.abs() / 60;
    let minutes = offset_minutes.abs() % 60;
    match (letter, width) {
        ('X', _) | ('Z', 5) if offset_minutes == 0 => out.write_char('Z'),
        ('X' | 'x', 1) if minutes == 0 => write!(out, "{sign}{hours:02}"),
        ('X' | 'x', 3 | 5) | ('Z', 5) => write!(out, "{sign}{hours:02}:{minutes:02}"),
        _ => write!(out, "{sign}{hours:02}{minutes:02}"),
    }
}

fn numeric_field(letter: char, at: &DateTime<Tz>) -> u32 {
    match letter {
        'Q' | 'q' => at.quarter(),
        'M' | 'L' => at.month(),
        'D' => at.ordinal(),
        'd' => at.day(),
        // The hour from 0 to 23, from 1 to 24, from 0 to 11 and from 1 to 12.
        'H' => at.hour(),
        'k' => (at.hour() + 23) % 24 + 1,
        'K' => at.hour() % 12,
        'h' => at.hour12().1,
        'm' => at.minute(),
        _ => at.second(),
    }
}
