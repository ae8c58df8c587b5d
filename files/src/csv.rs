//! CSV files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{DataType, Fields, Schema, SchemaRef};
use csv::StringRecord;
use woma_engine::types;

use super::csv_layout::{Given, Layout, Records, line};
use super::csv_values::{Guess, Reading};
use super::options::{Options, hinted, invalid};
use super::{BATCH_BYTES, Batches, SAMPLE_BYTES, TextFormat, fault};
use crate::{Error, Result};

pub(super) struct Format {
    schema: SchemaRef,
    readings: Vec<Reading>,
    given: Given,
    /// For each file, its layout and where each column is in it.
    files: Vec<(Layout, Vec<usize>)>,
    null: Option<String>,
    /// Whether a short row is filled up with NULLs.
    permissive: bool,
}

/// What the options say about values.
struct Spellings {
    mark: Option<char>,
    date: Option<Reading>,
    timestamp: Option<Reading>,
}

impl Spellings {
    fn candidates(&self) -> Result<Vec<Reading>> {
        let numbers = self
            .mark
            .map_or(vec!['.', ','], |mark| vec![mark])
            .into_iter()
            .map(Reading::Number);
        let times = |given: &Option<Reading>, has_time| {
            given
                .clone()
                .map_or_else(|| Reading::usual_times(has_time), |given| Ok(vec![given]))
        };
        Ok([
            vec![Reading::Boolean],
            numbers.collect(),
            times(&self.date, false)?,
            times(&self.timestamp, true)?,
        ]
        .concat())
    }

    fn declared(&self, ty: &DataType) -> Result<Reading> {
        let reading = match ty {
            DataType::Utf8 | DataType::Binary => Some(Reading::Text),
            DataType::Date32 => self.date.clone(),
            DataType::Timestamp(..) => self.timestamp.clone(),
            _ if ty.is_nested() || ty.is_null() => {
                return Err(invalid(format!(
                    "A CSV column cannot be {}.",
                    types::name(ty)
                )));
            }
            _ => self.mark.filter(|_| ty.is_numeric()).map(Reading::Number),
        };
        Ok(reading.unwrap_or(Reading::Cast))
    }
}

impl Format {
    pub(super) fn detect(paths: &[PathBuf], mut options: Options) -> Result<Self> {
        let given = Given::take(&mut options)?;
        let spellings = Spellings {
            mark: options.parsed("decimalSeparator", "'.' or ','", |text| {
                text.parse().ok().filter(|mark| ".,".contains(*mark))
            })?,
            date: options
                .take("dateFormat")
                .map(|pattern| Reading::time(&pattern, false))
                .transpose()?,
            timestamp: options
                .take("timestampFormat")
                .map(|pattern| Reading::time(&pattern, true))
                .transpose()?,
        };
        let declared = options.columns("schema")?;
        let hints = options.columns("schemaHints")?.unwrap_or_default();
        let null = options.take("nullValue");
        let infers = options
            .flag("inferColumnTypes")?
            .or(options.flag("inferSchema")?)
            .unwrap_or(true);
        let modes = |mode: &str| {
            ["FAILFAST", "PERMISSIVE"]
                .iter()
                .position(|known| known.eq_ignore_ascii_case(mode))
        };
        let permissive = options.parsed("mode", "FAILFAST or PERMISSIVE", modes)? == Some(1);
        // Databricks needs it for line breaks inside quotes. Here they are always allowed.
        options.flag("multiLine")?;
        options.finish("CSV")?;

        let layouts = paths
            .iter()
            .map(|path| Layout::detect(path, &given))
            .collect::<Result<Vec<_>>>()?;
        let names = match &declared {
            Some(fields) => fields.iter().map(|field| field.name().clone()).collect(),
            None => layouts
                .iter()
                .map(|layout| layout.names.clone())
                .find(|names| !names.is_empty())
                .ok_or_else(|| {
                    fault(
                        &paths[0],
                        "it is empty. Give its columns with schema => '...'.",
                    )
                })?,
        };
        let files = paths.iter().zip(layouts).map(|(path, layout)| {
            places(path, &layout, &names, declared.is_some()).map(|places| (layout, places))
        });
        let files = files.collect::<Result<_>>()?;
        let mut format = Self {
            schema: Arc::new(Schema::empty()),
            readings: Vec::new(),
            given,
            files,
            null,
            permissive,
        };
        let types = declared.as_ref().map_or_else(
            || hinted(&hints, &names),
            |fields| Ok(fields.iter().map(|field| Some(field.data_type())).collect()),
        )?;
        let guesses = format.guess(paths, names.len(), &spellings)?;

        let proven = guesses
            .iter()
            .filter_map(Guess::proven_mark)
            .reduce(|a, b| if a == b { a } else { '?' })
            .filter(|mark| *mark != '?');
        let mark = spellings.mark.or(match format.files[0].0.separator {
            b',' => Some('.'),
            b';' => proven,
            _ => proven.or(Some('.')),
        });
        let mut fields = Vec::new();
        for (n, ((name, ty), guess)) in names.iter().zip(types).zip(guesses).enumerate() {
            // A separator at the end of every line.
            if name.is_empty() && guess.is_empty && n + 1 == names.len() {
                format
                    .files
                    .iter_mut()
                    .for_each(|(_, places)| places.truncate(n));
                break;
            }
            let name = if name.is_empty() {
                format!("_c{n}")
            } else if names
                .iter()
                .filter(|other| other.to_lowercase() == name.to_lowercase())
                .count()
                > 1
            {
                format!("{name}{n}")
            } else {
                name.clone()
            };
            let undecided = |reason| {
                fault(
                    &paths[0],
                    format_args!(
                        "in column `{name}`, {reason}; or, to keep it as text, schemaHints => \
                         '`{name}` STRING'."
                    ),
                )
            };
            let (reading, ty) = match ty.or((!infers).then_some(&DataType::Utf8)) {
                Some(ty) => (spellings.declared(ty)?, ty.clone()),
                None => guess
                    .settle(
                        mark,
                        spellings.date.is_some() || spellings.timestamp.is_some(),
                        &options.zone,
                    )
                    .map_err(undecided)?,
            };
            format.readings.push(reading);
            fields.push(types::field(name, ty));
        }
        Ok(Self {
            schema: Arc::new(Schema::new(Fields::from(fields))),
            ..format
        })
    }

    fn guess(
        &self,
        paths: &[PathBuf],
        columns: usize,
        spellings: &Spellings,
    ) -> Result<Vec<Guess>> {
        let candidates = spellings.candidates()?;
        let (mut guesses, mut record): (Vec<_>, _) = (
            (0..columns)
                .map(|_| Guess::new(candidates.clone()))
                .collect(),
            StringRecord::new(),
        );
        for (path, (layout, places)) in paths.iter().zip(&self.files) {
            let mut records = layout.rows(path, &self.given)?;
            while records.offset() < SAMPLE_BYTES / paths.len().min(64) as u64
                && self.next_row(
                    &mut records,
                    &mut record,
                    layout.names.len(),
                    layout.names.len(),
                )?
            {
                for (guess, place) in guesses.iter_mut().zip(places) {
                    self.cell(&record, *place, layout)
                        .filter(|cell| !cell.trim().is_empty())
                        .into_iter()
                        .for_each(|cell| guess.see(cell));
                }
            }
            let is_value = |header: &StringRecord| {
                guesses
                    .iter()
                    .zip(places)
                    .any(|(guess, place)| header.get(*place).is_some_and(|cell| guess.admits(cell)))
            };
            if layout.presumed_header.as_ref().is_some_and(is_value) {
                return Err(fault(
                    path,
                    "its first row looks like data, not names. Give header => false, or header \
                     => true.",
                ));
            }
        }
        Ok(guesses)
    }

    /// Reads a row that has at least `least` cells, and no value beyond the first `most`.
    fn next_row(
        &self,
        records: &mut Records,
        record: &mut StringRecord,
        least: usize,
        most: usize,
    ) -> Result<bool> {
        let found = records.next(record)?;
        let advice = match record.len() {
            _ if !found => return Ok(false),
            cells if cells < least && !self.permissive => {
                "To fill short rows with NULL, give mode => 'PERMISSIVE'"
            }
            _ if record.iter().skip(most).any(|cell| !cell.trim().is_empty()) => {
                "A cell may need quotes, or the file another sep or escape"
            }
            _ => return Ok(true),
        };
        Err(fault(
            &records.path,
            format_args!(
                "the row at line {} has {} cell(s) for {most} column(s). {advice}.",
                line(record),
                record.len()
            ),
        ))
    }

    fn cell<'r>(&self, record: &'r StringRecord, place: usize, layout: &Layout) -> Option<&'r str> {
        let cell = record.get(place)?;
        let cell = if layout.padded {
            cell.strip_prefix(' ').unwrap_or(cell)
        } else {
            cell
        };
        (!cell.is_empty() && self.null.as_deref() != Some(cell)).then_some(cell)
    }

    fn next_batch(
        &self,
        file: usize,
        records: &mut Records,
        batch_size: usize,
    ) -> Result<Option<RecordBatch>> {
        let (layout, places) = &self.files[file];
        let start = records.offset();
        let mut rows = Vec::new();
        let mut record = StringRecord::new();
        while rows.len() < batch_size
            && records.offset() - start < BATCH_BYTES
            && self.next_row(records, &mut record, places.len(), places.len())?
        {
            rows.push(record.clone());
        }
        let mut columns = Vec::new();
        for ((field, reading), place) in self.schema.fields().iter().zip(&self.readings).zip(places)
        {
            let cell = |row| {
                self.cell(row, *place, layout)
                    .filter(|cell| matches!(reading, Reading::Text) || !cell.trim().is_empty())
            };
            let standard: ArrayRef = Arc::new(
                rows.iter()
                    .map(|row| reading.standard(cell(row)?))
                    .collect::<StringArray>(),
            );
            let values = woma_engine::cast(&standard, field.data_type(), true)?;
            if let Some((row, cell)) = rows
                .iter()
                .enumerate()
                .filter(|(n, _)| values.is_null(*n))
                .find_map(|(_, row)| Some((row, cell(row)?)))
            {
                return Err(misfit(&records.path, row, cell, field));
            }
            columns.push(values);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        Ok(Some(RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns,
            &options,
        )?)
        .filter(|_| !rows.is_empty()))
    }
}

fn misfit(path: &Path, row: &StringRecord, cell: &str, field: &arrow::datatypes::Field) -> Error {
    let (name, ty, cell): (_, _, String) = (
        field.name(),
        types::name(field.data_type()),
        cell.chars().take(100).collect(),
    );
    let advice = format!(
        "Give its type, for example with schemaHints => '`{name}` STRING', or a nullValue."
    );
    fault(
        path,
        format_args!(
            "at line {}, '{cell}' does not fit the column `{name}`, which is {ty}. {advice}",
            line(row)
        ),
    )
}

/// Where each column is in a file. A declared schema goes by position, and otherwise headers go by
/// name.
fn places(path: &Path, layout: &Layout, names: &[String], by_position: bool) -> Result<Vec<usize>> {
    if layout.names.is_empty()
        || layout.names == names
        || (by_position && layout.names.len() == names.len())
    {
        return Ok((0..names.len()).collect());
    }
    let found: Option<Vec<_>> = names
        .iter()
        .map(|name| {
            layout
                .names
                .iter()
                .position(|own| own.to_lowercase() == name.to_lowercase())
        })
        .collect();
    let differs = || {
        fault(
            path,
            format_args!(
                "its columns are ({}), not ({}). Read files with other columns in a call of \
                 their own.",
                layout.names.join(", "),
                names.join(", ")
            ),
        )
    };
    found
        .filter(|_| layout.names.len() == names.len())
        .ok_or_else(differs)
}

impl TextFormat for Format {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn read(self: Arc<Self>, n: usize, path: &Path, batch_size: usize) -> Result<Batches> {
        let mut records = self.files[n].0.rows(path, &self.given)?;
        Ok(Box::new(std::iter::from_fn(move || {
            self.next_batch(n, &mut records, batch_size).transpose()
        })))
    }
}
