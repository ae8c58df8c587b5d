//! What `from_json` and `from_csv` share: their arguments, their options, and what becomes of a
//! record that does not fit.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, StructArray};
use arrow::compute::nullif;
use arrow::datatypes::DataType::{self, Date32, Struct, Timestamp, Utf8};
use arrow::datatypes::{Field, Fields};
use chrono::TimeZone;

use crate::builtins::machinery::code::Code;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Call, Typed};
use crate::builtins::pattern::Pattern;
use crate::{Error, Result, class, parse, types};

/// A column of this name gets the text of each record that does not fit.
const CORRUPT_RECORD: &str = "_corrupt_record";

/// No cast takes this for a date or a time.
const NOT_A_TIME: &str = "?";

/// The options that every kernel gets as arguments, after the texts and in this order.
const COMMON_OPTIONS: [&str; 4] = [
    "mode",
    "dateFormat",
    "timestampFormat",
    "timestampNTZFormat",
];

/// The checked arguments `text, schema[, options]`.
pub(crate) struct Parsing {
    text: Typed,
    /// A struct, an array or a map.
    pub schema: DataType,
    /// A value or `None` for each of [`COMMON_OPTIONS`], and then for each of the function's own.
    options: Vec<Option<String>>,
    is_fail_fast: bool,
}

impl Parsing {
    pub(crate) fn new(call: &Call, own_options: &[&str]) -> Result<Self> {
        let mut checked = call.clone().arity(2..=3)?.cast_arg(0, &Utf8)?;
        let text = checked.args.swap_remove(0);

        let schema_text = call.constant_names(1)?;
        let schema = parse::schema(&schema_text).map_err(|error| error.within("the schema"))?;
        let schema = types::canonical(&schema, &call.settings.zone)?;
        if !schema.is_nested() {
            return Err(call.mismatch(1, "the schema of a struct, an array or a map"));
        }

        let known = [&COMMON_OPTIONS, own_options].concat();
        let given = call.options(2, &known)?;
        let value_of = |name: &&str| {
            let found = given
                .iter()
                .rfind(|(key, _)| key.eq_ignore_ascii_case(name));
            found.map(|(_, value)| value.clone())
        };
        let options: Vec<_> = known.iter().map(value_of).collect();
        for pattern in options[1..COMMON_OPTIONS.len()].iter().flatten() {
            Pattern::new(pattern)?;
        }
        let mode = options[0].as_deref().unwrap_or("PERMISSIVE").to_uppercase();
        if !matches!(mode.as_str(), "PERMISSIVE" | "FAILFAST") {
            let what = format!("the mode {mode} of `{}`", call.name);
            return Err(Error::unsupported(what));
        }
        Ok(Self {
            text,
            schema,
            options,
            is_fail_fast: mode == "FAILFAST",
        })
    }

    /// As in [`Options::own`].
    pub(crate) fn own_options(&self) -> &[Option<String>] {
        &self.options[COMMON_OPTIONS.len()..]
    }

    /// Finishes the call. `code` gets the texts as argument 0, and reads the rest with [`Options`].
    pub(crate) fn kernel(self, call: &Call, code: &'static Code) -> Result<Typed> {
        let options = self
            .options
            .iter()
            .map(|value| Typed::literal(value.as_deref()));
        let args = [self.text].into_iter().chain(options).collect();
        call.with_args(args)
            .failing(self.is_fail_fast)
            .kernel(self.schema, code)
    }
}

/// The options, as a kernel has them.
pub(crate) struct Options {
    is_fail_fast: bool,
    date: Option<Pattern>,
    timestamp: Option<Pattern>,
    timestamp_ntz: Option<Pattern>,
    /// The function's own, in the order in which it named them.
    pub own: Vec<Option<String>>,
}

impl Options {
    pub(crate) fn new(inputs: &Inputs) -> Result<Self> {
        let mut values = Vec::new();
        for n in 1..inputs.values.len() {
            let (constant, _) = inputs.compact(n)?;
            let value = constant.as_string::<i32>().iter().next().flatten();
            values.push(value.map(str::to_owned));
        }
        let own = values.split_off(COMMON_OPTIONS.len());
        let [mode, date, timestamp, timestamp_ntz] = &values[..] else {
            return Err(Error::internal("an option is missing"));
        };
        let pattern = |text: &Option<String>| text.as_deref().map(Pattern::new).transpose();
        let mode = mode.as_deref().unwrap_or_default();
        Ok(Self {
            is_fail_fast: mode.eq_ignore_ascii_case("FAILFAST"),
            date: pattern(date)?,
            timestamp: pattern(timestamp)?,
            timestamp_ntz: pattern(timestamp_ntz)?,
            own,
        })
    }

    pub(crate) fn has_patterns(&self) -> bool {
        self.date.is_some() || self.timestamp.is_some() || self.timestamp_ntz.is_some()
    }

    /// If a pattern is given for the type: the text in the form that a cast reads, or in one that
    /// it refuses if the text is not in that pattern.
    pub(crate) fn standard_time(&self, text: &str, ty: &DataType) -> Option<String> {
        let pattern = match ty {
            Date32 => self.date.as_ref(),
            Timestamp(_, Some(_)) => self.timestamp.as_ref(),
            Timestamp(_, None) => self.timestamp_ntz.as_ref(),
            _ => None,
        };
        let Some((local, zone)) = pattern?.parse(text) else {
            return Some(NOT_A_TIME.to_owned());
        };
        let zoned = zone.and_then(|zone| zone.from_local_datetime(&local).earliest());
        Some(zoned.map_or_else(|| local.to_string(), |zoned| zoned.to_rfc3339()))
    }

    /// Fails if some record did not fit the schema, and the mode is FAILFAST.
    pub(crate) fn check_fit(&self, fits: bool) -> Result<()> {
        if fits || !self.is_fail_fast {
            return Ok(());
        }
        let message = "A record does not fit its schema, and the mode is FAILFAST.";
        Err(Error::data(class::MALFORMED_RECORD_IN_PARSING, message))
    }
}

pub(crate) fn is_for_corrupt_records(field: &Field) -> bool {
    field.name() == CORRUPT_RECORD && *field.data_type() == Utf8
}

pub(crate) fn keeps_corrupt_records(schema: &DataType) -> bool {
    matches!(schema, Struct(fields) if corrupt_position(fields).is_some())
}

fn corrupt_position(fields: &Fields) -> Option<usize> {
    fields
        .iter()
        .position(|field| is_for_corrupt_records(field))
}

/// The records, with the texts of those that did not fit in the column for them, if there is one.
pub(crate) fn with_corrupt_records(
    records: ArrayRef,
    texts: &ArrayRef,
    fits: Vec<bool>,
) -> Result<ArrayRef> {
    let Some(structs) = records.as_struct_opt() else {
        return Ok(records);
    };
    let Some(position) = corrupt_position(structs.fields()) else {
        return Ok(records);
    };
    let (fields, mut columns, nulls) = structs.clone().into_parts();
    columns[position] = nullif(texts, &BooleanArray::from(fits))?;
    Ok(Arc::new(StructArray::try_new(fields, columns, nulls)?))
}
