//! Dates and timestamps to and from text.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::{self, Date32, Int64, Utf8};

use super::{current_timestamp, timestamp_type};
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Builtin, Call, Typed, clock};
use crate::builtins::pattern::Pattern;
use crate::builtins::temporal;
use crate::types::{TIMESTAMP_NTZ, coerce};
use crate::{Error, Result, class, text};

pub(crate) const BUILTINS: &[Builtin] = &[
    DATE_FORMAT,
    Builtin::named("to_date", "text[, pattern]")
        .about("Reads a date in a pattern like that of `date_format`. Without one it is a cast.")
        .example("to_date('29/02/2024', 'dd/MM/yyyy')", "2024-02-29")
        .can_fail()
        .scalar(to_date),
    Builtin::named("try_to_date", "text[, pattern]")
        .about("Like `to_date`, but NULL for text that is not a date.")
        .example("try_to_date('2023-02-29')", "NULL")
        .scalar(|call| to_date(call.lenient())),
    Builtin::named("to_timestamp", "text[, pattern]")
        .aliases(&["to_timestamp_ltz"])
        .about(
            "Reads a timestamp in a pattern, or without one casts it. Text that has no zone is \
             in the session's.",
        )
        .example(
            "to_timestamp('2024-02-29 13', 'yyyy-MM-dd HH')",
            "2024-02-29 13:00:00",
        )
        .can_fail()
        .scalar(to_timestamp),
    Builtin::named("try_to_timestamp", "text[, pattern]")
        .about("Like `to_timestamp`, but NULL for text that is not a timestamp.")
        .example("try_to_timestamp('noon')", "NULL")
        .scalar(|call| to_timestamp(call.lenient())),
    Builtin::named("to_timestamp_ntz", "text[, pattern]")
        .about("Like `to_timestamp`, but it gives a TIMESTAMP_NTZ and ignores a zone in the text.")
        .example(
            "to_timestamp_ntz('2024-02-29 13:45:30+02:00')",
            "2024-02-29 13:45:30",
        )
        .can_fail()
        .scalar(|call| convert(call, &TIMESTAMP_NTZ)),
    Builtin::named("unix_timestamp", "[time[, pattern]]")
        .aliases(&["to_unix_timestamp"])
        .about(
            "The seconds from 1970 in UTC to a time, or to now. Text is read as 'yyyy-MM-dd \
             HH:mm:ss' unless a pattern is given.",
        )
        .example("unix_timestamp('1970-01-01 00:01:00')", "60")
        .can_fail()
        .scalar(unix_timestamp),
    Builtin::named("from_unixtime", "seconds[, pattern]")
        .about(
            "Writes the time that is so many seconds after 1970 began in UTC, in the session's \
             zone.",
        )
        .example("from_unixtime(60)", "1970-01-01 00:01:00")
        .can_fail()
        .scalar(from_unixtime),
];

pub(crate) const DATE_FORMAT: Builtin = Builtin::named("date_format", "timestamp, pattern")
    .about(
        "Writes a date or a timestamp in one of Java's patterns, such as 'yyyy-MM-dd \
         HH:mm'. Names are in English.",
    )
    .example("date_format(DATE'2024-02-29', 'd MMM yyyy')", "29 Feb 2024")
    .can_fail()
    .scalar(date_format);

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

fn date_format(call: Call) -> Result<Typed> {
    let ty = timestamp_type(&call, 0);
    call.takes(&[ty, Utf8])?
        .kernel(Utf8, code!("date_format", format_timestamps))
}

fn from_unixtime(call: Call) -> Result<Typed> {
    let call = call
        .with_default(1, DEFAULT_PATTERN)
        .takes(&[Int64, Utf8])?;
    let [seconds, pattern] = call.exactly()?;
    call.call_builtin(
        &DATE_FORMAT,
        vec![seconds.to(&call.timestamp_type()), pattern],
    )
}

fn to_date(call: Call) -> Result<Typed> {
    if call.args.len() == 1 {
        return convert(call, &Date32);
    }
    Ok(to_timestamp(call)?.to(&Date32))
}

fn to_timestamp(call: Call) -> Result<Typed> {
    let ty = call.timestamp_type();
    convert(call, &ty)
}

fn unix_timestamp(call: Call) -> Result<Typed> {
    let timestamp = match call.args.first() {
        None => current_timestamp(call)?,
        Some(first) if first.ty == Utf8 => to_timestamp(call.with_default(1, DEFAULT_PATTERN))?,
        Some(_) => to_timestamp(call)?,
    };
    Ok(timestamp.to(&Int64))
}

/// Parses text that comes with a pattern, and otherwise casts.
fn convert(call: Call, ty: &DataType) -> Result<Typed> {
    let call = call.arity(1..=2)?;
    if call.args.len() == 1 || coerce::is_datetime(call.ty(0)) {
        return call.args[0].clone().cast(ty, call.mode.is_lenient);
    }
    call.takes(&[Utf8, Utf8])?
        .kernel(ty.clone(), code!("to_timestamp", parse_timestamps))
}

fn format_timestamps(inputs: &Inputs) -> Result<ArrayRef> {
    let timestamps = inputs.array(0)?;
    let zone = text::zone_of(timestamps.data_type())?;
    let micros = temporal::raw(&timestamps)?;
    let texts = map_with_patterns(inputs, |pattern, _, row| {
        let utc = text::naive(micros.value(row))?.and_utc();
        Ok(Some(pattern.format(&utc.with_timezone(&zone))))
    })?;
    String::collect(texts.into_iter().map(Ok))
}

fn parse_timestamps(inputs: &Inputs) -> Result<ArrayRef> {
    let texts = inputs.array(0)?;
    let default_zone = text::zone_of(inputs.returns)?;
    let micros = map_with_patterns(inputs, |pattern, source, row| {
        let text = texts.as_string::<i32>().value(row);
        let Some((local, written_zone)) = pattern.parse(text) else {
            if inputs.mode.is_lenient {
                return Ok(None);
            }
            let message = format!("'{text}' is not a time in the pattern '{source}'.");
            return Err(Error::data(class::CANNOT_PARSE_TIMESTAMP, message));
        };
        let zone = match written_zone {
            Some(zone) if *inputs.returns != TIMESTAMP_NTZ => zone,
            _ => default_zone,
        };
        Ok(Some(clock::instant(local, &zone)))
    })?;
    temporal::from_raw(micros.into(), inputs.returns)
}

/// Calls `value_at` with the pattern in argument 1, its source text and the row, for each row that
/// has no NULL. A pattern is compiled only when it differs from the one before.
fn map_with_patterns<T>(
    inputs: &Inputs,
    value_at: impl Fn(&Pattern, &str, usize) -> Result<Option<T>>,
) -> Result<Vec<Option<T>>> {
    let values = inputs.array(0)?;
    let (sources, mask) = inputs.compact(1)?;
    let mut compiled_source = "";
    let mut compiled = Pattern::new(compiled_source)?;
    let mut results = Vec::with_capacity(inputs.rows);
    for row in 0..inputs.rows {
        if values.is_null(row) || sources.is_null(row & mask) {
            results.push(None);
            continue;
        }
        let source = sources.as_string::<i32>().value(row & mask);
        if source != compiled_source {
            compiled = Pattern::new(source)?;
            compiled_source = source;
        }
        results.push(value_at(&compiled, source, row)?);
    }
    Ok(results)
}
