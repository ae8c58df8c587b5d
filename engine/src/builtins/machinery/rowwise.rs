//! Functions of one row, written over Rust's own types.

use std::convert::identity;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BinaryBuilder, BooleanArray, Date32Array, Float64Array,
    Int32Array, Int64Array, ListBuilder, StringArray, StringBuilder, TimestampMicrosecondArray,
};
use arrow::datatypes::DataType;
use chrono::{NaiveDate, NaiveDateTime};

use crate::limits::memory::Tally;
use crate::{Result, text, types};

/// Finishes a [`super::Call`] as a function of one row.
///
/// The function is written as a closure that takes [`Parameter`] types and gives an [`Outcome`].
/// The arguments are cast to those types, a NULL among them gives NULL, and the body may use `?`.
/// The name is for [`code!`].
macro_rules! rowwise {
    ($call:expr, $name:literal, |$($arg:ident: $ty:ty),*| -> $outcome:ty $body:block) => {{
        use $crate::builtins::machinery::rowwise::{Outcome, Parameter};
        let call = $call.takes(&[$(<$ty>::TYPE),*])?;
        call.kernel(<$outcome>::data_type(), code!($name, |inputs| {
            // A macro cannot make up names, so each parameter's name is bound three times: to its
            // array and mask, then to its typed column and mask, and at last to one row's value.
            // `row & mask` is where a row's value is: the mask is all ones for a column, and zero
            // for a constant, whose array has one value. That saves a branch for each argument.
            let mut positions = 0..;
            $(let $arg = inputs.compact(positions.next().unwrap_or_default())?;)*
            $(let $arg = (<$ty>::column(&$arg.0), $arg.1);)*
            <$outcome>::collect((0..inputs.rows).map(|row| {
                let may_be_long = false $(|| <$ty>::MAY_BE_LONG)*;
                if may_be_long {
                    $crate::limits::interrupt::check()?;
                }
                $(let Some($arg) = <$ty>::read($arg.0, row & $arg.1)? else { return Ok(None) };)*
                let outcome: $outcome = $body;
                Ok(Some(outcome))
            }))
        }))
    }};
}

/// A Rust type that a row-wise function can take.
pub(crate) trait Parameter<'a>: Sized {
    const TYPE: DataType;
    /// Whether one value can take long to go through.
    const MAY_BE_LONG: bool;
    type Column: Array;
    fn column(array: &'a ArrayRef) -> &'a Self::Column;
    fn read(column: &'a Self::Column, row: usize) -> Result<Option<Self>>;
}

/// A Rust type that a row-wise function can give.
pub(crate) trait Outcome: Sized {
    fn data_type() -> DataType;
    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef>;
}

macro_rules! parameter {
    ($rust:ty, $sql:expr, $column:ty, $view:ident, $read:expr, $may_be_long:literal) => {
        impl<'a> Parameter<'a> for $rust {
            const TYPE: DataType = $sql;
            const MAY_BE_LONG: bool = $may_be_long;
            type Column = $column;

            fn column(array: &'a ArrayRef) -> &'a $column {
                array.$view()
            }

            #[inline]
            fn read(column: &'a $column, row: usize) -> Result<Option<Self>> {
                if column.is_null(row) {
                    return Ok(None);
                }
                ($read)(column.value(row)).map(Some)
            }
        }
    };
}

/// A type whose values all have one size, as a parameter and as an outcome.
macro_rules! fixed_type {
    ($rust:ty, $sql:expr, $column:ty, $view:ident, $read:expr, $write:expr) => {
        parameter!($rust, $sql, $column, $view, $read, false);

        impl Outcome for $rust {
            fn data_type() -> DataType {
                $sql
            }

            fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
                let written = values.map(|value| Ok(value?.map($write)));
                Ok(Arc::new(written.collect::<Result<$column>>()?))
            }
        }
    };
}

/// Text or bytes as an outcome. They count against the statement's memory as they are collected.
macro_rules! sized_outcome {
    ($rust:ty, $sql:expr, $builder:ty) => {
        impl Outcome for $rust {
            fn data_type() -> DataType {
                $sql
            }

            fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
                let mut column = <$builder>::with_capacity(values.size_hint().0, 0);
                let mut tally = Tally::default();
                for value in values {
                    let value = value?;
                    tally.add(value.as_ref().map_or(0, |value| value.len()))?;
                    column.append_option(value);
                }
                Ok(Arc::new(column.finish()))
            }
        }
    };
}

fixed_type!(
    bool,
    DataType::Boolean,
    BooleanArray,
    as_boolean,
    Ok,
    identity
);
fixed_type!(i32, DataType::Int32, Int32Array, as_primitive, Ok, identity);
fixed_type!(i64, DataType::Int64, Int64Array, as_primitive, Ok, identity);
fixed_type!(
    f64,
    DataType::Float64,
    Float64Array,
    as_primitive,
    Ok,
    identity
);
fixed_type!(
    NaiveDate,
    DataType::Date32,
    Date32Array,
    as_primitive,
    text::date,
    |date| date.to_epoch_days()
);
fixed_type!(
    NaiveDateTime,
    types::TIMESTAMP_NTZ,
    TimestampMicrosecondArray,
    as_primitive,
    text::naive,
    |at| at.and_utc().timestamp_micros()
);
parameter!(&'a str, DataType::Utf8, StringArray, as_string, Ok, true);
parameter!(&'a [u8], DataType::Binary, BinaryArray, as_binary, Ok, true);
sized_outcome!(&str, DataType::Utf8, StringBuilder);
sized_outcome!(String, DataType::Utf8, StringBuilder);
sized_outcome!(&[u8], DataType::Binary, BinaryBuilder);
sized_outcome!(Vec<u8>, DataType::Binary, BinaryBuilder);

impl<T: Outcome> Outcome for Option<T> {
    fn data_type() -> DataType {
        T::data_type()
    }

    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
        T::collect(values.map(|value| Ok(value?.flatten())))
    }
}

impl Outcome for Vec<String> {
    fn data_type() -> DataType {
        types::array(DataType::Utf8)
    }

    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
        let mut lists = ListBuilder::new(StringBuilder::new());
        let mut tally = Tally::default();
        for value in values {
            let value = value?;
            let items = value.iter().flatten();
            tally.add(items.map(|item| size_of::<i32>() + item.len()).sum())?;
            lists.append_option(value.map(|items| items.into_iter().map(Some)));
        }
        Ok(Arc::new(lists.finish()))
    }
}
