//! Spark's built-in functions and operators.
//!
//! Only what is declared in these modules exists, so a DataFusion function that has Spark's name
//! and another meaning cannot be reached. Each [`Builtin`] turns typed arguments into a typed
//! expression: a call of datafusion-spark or DataFusion where they agree with Spark, and otherwise
//! a kernel of our own.
//!
//! There is a module for each family of functions, and [`machinery`] has what they are made with.
//! A family may use another, but not in a circle.

#[macro_use]
pub(crate) mod machinery;

mod aggregate;
pub(crate) mod arithmetic;
pub(crate) mod array;
pub(crate) mod conditional;
mod conversion;
mod csv;
pub(crate) mod datetime;
mod environment;
mod field;
mod generator;
mod hash;
pub mod json;
pub(crate) mod lambda;
pub(crate) mod like;
pub(crate) mod map;
pub(crate) mod math;
pub(crate) mod membership;
mod number_format;
pub(crate) mod pairs;
pub mod pattern;
pub(crate) mod random;
pub(crate) mod regexp;
mod special;
pub(crate) mod string;
pub(crate) mod structure;
mod temporal;
mod window;

use std::collections::BTreeMap;
use std::sync::LazyLock;

pub(crate) use self::like::with_backslashes;
pub use self::machinery::cast;
pub(crate) use self::machinery::{
    Builtin, Call, Settings, Typed, is_constant, is_widening, pick, secret,
};

/// The families, under their headings in the manual.
const FAMILIES: &[(&str, &[Builtin])] = &[
    ("Aggregates", aggregate::BUILTINS),
    ("Aggregates for statistics", aggregate::statistics::BUILTINS),
    ("Arrays", array::BUILTINS),
    ("Casts and types", conversion::BUILTINS),
    ("Conditions", conditional::BUILTINS),
    ("CSV", csv::BUILTINS),
    ("Dates and times: arithmetic", datetime::calendar::BUILTINS),
    ("Dates and times: fields", datetime::fields::BUILTINS),
    (
        "Dates and times: conversions",
        datetime::conversions::BUILTINS,
    ),
    ("Dates and times: now", datetime::BUILTINS),
    ("Dates and times: text", datetime::formats::BUILTINS),
    ("Generators", generator::BUILTINS),
    ("Hashes", hash::BUILTINS),
    ("JSON", json::BUILTINS),
    ("Lambdas", lambda::BUILTINS),
    ("Maps", map::BUILTINS),
    ("Number formats", number_format::BUILTINS),
    ("Numbers", math::BUILTINS),
    ("Numbers: bits and bases", math::bits::BUILTINS),
    ("Numbers: powers and logarithms", math::powers::BUILTINS),
    ("Numbers: random ones and positions", random::BUILTINS),
    ("Numbers: trigonometry", math::trigonometry::BUILTINS),
    ("Regular expressions", regexp::BUILTINS),
    ("Session and UUIDs", environment::BUILTINS),
    ("Sources of rows and secrets", special::BUILTINS),
    ("Strings", string::BUILTINS),
    ("Strings: encodings", string::encoding::BUILTINS),
    ("Strings: parts and padding", string::part::BUILTINS),
    ("Strings: searching", string::search::BUILTINS),
    ("Strings: URLs", string::url::BUILTINS),
    ("Structs", structure::BUILTINS),
    ("Windows", window::BUILTINS),
];

/// A built-in, and its family's heading.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub family: &'static str,
    pub builtin: &'static Builtin,
}

static BY_NAME: LazyLock<BTreeMap<&str, Entry>> = LazyLock::new(|| {
    let mut by_name = BTreeMap::new();
    for (family, builtins) in FAMILIES {
        for builtin in *builtins {
            for name in builtin.names() {
                by_name.insert(name, Entry { family, builtin });
            }
        }
    }
    by_name
});

/// Looks up a name or an alias, in lower case.
pub(crate) fn entry(name: &str) -> Option<Entry> {
    BY_NAME.get(name).copied()
}

/// The same, without the family.
pub(crate) fn find(name: &str) -> Option<&'static Builtin> {
    entry(name).map(|entry| entry.builtin)
}

/// Every name and alias, with its function.
pub(crate) fn all() -> impl Iterator<Item = (&'static str, &'static Builtin)> {
    BY_NAME.iter().map(|(name, entry)| (*name, entry.builtin))
}

/// Every name and alias.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    BY_NAME.keys().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_is_declared_twice() {
        let mut names = std::collections::BTreeSet::new();
        let builtins = FAMILIES.iter().flat_map(|(_, builtins)| *builtins);
        for name in builtins.flat_map(Builtin::names) {
            assert!(names.insert(name), "{name} is declared twice");
        }
    }
}
