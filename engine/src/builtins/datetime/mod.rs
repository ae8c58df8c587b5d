//! Functions of dates and timestamps. This file has those that tell the time.

pub(super) mod calendar;
pub(super) mod conversions;
pub(super) mod fields;
pub(super) mod formats;

use arrow::datatypes::DataType::{self, Date32};
use datafusion::common::ScalarValue;

pub(super) use self::formats::DATE_FORMAT;
use super::machinery::{Builtin, Call, Typed};
use crate::Result;
use crate::types::TIMESTAMP_NTZ;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("current_timestamp", "")
        .about("When the statement began. It is the same throughout the statement.")
        .example("current_timestamp() > TIMESTAMP'2020-01-01'", "true")
        .needs_no_parentheses()
        .scalar(current_timestamp),
    Builtin::named("now", "")
        .aliases(&["getdate"])
        .about("Like `current_timestamp`, but it needs its parentheses.")
        .example("now() = current_timestamp", "true")
        .scalar(current_timestamp),
    Builtin::named("localtimestamp", "")
        .about("When the statement began, as a TIMESTAMP_NTZ in the session's zone.")
        .example("typeof(localtimestamp())", "timestamp_ntz")
        .scalar(|call| Ok(current_timestamp(call)?.to(&TIMESTAMP_NTZ))),
    Builtin::named("current_date", "")
        .about("The date on which the statement began, in the session's zone.")
        .example("current_date() > DATE'2020-01-01'", "true")
        .needs_no_parentheses()
        .scalar(current_date),
    Builtin::named("curdate", "")
        .about("Like `current_date`, but it needs its parentheses.")
        .example("curdate() = current_date", "true")
        .scalar(current_date),
    Builtin::named("current_timezone", "")
        .about("The session's time zone.")
        .example("current_timezone()", "UTC")
        .scalar(|call| Ok(session_zone(&call.takes(&[])?))),
];

fn current_timestamp(call: Call) -> Result<Typed> {
    let settings = call.takes(&[])?.settings;
    let now = ScalarValue::TimestampMicrosecond(Some(settings.now), Some(settings.zone.clone()));
    Ok(Typed::literal(now))
}

fn current_date(call: Call) -> Result<Typed> {
    Ok(current_timestamp(call)?.to(&Date32))
}

/// The zone's name, as a string.
fn session_zone(call: &Call) -> Typed {
    Typed::literal(&*call.settings.zone)
}

/// The type in which to take argument `n`: a TIMESTAMP_NTZ as it is, and anything else as a
/// TIMESTAMP.
fn timestamp_type(call: &Call, n: usize) -> DataType {
    if *call.ty(n) == TIMESTAMP_NTZ {
        TIMESTAMP_NTZ
    } else {
        call.timestamp_type()
    }
}
