//! Spark's types, each as exactly one Arrow type.
//!
//! Every value in a plan has the type that [`canonical`] gives, so types are compared with `==`.

mod batch;
pub(crate) mod coerce;
pub(crate) mod float;
pub(crate) mod json;
mod spelling;
mod stored;
pub(crate) mod time_unit;

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit};

pub(crate) use self::batch::{batch, unnamed_batch};
pub use self::spelling::name;
pub(crate) use self::spelling::{ddl, quote, shown};
pub(crate) use self::stored::from_ddl;
use crate::{Error, ErrorKind, Result, class};

/// How deep arrays, maps and structs may nest.
pub(crate) const MAX_DEPTH: usize = 32;
pub(crate) const MAX_PRECISION: u8 = 38;

/// `TIMESTAMP_NTZ`.
pub const TIMESTAMP_NTZ: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);
pub(crate) const TIME: DataType = DataType::Time64(TimeUnit::Microsecond);
pub(crate) const DAY_TIME: DataType = DataType::Duration(TimeUnit::Microsecond);
/// `INTERVAL DAY` is apart from [`DAY_TIME`] because a date plus whole days stays a date.
pub(crate) const DAYS: DataType = DataType::Duration(TimeUnit::Second);
pub(crate) const YEAR_MONTH: DataType = DataType::Interval(IntervalUnit::YearMonth);
pub(crate) const CALENDAR: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

/// A time zone: an IANA name or `+HH:MM`.
pub type Zone = Arc<str>;

/// The zone in which timestamps are stored, and that a session starts in.
pub fn utc() -> Zone {
    "UTC".into()
}

/// `TIMESTAMP`. Its values are instants; the zone is the session's, in which they are read and
/// shown.
pub fn timestamp(zone: &Zone) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some(zone.clone()))
}

/// Every column and field may be NULL.
pub fn field(name: impl Into<String>, data_type: DataType) -> FieldRef {
    Arc::new(Field::new(name, data_type, true))
}

/// `ARRAY<element>`.
pub fn array(element: DataType) -> DataType {
    DataType::List(field("item", element))
}

pub(crate) fn map(key: DataType, value: DataType) -> DataType {
    let entry = Fields::from(vec![
        Arc::new(Field::new("key", key, false)),
        field("value", value),
    ]);
    let entries = Field::new("entries", DataType::Struct(entry), false);
    DataType::Map(Arc::new(entries), false)
}

/// `STRUCT<name: type, ...>`.
pub fn structure<S: Into<String>>(fields: impl IntoIterator<Item = (S, DataType)>) -> DataType {
    let fields = fields.into_iter().map(|(name, ty)| field(name, ty));
    DataType::Struct(fields.collect())
}

pub(crate) fn element_of(data_type: &DataType) -> Option<&DataType> {
    match data_type {
        DataType::List(element) => Some(element.data_type()),
        _ => None,
    }
}

pub(crate) fn key_and_value_of(data_type: &DataType) -> Option<(&DataType, &DataType)> {
    let DataType::Map(entries, _) = data_type else {
        return None;
    };
    match entries.data_type() {
        DataType::Struct(fields) if fields.len() == 2 => {
            Some((fields[0].data_type(), fields[1].data_type()))
        }
        _ => None,
    }
}

pub(crate) fn decimal(precision: i64, scale: i64) -> Result<DataType> {
    if !(1..=i64::from(MAX_PRECISION)).contains(&precision) || !(0..=precision).contains(&scale) {
        let message = format!(
            "DECIMAL({precision},{scale}) is not a type: precision is 1 to 38, and scale 0 \
                 to the precision."
        );
        return Err(Error::invalid(
            class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION,
            message,
        ));
    }
    Ok(DataType::Decimal128(precision as u8, scale as i8))
}

/// The Spark type that holds the values of any Arrow type.
pub fn canonical(data_type: &DataType, zone: &Zone) -> Result<DataType> {
    use DataType::*;
    map_leaves(data_type, 0, &|leaf| {
        Ok(match leaf {
            Null | Boolean | Int8 | Int16 | Int32 | Int64 | Float32 | Float64 => leaf.clone(),
            UInt8 => Int16,
            UInt16 => Int32,
            UInt32 => Int64,
            UInt64 => Decimal128(20, 0),
            Float16 => Float32,
            Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s) => {
                // Spark has no negative scale, so those digits go before the point.
                let scale = i64::from(*s);
                decimal(i64::from(*p) - scale.min(0), scale.max(0))?
            }
            Utf8 | LargeUtf8 | Utf8View => Utf8,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
            Date32 | Date64 => Date32,
            Timestamp(_, Some(_)) => timestamp(zone),
            Timestamp(_, None) => TIMESTAMP_NTZ,
            Time32(_) | Time64(_) => TIME,
            Duration(_) => DAY_TIME,
            Interval(IntervalUnit::YearMonth) => YEAR_MONTH,
            Interval(_) => CALENDAR,
            other => return Err(Error::unsupported(format_args!("the Arrow type {other}"))),
        })
    })
}

/// The type in which a value crosses into the guest.
pub(crate) fn for_python(data_type: &DataType, zone: &Zone) -> Result<DataType> {
    map_leaves(&canonical(data_type, zone)?, 0, &|leaf| match leaf {
        &CALENDAR => Err(Error::unsupported(
            "an interval of both months and days in a Python function",
        )),
        other => Ok(other.clone()),
    })
}

fn map_leaves(
    data_type: &DataType,
    depth: usize,
    leaf: &dyn Fn(&DataType) -> Result<DataType>,
) -> Result<DataType> {
    use DataType::*;
    check_depth(depth)?;
    let inner = |data_type: &DataType| map_leaves(data_type, depth + 1, leaf);
    if let Some((key, value)) = key_and_value_of(data_type) {
        return Ok(map(inner(key)?, inner(value)?));
    }
    match data_type {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => Ok(array(inner(item.data_type())?)),
        Struct(fields) => fields
            .iter()
            .map(|each| Ok(field(each.name(), inner(each.data_type())?)))
            .collect::<Result<_>>()
            .map(Struct),
        Dictionary(_, values) => inner(values),
        RunEndEncoded(_, values) => inner(values.data_type()),
        other => leaf(other),
    }
}

pub(crate) fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        let message = format!("A type nests more than {MAX_DEPTH} levels deep.");
        return Err(Error::new(
            ErrorKind::Limit,
            class::TYPE_NESTING_LIMIT,
            message,
        ));
    }
    Ok(())
}

/// How many types a type is made of. Fails if it nests too deep, and stops counting beyond `most`.
pub(crate) fn size(data_type: &DataType, depth: usize, most: usize) -> Result<usize> {
    check_depth(depth)?;
    let parts: Vec<&DataType> = match (data_type, key_and_value_of(data_type)) {
        (_, Some((key, value))) => vec![key, value],
        (DataType::List(item), _) => vec![item.data_type()],
        (DataType::Struct(fields), _) => fields.iter().map(|each| each.data_type()).collect(),
        _ => return Ok(1),
    };
    let mut sum = 1;
    for part in parts {
        if sum > most {
            break;
        }
        sum += size(part, depth + 1, most - sum)?;
    }
    Ok(sum)
}

/// Whether the type, or any type inside it, passes the test.
pub(crate) fn contains(data_type: &DataType, test: &dyn Fn(&DataType) -> bool) -> bool {
    test(data_type)
        || match data_type {
            DataType::List(inner) | DataType::Map(inner, _) => contains(inner.data_type(), test),
            DataType::Struct(fields) => fields.iter().any(|each| contains(each.data_type(), test)),
            _ => false,
        }
}

/// Names are compared without regard to case.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || (!a.is_ascii() && a.to_lowercase() == b.to_lowercase())
}
