//! The units that intervals and the date functions name.

pub(crate) const MICROS_PER_DAY: i64 = 86_400_000_000;

/// The size of a unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Months(i64),
    Micros(i64),
}

pub(crate) fn unit(name: &str) -> Option<Unit> {
    let name = name.to_ascii_lowercase();
    Some(match name.strip_suffix('s').unwrap_or(&name) {
        "year" => Unit::Months(12),
        "quarter" => Unit::Months(3),
        "month" => Unit::Months(1),
        "week" => Unit::Micros(7 * MICROS_PER_DAY),
        "day" | "dayofyear" => Unit::Micros(MICROS_PER_DAY),
        "hour" => Unit::Micros(3_600_000_000),
        "minute" => Unit::Micros(60_000_000),
        "second" => Unit::Micros(1_000_000),
        "millisecond" => Unit::Micros(1000),
        "microsecond" => Unit::Micros(1),
        _ => return None,
    })
}
