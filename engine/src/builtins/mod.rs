//! Spark's built-in functions and operators.
//!
//! Only what is listed in these modules exists, so a DataFusion function that has Spark's name and
//! another meaning cannot be reached. Each entry turns typed arguments into a typed expression: a
//! call of datafusion-spark or DataFusion where they agree with Spark, and otherwise a [`kernel`]
//! of our own.

#[macro_use]
pub(crate) mod machinery;

pub(crate) mod aggregate;
pub(crate) mod arithmetic;
pub(crate) mod array;
pub(crate) mod conditional;
mod csv;
mod datetime;
pub(crate) mod extreme;
pub(crate) mod generator;
mod hash;
pub mod json;
mod json_text;
pub(crate) mod lambda;
pub(crate) mod like;
pub(crate) mod map;
mod math;
pub(crate) mod membership;
mod number_format;
pub(crate) mod pairs;
pub mod pattern;
mod regexp;
mod regexp_cost;
pub(crate) mod sliding;
mod sort;
mod statistics;
mod string;
mod string_search;
pub(crate) mod structure;
mod temporal;

pub use self::machinery::cast;
pub(crate) use self::machinery::{
    Call, Settings, Typed, can_fail, is_constant, is_widening, pick, secret,
};
pub(crate) use self::string::with_backslashes;
use crate::Result;

type Builder = fn(Call) -> Result<Typed>;

/// Functions under their names, which are separated by spaces.
type Table<B = Builder> = &'static [(&'static str, B)];

const SCALAR: [Table; 12] = [
    array::FUNCTIONS,
    conditional::FUNCTIONS,
    csv::FUNCTIONS,
    datetime::FUNCTIONS,
    hash::FUNCTIONS,
    json::FUNCTIONS,
    map::FUNCTIONS,
    math::FUNCTIONS,
    number_format::FUNCTIONS,
    regexp::FUNCTIONS,
    string::FUNCTIONS,
    structure::FUNCTIONS,
];

fn find<B: Copy>(table: Table<B>, name: &str) -> Option<B> {
    table
        .iter()
        .find(|(names, _)| names.split(' ').any(|each| each == name))
        .map(|(_, builder)| *builder)
}

fn names_in<B>(table: Table<B>) -> impl Iterator<Item = &'static str> {
    table.iter().flat_map(|(names, _)| names.split(' '))
}

pub(crate) fn scalar(name: &str) -> Option<Builder> {
    SCALAR.iter().find_map(|table| find(table, name))
}

/// Whether the function's expression may have its first argument in it more than once.
pub(crate) fn repeats_first_argument(name: &str) -> bool {
    ["coalesce", "ifnull", "nanvl", "nullif", "nullifzero", "nvl"].contains(&name)
}

/// The names of the scalar, aggregate, window and generator functions.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    SCALAR
        .into_iter()
        .flat_map(names_in)
        .chain(aggregate::names())
        .chain(generator::names())
}
