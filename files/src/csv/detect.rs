//! Settles the names and types of the columns, from the options and a sample of the rows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::datatypes::{DataType, Fields, Schema};
use csv::StringRecord;
use woma_engine::types;

use super::guess::Guess;
use super::layout::Layout;
use super::reading::Reading;
use super::records::{LayoutOptions, is_blank};
use super::{File, Format, RowOptions};
use crate::options::{Options, hinted, invalid};
use crate::{Result, fault, sample_bytes_per_file};

/// The options that say how values are written.
struct ValueFormats {
    decimal_mark: Option<char>,
    date: Option<Reading>,
    timestamp: Option<Reading>,
}

impl ValueFormats {
    fn take(options: &mut Options) -> Result<Self> {
        let parse_mark = |text: &str| text.parse().ok().filter(|mark| ".,".contains(*mark));
        let decimal_mark = options.parsed("decimalSeparator", "'.' or ','", parse_mark)?;
        let date = match options.take("dateFormat") {
            Some(pattern) => Some(Reading::time(&pattern, false)?),
            None => None,
        };
        let timestamp = match options.take("timestampFormat") {
            Some(pattern) => Some(Reading::time(&pattern, true)?),
            None => None,
        };
        Ok(Self {
            decimal_mark,
            date,
            timestamp,
        })
    }

    /// The readings to try on a column whose type is to be guessed, best first.
    fn candidates(&self) -> Result<Vec<Reading>> {
        let mut readings = vec![Reading::Boolean];
        match self.decimal_mark {
            Some(mark) => readings.push(Reading::Number(mark)),
            None => readings.extend([Reading::Number('.'), Reading::Number(',')]),
        }
        match &self.date {
            Some(date) => readings.push(date.clone()),
            None => readings.extend(Reading::usual_times(false)?),
        }
        match &self.timestamp {
            Some(timestamp) => readings.push(timestamp.clone()),
            None => readings.extend(Reading::usual_times(true)?),
        }
        Ok(readings)
    }

    /// The reading for a column whose type is declared.
    fn reading_for(&self, ty: &DataType) -> Result<Reading> {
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
            _ if ty.is_numeric() => self.decimal_mark.map(Reading::Number),
            _ => None,
        };
        Ok(reading.unwrap_or(Reading::Cast))
    }
}

/// The options that say what the columns are.
struct ColumnOptions {
    formats: ValueFormats,
    schema: Option<Fields>,
    hints: Fields,
    infers_types: bool,
}

impl ColumnOptions {
    /// The declared names, or else those of the first file that has any.
    fn names(&self, layouts: &[Layout], first_path: &Path) -> Result<Vec<String>> {
        if let Some(fields) = &self.schema {
            return Ok(fields.iter().map(|field| field.name().clone()).collect());
        }
        match layouts.iter().find(|layout| !layout.names.is_empty()) {
            Some(layout) => Ok(layout.names.clone()),
            None => Err(fault(
                first_path,
                "it is empty. Give its columns with schema => '...'.",
            )),
        }
    }

    /// The type of each column, or `None` where it is to be guessed.
    fn types(&self, names: &[String]) -> Result<Vec<Option<DataType>>> {
        if let Some(fields) = &self.schema {
            return Ok(fields
                .iter()
                .map(|field| Some(field.data_type().clone()))
                .collect());
        }
        let default = (!self.infers_types).then_some(&DataType::Utf8);
        let hints = hinted(&self.hints, names)?;
        Ok(hints
            .into_iter()
            .map(|hint| hint.or(default).cloned())
            .collect())
    }
}

/// The error for an unknown option lists the known ones in the order in which they are taken here.
fn take_options(options: &mut Options) -> Result<(RowOptions, ColumnOptions)> {
    let layout = LayoutOptions::take(options)?;
    let formats = ValueFormats::take(options)?;
    let schema = options.columns("schema")?;
    let hints = options.columns("schemaHints")?.unwrap_or_default();
    let null = options.take("nullValue");
    let infer_column_types = options.flag("inferColumnTypes")?;
    let infer_schema = options.flag("inferSchema")?;
    let permissive = options.parsed("mode", "FAILFAST or PERMISSIVE", is_permissive)?;
    // Databricks needs it for line breaks inside quotes. Here they are always allowed.
    options.flag("multiLine")?;
    options.finish("CSV")?;
    let rows = RowOptions {
        layout,
        null,
        permissive: permissive.unwrap_or(false),
    };
    let columns = ColumnOptions {
        formats,
        schema,
        hints,
        infers_types: infer_column_types.or(infer_schema).unwrap_or(true),
    };
    Ok((rows, columns))
}

fn is_permissive(mode: &str) -> Option<bool> {
    match mode.to_ascii_uppercase().as_str() {
        "FAILFAST" => Some(false),
        "PERMISSIVE" => Some(true),
        _ => None,
    }
}

impl Format {
    pub(crate) fn detect(paths: &[PathBuf], mut options: Options) -> Result<Self> {
        let (row_options, columns) = take_options(&mut options)?;
        let formats = &columns.formats;

        let layouts = paths
            .iter()
            .map(|path| Layout::detect(path, &row_options.layout));
        let layouts = layouts.collect::<Result<Vec<_>>>()?;
        let names = columns.names(&layouts, &paths[0])?;
        let mut files = Vec::new();
        for (path, layout) in paths.iter().zip(layouts) {
            let positions = positions(path, &layout, &names, columns.schema.is_some())?;
            files.push(File { layout, positions });
        }

        let declared_types = columns.types(&names)?;
        let mut guesses = vec![Guess::new(formats.candidates()?); names.len()];
        for (path, file) in paths.iter().zip(&files) {
            sample(
                path,
                file,
                &row_options,
                sample_bytes_per_file(paths),
                &mut guesses,
            )?;
        }
        let decimal_mark = formats
            .decimal_mark
            .or(likely_decimal_mark(files[0].layout.separator, &guesses));

        // A separator at the end of every line makes a last column with no name and no values.
        let is_last_unnamed = names.last().is_some_and(String::is_empty);
        if is_last_unnamed && guesses.last().is_some_and(|guess| guess.is_empty) {
            guesses.pop();
            for file in &mut files {
                file.positions.truncate(guesses.len());
            }
        }

        let allows_short_years = formats.date.is_some() || formats.timestamp.is_some();
        let mut readings = Vec::new();
        let mut fields = Vec::new();
        for (n, (guess, declared)) in guesses.into_iter().zip(declared_types).enumerate() {
            let name = unique_name(&names, n);
            let (reading, ty) = match declared {
                Some(ty) => (formats.reading_for(&ty)?, ty),
                None => guess
                    .settle(decimal_mark, allows_short_years, &options.zone)
                    .map_err(|reason| undecided(&paths[0], &name, &reason))?,
            };
            readings.push(reading);
            fields.push(types::field(name, ty));
        }
        Ok(Self {
            schema: Arc::new(Schema::new(Fields::from(fields))),
            readings,
            files,
            options: row_options,
        })
    }
}

fn undecided(path: &Path, name: &str, reason: &str) -> crate::Error {
    let message = format!(
        "in column `{name}`, {reason}; or, to keep it as text, schemaHints => '`{name}` STRING'."
    );
    fault(path, message)
}

/// Shows the values in the first `bytes` of a file to each column's guess.
fn sample(
    path: &Path,
    file: &File,
    options: &RowOptions,
    bytes: u64,
    guesses: &mut [Guess],
) -> Result<()> {
    let File { layout, positions } = file;
    let mut records = layout.rows(path, &options.layout)?;
    let mut record = StringRecord::new();
    while records.offset() < bytes
        && options.next_row(&mut records, &mut record, layout.names.len())?
    {
        for (guess, position) in guesses.iter_mut().zip(positions) {
            if let Some(cell) = options.cell(&record, *position, layout)
                && !is_blank(cell)
            {
                guess.see(cell);
            }
        }
    }
    let Some(header) = &layout.presumed_header else {
        return Ok(());
    };
    for (guess, position) in guesses.iter().zip(positions) {
        if header.get(*position).is_some_and(|cell| guess.admits(cell)) {
            return Err(fault(
                path,
                "its first row looks like data, not names. Give header => false, or header \
                     => true.",
            ));
        }
    }
    Ok(())
}

/// The decimal mark for values such as `1,234`, which can be read with either.
fn likely_decimal_mark(separator: u8, guesses: &[Guess]) -> Option<char> {
    let mut marks = guesses.iter().filter_map(Guess::proven_mark);
    let first = marks.next();
    let all_agree = marks.all(|mark| Some(mark) == first);
    let proven = first.filter(|_| all_agree);
    match separator {
        b',' => Some('.'),
        // Semicolons are usual where the comma is the decimal mark, so a point is not presumed.
        b';' => proven,
        _ => proven.or(Some('.')),
    }
}

/// As in Spark, a column whose name is missing or repeated gets its position in it.
fn unique_name(names: &[String], n: usize) -> String {
    let name = &names[n];
    if name.is_empty() {
        return format!("_c{n}");
    }
    let lowercase = name.to_lowercase();
    let uses = names
        .iter()
        .filter(|other| other.to_lowercase() == lowercase);
    if uses.count() > 1 {
        format!("{name}{n}")
    } else {
        name.clone()
    }
}

/// Where each column is in a file. A declared schema goes by position, and otherwise headers go by
/// name.
fn positions(
    path: &Path,
    layout: &Layout,
    names: &[String],
    by_position: bool,
) -> Result<Vec<usize>> {
    let has_as_many = layout.names.len() == names.len();
    if layout.names.is_empty() || layout.names == names || (by_position && has_as_many) {
        return Ok((0..names.len()).collect());
    }
    let position_of = |name: &String| {
        let name = name.to_lowercase();
        layout
            .names
            .iter()
            .position(|own| own.to_lowercase() == name)
    };
    if has_as_many && let Some(found) = names.iter().map(position_of).collect() {
        return Ok(found);
    }
    let message = format!(
        "its columns are ({}), not ({}). Read files with other columns in a call of their own.",
        layout.names.join(", "),
        names.join(", ")
    );
    Err(fault(path, message))
}
