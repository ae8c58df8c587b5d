//! The spellings that a cast from STRING accepts.

use arrow::array::timezone::Tz;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

pub(crate) fn boolean(text: &str) -> Option<bool> {
    let among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(["t", "true", "y", "yes", "1"]) {
        Some(true)
    } else if among(["f", "false", "n", "no", "0"]) {
        Some(false)
    } else {
        None
    }
}

/// Java allows a `d` or an `f` after the digits.
pub(crate) fn float<F: std::str::FromStr>(text: &str) -> Option<F> {
    text.parse()
        .ok()
        .or_else(|| text.strip_suffix(['d', 'D', 'f', 'F'])?.parse().ok())
}

/// How many digits the text starts with, up to `most`.
fn count_digits(text: &str, most: usize) -> usize {
    text.bytes()
        .take(most)
        .take_while(u8::is_ascii_digit)
        .count()
}

/// Takes a number of `least` to `most` digits off the front.
pub(crate) fn digits(text: &mut &str, least: usize, most: usize) -> Option<u32> {
    let count = count_digits(text, most);
    if count < least {
        return None;
    }
    let number = text[..count].parse().ok()?;
    *text = &text[count..];
    Some(number)
}

/// Takes the digits of a fraction of a second off the front, as microseconds.
pub(crate) fn fraction(text: &mut &str, most: usize) -> u32 {
    let count = count_digits(text, most);
    let padded = text[..count].bytes().chain(std::iter::repeat(b'0')).take(6);
    let micros = padded.fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
    *text = &text[count..];
    micros
}

fn skip(text: &mut &str, separator: char) -> bool {
    let Some(rest) = text.strip_prefix(separator) else {
        return false;
    };
    *text = rest;
    true
}

/// `yyyy[-m[-d]]`. Only a whole date may be followed by more.
fn leading_date(text: &mut &str) -> Option<NaiveDate> {
    let sign = if skip(text, '-') { -1 } else { 1 };
    skip(text, '+');
    let year = sign * digits(text, 4, 7)? as i32;
    let mut part = || {
        if text.is_empty() {
            Some(1)
        } else if skip(text, '-') {
            digits(text, 1, 2)
        } else {
            None
        }
    };
    let month = part()?;
    let day = part()?;
    let is_ended = text.is_empty() || skip(text, ' ') || skip(text, 'T');
    if !is_ended {
        return None;
    }
    NaiveDate::from_ymd_opt(year, month, day)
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
    let time = leading_time(&mut text)?;
    text.is_empty().then_some(time)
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
