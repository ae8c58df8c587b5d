//! JSON files: objects one after another, as in JSON Lines, or in a top-level array. Both are
//! streamed.

use std::io::BufRead;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Fields, Schema, SchemaRef};
use encoding_rs::Encoding;
use serde::Deserialize;
use serde_json::Value;
use woma_engine::{json, types};

use super::encoding::Text;
use super::options::{Options, hinted};
use super::{BATCH_BYTES, Batches, TextFormat, fault, sample_bytes_per_file};
use crate::{Error, Result};

pub(super) struct Format {
    schema: SchemaRef,
    encoding: Option<&'static Encoding>,
    /// The columns whose types were guessed. Where all were declared, other members are left out,
    /// as in Spark.
    guessed: Option<Vec<bool>>,
}

impl Format {
    pub(super) fn detect(paths: &[PathBuf], mut options: Options) -> Result<Self> {
        let encoding = options.encoding()?;
        let declared = options.columns("schema")?;
        let hints = options.columns("schemaHints")?.unwrap_or_default();
        // Databricks needs it for a document of several lines. Here both layouts are always read.
        options.flag("multiLine")?;
        options.finish("JSON")?;
        if let Some(fields) = declared {
            return Ok(Self {
                schema: Arc::new(Schema::new(fields)),
                encoding,
                guessed: None,
            });
        }
        let seen = sample_type(paths, encoding)?;
        let DataType::Struct(fields) = or_text(&seen) else {
            return Err(fault(
                &paths[0],
                "it has no records. Give their columns with schema => '...'.",
            ));
        };
        let names: Vec<_> = fields.iter().map(|field| field.name()).collect();
        let hints = hinted(&hints, &names)?;
        let columns = fields.iter().zip(&hints).map(|(field, hint)| {
            types::field(field.name(), hint.unwrap_or(field.data_type()).clone())
        });
        Ok(Self {
            schema: Arc::new(Schema::new(columns.collect::<Fields>())),
            encoding,
            guessed: Some(hints.iter().map(Option::is_none).collect()),
        })
    }

    /// `None` if a value would be lost.
    fn convert(&self, records: &[Value]) -> Result<Option<RecordBatch>> {
        let fields = self.schema.fields();
        let mut fits = true;
        let values: Vec<_> = records.iter().collect();
        let rows = json::convert(&values, &DataType::Struct(fields.clone()), &mut fits)?;
        if let Some(guessed) = &self.guessed {
            // The sample may have missed a member, which the conversion would drop in silence.
            let is_known = |(name, value): (&String, &Value)| match fields.find(name) {
                Some((n, field)) => !guessed[n] || has_no_other_members(value, field.data_type()),
                None => false,
            };
            let mut members = records.iter().filter_map(Value::as_object).flatten();
            fits &= members.all(is_known);
        }
        Ok(fits.then(|| rows.as_struct().into()))
    }

    fn next_batch(&self, records: &mut Records, batch_size: usize) -> Result<Option<RecordBatch>> {
        let start = records.text.offset();
        let before = records.count;
        let mut values = Vec::new();
        while values.len() < batch_size
            && records.text.offset() - start < BATCH_BYTES
            && let Some(record) = records.next()?
        {
            values.push(record);
        }
        match self.convert(&values)? {
            Some(batch) => Ok((!values.is_empty()).then_some(batch)),
            None => Err(self.misfit(&records.path, &values, before)),
        }
    }

    /// Finds the member that kept `records` from being converted. `before` records precede them in
    /// the file.
    fn misfit(&self, path: &Path, records: &[Value], before: usize) -> Error {
        let is_lossy = |records: &[Value]| matches!(self.convert(records), Ok(None));
        let n = records.chunks(1).position(is_lossy).unwrap_or(0);
        let mut members = records[n].as_object().into_iter().flatten();
        let member = members.find(|(name, value)| is_lossy(&[serde_json::json!({ *name: value })]));
        let name = member.map_or("", |(name, _)| name.as_str());
        let value = member.map_or(String::new(), |(_, value)| value.to_string());
        let value: String = value.chars().take(100).collect();
        let expected = match self.schema.fields().find(name) {
            Some((_, field)) => format!("does not fit {}", types::name(field.data_type())),
            None => "is not among the columns".to_owned(),
        };
        let message = format!(
            "in record {}, `{name}` is {value}, which {expected}. Give the types with \
             schemaHints => '{name} STRING' or schema => '...'.",
            before + n + 1
        );
        fault(path, message)
    }
}

/// The type that holds the first records of every file.
fn sample_type(paths: &[PathBuf], encoding: Option<&'static Encoding>) -> Result<DataType> {
    let mut seen = DataType::Null;
    for path in paths {
        let mut records = Records::open(path, encoding)?;
        while records.text.offset() < sample_bytes_per_file(paths)
            && let Some(record) = records.next()?
        {
            seen = json::merged(&seen, &json::inferred(&record));
        }
    }
    Ok(seen)
}

/// A member that was only ever null is text.
fn or_text(ty: &DataType) -> DataType {
    match ty {
        DataType::Null => DataType::Utf8,
        DataType::List(element) => types::array(or_text(element.data_type())),
        DataType::Struct(fields) => {
            let members = fields
                .iter()
                .map(|field| (field.name(), or_text(field.data_type())));
            types::structure(members)
        }
        other => other.clone(),
    }
}

fn has_no_other_members(value: &Value, ty: &DataType) -> bool {
    match (value, ty) {
        (Value::Array(items), DataType::List(element)) => items
            .iter()
            .all(|item| has_no_other_members(item, element.data_type())),
        (Value::Object(members), DataType::Struct(fields)) => {
            members.iter().all(|(name, member)| {
                fields
                    .find(name)
                    .is_some_and(|(_, field)| has_no_other_members(member, field.data_type()))
            })
        }
        _ => true,
    }
}

impl TextFormat for Format {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn read(self: Arc<Self>, _: usize, path: &Path, batch_size: usize) -> Result<Batches> {
        let mut records = Records::open(path, self.encoding)?;
        Ok(Box::new(std::iter::from_fn(move || {
            self.next_batch(&mut records, batch_size).transpose()
        })))
    }
}

struct Records {
    path: PathBuf,
    text: Text,
    in_array: bool,
    count: usize,
}

impl Records {
    fn open(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            text: Text::open(path, encoding)?,
            in_array: false,
            count: 0,
        })
    }

    fn next(&mut self) -> Result<Option<Value>> {
        if !self.skip_to_object()? {
            return Ok(None);
        }
        self.count += 1;
        // An object ends at its brace, so the parser reads nothing beyond it.
        let record = Value::deserialize(&mut serde_json::Deserializer::from_reader(&mut self.text));
        record.map(Some).map_err(|cause| self.parse_error(&cause))
    }

    /// Skips what stands between objects, and returns whether another follows.
    fn skip_to_object(&mut self) -> Result<bool> {
        loop {
            let ahead = self
                .text
                .fill_buf()
                .map_err(|cause| fault(&self.path, cause))?;
            match (ahead.first(), self.in_array) {
                (Some(b'{'), _) => return Ok(true),
                (Some(b'['), false) | (Some(b']'), true) => self.in_array = !self.in_array,
                (Some(b' ' | b'\t' | b'\r' | b'\n' | b','), _) => {}
                (None, false) => return Ok(false),
                (None, true) => {
                    let message = "it ends inside an array, so it may be cut short.";
                    return Err(fault(&self.path, message));
                }
                _ => {
                    let line = self.text.line();
                    let message = format!("line {line} has something other than a JSON object.");
                    return Err(fault(&self.path, message));
                }
            }
            self.text.consume(1);
        }
    }

    fn parse_error(&self, cause: &serde_json::Error) -> Error {
        let reason = cause.to_string();
        // The parser counts lines from the start of the record, not of the file.
        let reason = reason.split(" at line ").next().unwrap_or_default();
        if cause.is_io() {
            return fault(&self.path, reason);
        }
        let line = self.text.line();
        fault(&self.path, format!("line {line} is not JSON: {reason}."))
    }
}
