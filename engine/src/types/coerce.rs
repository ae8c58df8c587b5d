//! Spark's ANSI rules for which types convert to which.

use arrow::datatypes::DataType::{self, *};

use super::{CALENDAR, DAY_TIME, MAX_PRECISION, TIME, YEAR_MONTH, key_and_value_of};

/// The precision and scale that hold every value of an exact numeric type.
pub(crate) fn as_decimal(data_type: &DataType) -> Option<(u8, i8)> {
    match data_type {
        Int8 => Some((3, 0)),
        Int16 => Some((5, 0)),
        Int32 => Some((10, 0)),
        Int64 => Some((20, 0)),
        Decimal128(precision, scale) => Some((*precision, *scale)),
        _ => None,
    }
}

pub(crate) fn is_datetime(data_type: &DataType) -> bool {
    matches!(data_type, Date32 | Timestamp(..))
}

pub(crate) fn is_interval(data_type: &DataType) -> bool {
    matches!(data_type, Duration(_) | Interval(_))
}

/// The narrowest type that both convert to, as in a comparison, a CASE or a UNION.
pub(crate) fn common(a: &DataType, b: &DataType) -> Option<DataType> {
    if let (Some((key_a, value_a)), Some((key_b, value_b))) =
        (key_and_value_of(a), key_and_value_of(b))
    {
        return Some(super::map(common(key_a, key_b)?, common(value_a, value_b)?));
    }
    Some(match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Utf8, other) | (other, Utf8) => match other {
            _ if other.is_integer() => Int64,
            _ if other.is_numeric() => Float64,
            _ if other.is_nested() || is_interval(other) => return None,
            _ => other.clone(),
        },
        _ if a.is_integer() && b.is_integer() => {
            let wider = if a.primitive_width() > b.primitive_width() {
                a
            } else {
                b
            };
            wider.clone()
        }
        _ if a.is_numeric() && b.is_numeric() => match (as_decimal(a), as_decimal(b)) {
            (Some(a), Some(b)) => wider_decimal(a, b),
            _ => Float64,
        },
        (zoned @ Timestamp(_, Some(_)), other) | (other, zoned @ Timestamp(_, Some(_)))
            if is_datetime(other) =>
        {
            zoned.clone()
        }
        (local @ Timestamp(..), Date32) | (Date32, local @ Timestamp(..)) => local.clone(),
        (Duration(_), Duration(_)) => DAY_TIME,
        (List(a), List(b)) => super::array(common(a.data_type(), b.data_type())?),
        (Struct(a), Struct(b)) if a.len() == b.len() => {
            let mut fields = Vec::with_capacity(a.len());
            for (a, b) in a.iter().zip(b) {
                let data_type = common(a.data_type(), b.data_type())?;
                fields.push(super::field(a.name(), data_type));
            }
            Struct(fields.into())
        }
        _ => return None,
    })
}

/// Where 38 digits are not enough, digits after the point give way.
fn wider_decimal((precision_a, scale_a): (u8, i8), (precision_b, scale_b): (u8, i8)) -> DataType {
    let whole = (precision_a as i8 - scale_a).max(precision_b as i8 - scale_b);
    let scale = scale_a.max(scale_b).min(MAX_PRECISION as i8 - whole);
    Decimal128((whole + scale) as u8, scale)
}

/// Whether a value may be stored in a column of another type, as INSERT does.
pub(crate) fn assignable(from: &DataType, to: &DataType) -> bool {
    componentwise(from, to, &|from, to| {
        *to == Utf8
            || (from.is_numeric() && to.is_numeric())
            || (is_datetime(from) && is_datetime(to))
            || matches!((from, to), (Duration(_), Duration(_)))
    })
}

/// Whether a value may be an argument for a parameter of another type.
pub(crate) fn passable(from: &DataType, to: &DataType) -> bool {
    componentwise(from, to, &|from, to| *from == Utf8 || assignable(from, to))
}

/// Whether CAST may convert one type to the other.
pub(crate) fn castable(from: &DataType, to: &DataType) -> bool {
    if *to == Utf8 {
        return true;
    }
    if let (List(from), List(to)) = (from, to) {
        return castable(from.data_type(), to.data_type());
    }
    componentwise(from, to, &|from, to| match (from, to) {
        (Utf8, to) => *to != CALENDAR && *to != Null,
        (Boolean | Timestamp(_, Some(_)), number) | (number, Boolean | Timestamp(_, Some(_)))
            if number.is_numeric() =>
        {
            true
        }
        (Duration(_) | &YEAR_MONTH, number) | (number, Duration(_) | &YEAR_MONTH)
            if as_decimal(number).is_some() =>
        {
            true
        }
        (Timestamp(_, None), &TIME) => true,
        _ => assignable(from, to),
    })
}

/// Applies a rule for atomic types to the matching parts of nested ones.
fn componentwise(
    from: &DataType,
    to: &DataType,
    atomic: &dyn Fn(&DataType, &DataType) -> bool,
) -> bool {
    match (from, to) {
        _ if from == to => true,
        (Null, _) => true,
        (List(from), List(to)) | (Map(from, _), Map(to, _)) => {
            componentwise(from.data_type(), to.data_type(), atomic)
        }
        (Struct(from), Struct(to)) => {
            let mut pairs = from.iter().zip(to);
            from.len() == to.len()
                && pairs.all(|(from, to)| componentwise(from.data_type(), to.data_type(), atomic))
        }
        _ => !from.is_nested() && !to.is_nested() && atomic(from, to),
    }
}
