//! The named arguments of `read_files`. Each must be used by the format, so that none is ignored.

use arrow::datatypes::{DataType, Fields};
use woma_engine::types::{self, Zone};

use crate::{Error, ErrorKind, Result};

pub(super) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, "INVALID_OPTIONS", message)
}

pub(super) struct Options {
    given: Vec<(String, String)>,
    /// The names that have been asked for.
    known: Vec<&'static str>,
    pub zone: Zone,
}

impl Options {
    pub(super) fn new(given: Vec<(String, String)>, zone: &Zone) -> Result<Self> {
        let repeats = |(n, (name, _)): &(usize, &(String, String))| {
            given[..*n]
                .iter()
                .any(|(earlier, _)| earlier.eq_ignore_ascii_case(name))
        };
        match given.iter().enumerate().find(repeats) {
            Some((_, (name, _))) => Err(invalid(format!("The option `{name}` is given twice."))),
            None => Ok(Self {
                given,
                known: Vec::new(),
                zone: zone.clone(),
            }),
        }
    }

    pub(super) fn take(&mut self, name: &'static str) -> Option<String> {
        self.known.push(name);
        let position = self
            .given
            .iter()
            .position(|(given, _)| given.eq_ignore_ascii_case(name))?;
        Some(self.given.remove(position).1)
    }

    /// `expected` says what `parse` accepts.
    pub(super) fn parsed<T>(
        &mut self,
        name: &'static str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.take(name)
            .map(|text| {
                parse(&text).ok_or_else(|| {
                    invalid(format!(
                        "The option `{name}` must be {expected}, not '{text}'."
                    ))
                })
            })
            .transpose()
    }

    pub(super) fn flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        self.parsed(name, "true or false", |text| {
            text.to_lowercase().parse().ok()
        })
    }

    pub(super) fn character(&mut self, name: &'static str) -> Result<Option<u8>> {
        self.parsed(name, "one ASCII character", |text| {
            if let [only] = text.as_bytes() {
                Some(*only)
            } else {
                None
            }
        })
    }

    pub(super) fn encoding(&mut self) -> Result<Option<&'static encoding_rs::Encoding>> {
        self.parsed(
            "encoding",
            "an encoding such as 'utf-8' or 'windows-1252'",
            |label| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()),
        )
    }

    /// `schema` or `schemaHints`.
    pub(super) fn columns(&mut self, name: &'static str) -> Result<Option<Fields>> {
        let zone = self.zone.clone();
        self.parsed(
            name,
            "a list of columns such as 'id INT, name STRING'",
            |text| match types::canonical(&woma_engine::parse::schema(text).ok()?, &zone).ok()? {
                DataType::Struct(fields) => Some(fields),
                _ => None,
            },
        )
    }

    pub(super) fn finish(&self, format: &str) -> Result<()> {
        let unknown = |(name, _): &(String, String)| {
            Err(invalid(format!(
                "`{name}` is not an option for {format}. The options are: {}.",
                self.known[1..].join(", ")
            )))
        };
        self.given.first().map_or(Ok(()), unknown)
    }
}

/// The declared type of a column, if there is one. Every hint must name one of the `columns`.
pub(super) fn hinted<'h, S: AsRef<str>>(
    hints: &'h Fields,
    columns: &[S],
) -> Result<Vec<Option<&'h DataType>>> {
    let same = |a: &str, b: &str| a.to_lowercase() == b.to_lowercase();
    if let Some(stray) = hints.iter().find(|hint| {
        !columns
            .iter()
            .any(|column| same(column.as_ref(), hint.name()))
    }) {
        return Err(invalid(format!(
            "`schemaHints` names the column `{}`, which the file does not have.",
            stray.name()
        )));
    }
    Ok(columns
        .iter()
        .map(|column| {
            hints
                .iter()
                .find(|hint| same(column.as_ref(), hint.name()))
                .map(|hint| hint.data_type())
        })
        .collect())
}
