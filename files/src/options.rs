//! The named arguments of `read_files`. Each must be used by the format, so that none is ignored.

use arrow::datatypes::{DataType, FieldRef, Fields};
use woma_engine::class;
use woma_engine::types::{self, Zone};

use crate::{Error, ErrorKind, Result};

pub(super) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, class::INVALID_OPTIONS, message)
}

pub(super) struct Options {
    /// The names and values that have not been taken yet.
    remaining: Vec<(String, String)>,
    /// The names that have been asked for.
    known: Vec<&'static str>,
    pub zone: Zone,
}

impl Options {
    pub(super) fn new(options: Vec<(String, String)>, zone: &Zone) -> Result<Self> {
        for (n, (name, _)) in options.iter().enumerate() {
            if position(&options[..n], name).is_some() {
                return Err(invalid(format!("The option `{name}` is given twice.")));
            }
        }
        Ok(Self {
            remaining: options,
            known: Vec::new(),
            zone: zone.clone(),
        })
    }

    pub(super) fn take(&mut self, name: &'static str) -> Option<String> {
        self.known.push(name);
        let position = position(&self.remaining, name)?;
        let (_, value) = self.remaining.remove(position);
        Some(value)
    }

    /// `expected` says what `parse` accepts.
    pub(super) fn parsed<T>(
        &mut self,
        name: &'static str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(text) = self.take(name) else {
            return Ok(None);
        };
        match parse(&text) {
            Some(value) => Ok(Some(value)),
            None => Err(invalid(format!(
                "The option `{name}` must be {expected}, not '{text}'."
            ))),
        }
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
        let parse = |text: &str| {
            let written = woma_engine::parse::schema(text).ok()?;
            match types::canonical(&written, &zone).ok()? {
                DataType::Struct(fields) => Some(fields),
                _ => None,
            }
        };
        self.parsed(
            name,
            "a list of columns such as 'id INT, name STRING'",
            parse,
        )
    }

    /// Fails if an option has not been taken.
    pub(super) fn finish(&self, format: &str) -> Result<()> {
        let Some((name, _)) = self.remaining.first() else {
            return Ok(());
        };
        // The first is `path`, which is not written as an option.
        let known = self.known[1..].join(", ");
        Err(invalid(format!(
            "`{name}` is not an option for {format}. The options are: {known}."
        )))
    }
}

fn position(options: &[(String, String)], name: &str) -> Option<usize> {
    options
        .iter()
        .position(|(other, _)| other.eq_ignore_ascii_case(name))
}

/// The hinted type of each column, where it has one. Every hint must name one of the `columns`.
pub(super) fn hinted<'h, S: AsRef<str>>(
    hints: &'h Fields,
    columns: &[S],
) -> Result<Vec<Option<&'h DataType>>> {
    let is_for =
        |hint: &FieldRef, column: &S| hint.name().to_lowercase() == column.as_ref().to_lowercase();
    for hint in hints {
        if !columns.iter().any(|column| is_for(hint, column)) {
            return Err(invalid(format!(
                "`schemaHints` names the column `{}`, which the file does not have.",
                hint.name()
            )));
        }
    }
    let type_of = |column: &S| {
        let hint = hints.iter().find(|hint| is_for(hint, column))?;
        Some(hint.data_type())
    };
    Ok(columns.iter().map(type_of).collect())
}
