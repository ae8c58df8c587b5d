//! Numbers to and from text in a given format.

mod format;

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::datatypes::DataType::Utf8;

use self::format::Format;
use super::datetime;
use super::machinery::decimal::{Exact, Rounding};
use super::machinery::kernel::Inputs;
use super::machinery::{Builtin, Call, Typed};
use crate::types::{self, coerce};
use crate::{Error, Result, class};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("format_number", "number, places")
        .about(
            "Writes a number with commas between the thousands, rounded to `places` with a half \
             going to the even neighbour. Negative `places` give NULL.",
        )
        .example("format_number(1234567.891, 2)", "1,234,567.89")
        .scalar(format_number),
    Builtin::named("to_char", "value, format")
        .aliases(&["to_varchar"])
        .about(
            "Writes a number in a constant format such as 'S$9,999.00', with `#` for the digits \
             of one that does not fit. For a date or a timestamp it is `date_format`.",
        )
        .example("to_char(12.5, '000.00')", "012.50")
        .can_fail()
        .scalar(to_char),
    Builtin::named("to_number", "text, format")
        .about("Reads a DECIMAL in a constant format like that of `to_char`.")
        .example("to_number('$1,234.50', '$9,999.99')", "1234.50")
        .can_fail()
        .scalar(to_number),
    Builtin::named("try_to_number", "text, format")
        .about("Like `to_number`, but NULL for text that does not match the format.")
        .example("try_to_number('x', '9')", "NULL")
        .scalar(|call| to_number(call.lenient())),
];

/// `format_number` writes no more places than this, however many are asked for.
const MAX_PLACES: usize = 340;

fn format_number(call: Call) -> Result<Typed> {
    if *call.ty(1) == Utf8 {
        return Err(Error::unsupported(
            "a pattern in `format_number`. Give the number of decimal places",
        ));
    }
    // Every type of number reaches the kernel as its text.
    let call = call.numeric(0)?;
    rowwise! {
        call,
        "format_number",
        |number: &str, places: i32| -> Option<String> {
            let places = usize::try_from(places).ok();
            places.map(|places| with_thousands(number, places.min(MAX_PLACES)))
        }
    }
}

fn with_thousands(number: &str, places: usize) -> String {
    let Some(exact) = Exact::parse(number) else {
        return number.replace("Infinity", "∞");
    };
    let rounded = exact.round(places as i32, Rounding::HalfEven);
    let (_, mut whole, fraction) = rounded.spell(places);
    if whole.is_empty() {
        whole.push('0');
    }
    for position in (1..whole.len()).rev().skip(2).step_by(3) {
        whole.insert(position, ',');
    }
    // A negative number keeps its sign even if it is rounded to zero.
    let sign = if number.starts_with('-') { "-" } else { "" };
    let point = if places > 0 { "." } else { "" };
    format!("{sign}{whole}{point}{fraction}")
}

fn to_char(call: Call) -> Result<Typed> {
    if coerce::is_datetime(call.ty(0)) {
        return call.call_builtin(&datetime::DATE_FORMAT, call.args.clone());
    }
    // Once the format is known to be valid, no number can fail.
    Format::parse(&call.constant_text(1)?)?;
    let call = call.failing(false).numeric(0)?;
    rowwise!(call, "to_char", |number: &str, format: &str| -> String {
        Format::parse(format)?.write(number)
    })
}

fn to_number(call: Call) -> Result<Typed> {
    let format = Format::parse(&call.constant_text(1)?)?;
    let call = call.takes(&[Utf8, Utf8])?;
    let scale = format.fraction_digits() as i64;
    let returns = types::decimal(format.whole_digits() as i64 + scale, scale)?;
    call.kernel(returns, code!("to_number", read_numbers))
}

fn read_numbers(inputs: &Inputs) -> Result<ArrayRef> {
    let (source, _) = inputs.compact(1)?;
    let source = source.as_string::<i32>().value(0);
    let format = Format::parse(source)?;
    let (precision, scale) = coerce::as_decimal(inputs.returns).unwrap_or_default();
    let read = |text: Option<&str>| {
        let Some(text) = text else {
            return Ok(None);
        };
        let number = format
            .read(text)
            .and_then(|exact| exact.fit(precision, scale));
        if number.is_none() && !inputs.mode.is_lenient {
            let message = format!("'{text}' is not a number in the format '{source}'.");
            return Err(Error::data(class::INVALID_FORMAT_MISMATCH_INPUT, message));
        }
        Ok(number)
    };
    let texts = inputs.array(0)?;
    let numbers = texts.as_string::<i32>().iter().map(read);
    let numbers: Decimal128Array = numbers.collect::<Result<_>>()?;
    Ok(Arc::new(numbers.with_data_type(inputs.returns.clone())))
}
