//! `format_string`. datafusion-spark does the writing, and this prepares the values for which it
//! would differ from Java.

use arrow::datatypes::DataType::{Decimal128, Utf8};
use datafusion_spark::function::string as spark;

use crate::Result;
use crate::builtins::machinery::{Call, Typed};
use crate::builtins::math;

const DEFAULT_PLACES: i32 = 6;

/// What one `%` of the format asks for.
struct Specifier {
    /// The position of its value among the call's arguments.
    argument: usize,
    places: Option<i32>,
    conversion: char,
}

pub(super) fn format_string(call: Call) -> Result<Typed> {
    let mut call = call.arity(1..)?.cast_arg(0, &Utf8)?;
    let literal = call.args[0].as_literal();
    let format = literal.and_then(|format| format.try_as_str().flatten());
    let specifiers = specifiers(format.unwrap_or(""));
    for n in 1..call.args.len() {
        let uses: Vec<_> = specifiers
            .iter()
            .filter(|each| each.argument == n)
            .collect();
        call.args[n] = prepared(&call, call.args[n].clone(), &uses)?;
    }
    call.library(spark::format_string())
}

fn prepared(call: &Call, value: Typed, uses: &[&Specifier]) -> Result<Typed> {
    let has_fraction = value.ty.is_floating() || matches!(value.ty, Decimal128(..));
    let is_text = |each: &&Specifier| matches!(each.conversion, 's' | 'S');
    match uses {
        // The library would leave out a decimal's point, and the `.0` of a whole double.
        [_, ..] if has_fraction && uses.iter().all(is_text) => Ok(value.to(&Utf8)),
        // Java rounds half up from the number as it is written.
        [only] if only.conversion == 'f' && value.ty.is_floating() => {
            let places = Typed::literal(only.places.unwrap_or(DEFAULT_PLACES));
            call.call_builtin(&math::ROUND, vec![value, places])
        }
        _ => Ok(value),
    }
}

/// Those that take a value. Each is `%[position$][flags][width][.places]conversion`.
fn specifiers(format: &str) -> Vec<Specifier> {
    let mut found: Vec<Specifier> = Vec::new();
    let mut unnumbered = 0;
    let mut rest = format;
    while let Some((_, after)) = rest.split_once('%')
        && let Some(end) = after.find(|c: char| c.is_ascii_alphabetic() || c == '%')
    {
        let details = &after[..end];
        let conversion = char::from(after.as_bytes()[end]);
        rest = &after[end + 1..];
        if matches!(conversion, '%' | 'n') {
            continue;
        }
        let argument = if let Some((position, _)) = details.split_once('$') {
            position.parse().unwrap_or(0)
        } else if details.contains('<') {
            found.last().map_or(0, |previous| previous.argument)
        } else {
            unnumbered += 1;
            unnumbered
        };
        let places = details
            .split_once('.')
            .and_then(|(_, places)| places.parse().ok());
        found.push(Specifier {
            argument,
            places,
            conversion,
        });
    }
    found
}
