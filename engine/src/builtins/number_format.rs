//! Numbers to and from text in a given format.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::datatypes::DataType::*;

use super::machinery::decimal::{Exact, Rounding};
use super::machinery::kernel::Inputs;
use super::machinery::{Call, Typed};
use super::{Table, datetime};
use crate::types::{self, coerce};
use crate::{Error, Result, class};

pub(super) const FUNCTIONS: Table = &[
    ("format_number", |c| {
        if *c.ty(1) == Utf8 {
            return Err(Error::unsupported(
                "a pattern in `format_number`. Give the number of decimal places",
            ));
        }
        rowwise!(c.numeric(0)?, |number: &str,
                                 places: i32|
         -> Option<String> {
            usize::try_from(places)
                .ok()
                .map(|places| grouped(number, places.min(340)))
        })
    }),
    ("to_char to_varchar", |c| {
        if coerce::is_datetime(c.ty(0)) {
            return datetime::format(c);
        }
        Format::new(&c.constant_text(1)?)?;
        rowwise!(c.numeric(0)?, |number: &str, format: &str| -> String {
            Format::new(format)?.write(number)
        })
    }),
    ("to_number try_to_number", to_number),
];

fn grouped(number: &str, places: usize) -> String {
    let Some(exact) = Exact::parse(number) else {
        return number.replace("Infinity", "∞");
    };
    let (_, whole, fraction) = exact.round(places as i32, Rounding::HalfEven).spell(places);
    let mut text = if whole.is_empty() {
        "0".to_owned()
    } else {
        whole
    };
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    format!(
        "{}{text}{}{fraction}",
        if number.starts_with('-') { "-" } else { "" },
        if places > 0 { "." } else { "" }
    )
}

/// `[S | MI] [$] digits [. digits] [S | MI]`, where digits are `0`, `9` and `,`.
struct Format {
    /// The sign's place, and what stands there for a positive number.
    sign: Option<(Side, char)>,
    dollar: bool,
    whole: String,
    places: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    After,
}

impl Format {
    fn new(spelled: &str) -> Result<Self> {
        let text = spelled
            .to_uppercase()
            .replace("MI", "M")
            .replace('G', ",")
            .replace('D', ".")
            .replace('L', "$");
        let positive = if text.contains('S') { '+' } else { ' ' };
        let (sign, rest) = match (text.strip_prefix(['S', 'M']), text.strip_suffix(['S', 'M'])) {
            (Some(rest), _) => (Some((Side::Before, positive)), rest),
            (_, Some(rest)) => (Some((Side::After, positive)), rest),
            _ => (None, text.as_str()),
        };
        let digits = rest.strip_prefix('$').unwrap_or(rest);
        let (whole, fraction) = digits
            .split_once('.')
            .map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
        if digits.is_empty()
            || !whole.chars().all(|c| "09,".contains(c))
            || !fraction.unwrap_or("").chars().all(|c| "09".contains(c))
        {
            return Err(Error::invalid(
                class::INVALID_FORMAT,
                format!("woma cannot use the number format '{spelled}'."),
            ));
        }
        Ok(Self {
            sign,
            dollar: digits.len() < rest.len(),
            whole: whole.to_owned(),
            places: fraction.map(str::len),
        })
    }

    fn whole_digits(&self) -> usize {
        self.whole.replace(',', "").len()
    }

    fn write(&self, number: &str) -> String {
        let places = self.places.unwrap_or(0);
        let fitting = Exact::parse(number).filter(|exact| {
            exact
                .aligned(exact.round(places as i32, Rounding::Floor), |a, b| {
                    Some(a - b)
                })
                .is_some_and(Exact::is_zero)
        });
        let spelled = fitting
            .map(|exact| exact.round(places as i32, Rounding::Floor).spell(places))
            .filter(|(_, whole, _)| whole.len() <= self.whole_digits());
        let (negative, whole, fraction) =
            spelled.unwrap_or_else(|| (false, "#".repeat(self.whole_digits()), "#".repeat(places)));
        let pads = self.whole.starts_with('0');
        let mut digits = if whole.is_empty() { "0" } else { &whole }
            .chars()
            .rev()
            .peekable();
        let reversed = self.whole.chars().rev().map(|slot| match slot {
            ',' if pads || digits.peek().is_some() => ',',
            ',' => ' ',
            _ => digits.next().unwrap_or(if pads { '0' } else { ' ' }),
        });
        let mut text: String = reversed.collect::<Vec<_>>().into_iter().rev().collect();
        text.extend(self.places.map(|_| format!(".{fraction}")));
        text.insert_str(0, if self.dollar { "$" } else { "" });
        match self
            .sign
            .map(|(side, positive)| (side, if negative { '-' } else { positive }))
        {
            Some((Side::Before, sign)) => text.insert(text.len() - text.trim_start().len(), sign),
            Some((Side::After, sign)) => text.push(sign),
            None => {}
        }
        text
    }

    fn read(&self, text: &str) -> Option<Exact> {
        let text = text.trim();
        let unsigned = match self.sign {
            Some((Side::Before, _)) => text.strip_prefix(['-', '+']).unwrap_or(text),
            Some((Side::After, _)) => text.strip_suffix(['-', '+']).unwrap_or(text),
            None => text,
        };
        let digits = if self.dollar {
            unsigned.strip_prefix('$')?
        } else {
            unsigned
        }
        .trim();
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let slots = self.whole.chars().rev().chain(std::iter::repeat('!'));
        let lines_up = whole.chars().rev().zip(slots).all(|(c, slot)| {
            if slot == ',' {
                c == ','
            } else {
                c.is_ascii_digit() && slot != '!'
            }
        });
        let complete = !self.whole.starts_with('0') || whole.len() == self.whole.len();
        (lines_up
            && complete
            && fraction.len() <= self.places.unwrap_or(0)
            && fraction.bytes().all(|byte| byte.is_ascii_digit()))
        .then_some(())?;
        Exact::parse(&format!(
            "{}{}.{fraction}",
            if text.contains('-') { "-" } else { "" },
            whole.replace(',', "")
        ))
    }
}

fn to_number(call: Call) -> Result<Typed> {
    let format = Format::new(&call.constant_text(1)?)?;
    let scale = format.places.unwrap_or(0) as i64;
    call.takes(&[Utf8, Utf8])?.kernel(
        types::decimal(format.whole_digits() as i64 + scale, scale)?,
        code!(read_numbers),
    )
}

fn read_numbers(inputs: &Inputs) -> Result<ArrayRef> {
    let spelled = inputs.compact(1)?.0;
    let (precision, scale) = coerce::as_decimal(inputs.returns).unwrap_or_default();
    let spelled = spelled.as_string::<i32>().value(0);
    let format = Format::new(spelled)?;
    let read = |text: &str| match format
        .read(text)
        .and_then(|exact| exact.fit(precision, scale))
    {
        None if inputs.name == "to_number" => Err(Error::data(
            class::INVALID_FORMAT_MISMATCH_INPUT,
            format!("'{text}' is not a number in the format '{spelled}'."),
        )),
        number => Ok(number),
    };
    let numbers: Decimal128Array = inputs
        .array(0)?
        .as_string::<i32>()
        .iter()
        .map(|text| text.map_or(Ok(None), read))
        .collect::<Result<_>>()?;
    Ok(Arc::new(numbers.with_data_type(inputs.returns.clone())))
}
