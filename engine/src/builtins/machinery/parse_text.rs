//! The spellings that a cast from STRING accepts.

use arrow::array::timezone::Tz;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

pub(crate) fn boolean(text: &str) -> Option<bool> {
    let among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    among(["t", "true", "y", "yes", "1"])
        .then_some(true)
        .or(among(["f", "false", "n", "no", "0"]).then_some(false))
}

/// Java allows a `d` or an `f` after the digits.
pub(crate) fn float<F: std::str::FromStr>(text: &str) -> Option<F> {
    text.parse()
        .ok()
        .or_else(|| text.strip_suffix(['d', 'D', 'f', 'F'])?.parse().ok())
}

/// Takes a number of `least` to `most` digits off the front.
pub(crate) fn digits(text: &mut &str, least: usize, most: usize) -> Option<u32> {
    let count = text
        .bytes()
        .take(most)
        .take_while(u8::is_ascii_digit)
        .count();
    let number = text[..count].parse().ok().filter(|_| count >= least)?;
    *text = &text[count..];
    Some(number)
}

/// Takes the digits of a fraction of a second off the front, as microseconds.
pub(crate) fn fraction(text: &mut &str, most: usize) -> u32 {
    let count = text
        .bytes()
        .take(most)
        .take_while(u8::is_ascii_digit)
        .count();
    let micros = text[..count]
        .bytes()
        .chain(std::iter::repeat(b'0'))
        .take(6)
        .fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    *text = &text[count..];
    micros
}

fn skip(text: &mut &str, separator: char) -> bool {
    text.strip_prefix(separator)
        .map(|rest| *text = rest)
        .is_some()
}

/// `yyyy[-m[-d]]`. Only a whole date may be followed by more.
fn leading_date(text: &mut &str) -> Option<NaiveDate> {
    let sign = if skip(text, '-') { -1 } else { 1 };
    skip(text, '+');
    let year = sign * digits(text, 4, 7)? as i32;
    let mut part = || {
        if text.is_empty() {
            Some(1)
        } else {
            skip(text, '-').then(|| digits(text, 1, 2))?
        }
    };
    let date = NaiveDate::from_ymd_opt(year, part()?, part()?);
    date.filter(|_| text.is_empty() || skip(text, ' ') || skip(text, 'T'))
}

pub(crate) fn date(mut text: &str) -> Option<NaiveDate> {
    leading_date(&mut text)
}

/// `h[:m[:s[.f]]]`.
fn leading_time(text: &mut &str) -> Option<NaiveTime> {
    let hour = digits(text, 1, 2)?;
    let mut part = || {
        if skip(text, ':') {
            digits(text, 1, 2)
        } else {
            Some(0)
        }
    };
    let minute = part()?;
    let second = part()?;
    let micros = if skip(text, '.') {
        fraction(text, usize::MAX)
    } else {
        0
    };
    NaiveTime::from_hms_micro_opt(hour, minute, second, micros)
}

pub(crate) fn time(mut text: &str) -> Option<NaiveTime> {
    leading_time(&mut text).filter(|_| text.is_empty())
}

/// A date, an optional time, and an optional zone.
pub(crate) fn timestamp(mut text: &str) -> Option<(NaiveDateTime, Option<Tz>)> {
    let date = leading_date(&mut text)?;
    let time = if text.is_empty() {
        NaiveTime::MIN
    } else {
        leading_time(&mut text)?
    };
    let zone = if text.is_empty() {
        None
    } else {
        Some(crate::text::parse_zone(text.trim_start()).ok()?)
    };
    Some((date.and_time(time), zone))
}
