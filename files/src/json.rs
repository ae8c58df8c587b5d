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
use super::{BATCH_BYTES, Batches, SAMPLE_BYTES, TextFormat, fault};
use crate::Result;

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
        let mut seen = DataType::Null;
        for path in paths {
            let mut records = Records::open(path, encoding)?;
            while records.text.offset() < SAMPLE_BYTES / paths.len().min(64) as u64
                && let Some(record) = records.next()?
            {
                seen = json::merged(&seen, &json::inferred(&record));
            }
        }
        let DataType::Struct(fields) = or_text(&seen) else {
            return Err(fault(
                &paths[0],
                "it has no records. Give their columns with schema => '...'.",
            ));
        };
        let hints = hinted(
            &hints,
            &fields.iter().map(|field| field.name()).collect::<Vec<_>>(),
        )?;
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
        let rows = json::convert(
            &records.iter().collect::<Vec<_>>(),
            &DataType::Struct(fields.clone()),
            &mut fits,
        )?;
        if let Some(guessed) = &self.guessed {
            let is_known = |(name, value): (&String, &Value)| {
                fields.find(name).is_some_and(|(n, field)| {
                    !guessed[n] || has_no_other_members(value, field.data_type())
                })
            };
            fits &= records
                .iter()
                .filter_map(Value::as_object)
                .flatten()
                .all(is_known);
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
        if let Some(batch) = self.convert(&values)? {
            return Ok((!values.is_empty()).then_some(batch));
        }
        let n = values
            .chunks(1)
            .position(|record| matches!(self.convert(record), Ok(None)))
            .unwrap_or(0);
        let misfit = |(name, value): &(&String, &Value)| {
            matches!(
                self.convert(&[serde_json::json!({ *name: value })]),
                Ok(None)
            )
        };
        let (name, value) = values[n]
            .as_object()
            .into_iter()
            .flatten()
            .find(misfit)
            .map(|(name, value)| (name.as_str(), value.to_string()))
            .unwrap_or_default();
        let expected = self
            .schema
            .fields()
            .find(name)
            .map_or("is not among the columns".into(), |(_, field)| {
                format!("does not fit {}", types::name(field.data_type()))
            });
        let value: String = value.chars().take(100).collect();
        Err(fault(
            &records.path,
            format_args!(
                "in record {}, `{name}` is {value}, which {expected}. Give the types with \
                 schemaHints => '{name} STRING' or schema => '...'.",
                before + n + 1
            ),
        ))
    }
}

/// A member that was only ever null is text.
fn or_text(ty: &DataType) -> DataType {
    match ty {
        DataType::Null => DataType::Utf8,
        DataType::List(element) => types::array(or_text(element.data_type())),
        DataType::Struct(fields) => types::structure(
            fields
                .iter()
                .map(|field| (field.name(), or_text(field.data_type()))),
        ),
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
        loop {
            match (
                self.text
                    .fill_buf()
                    .map_err(|cause| fault(&self.path, cause))?
                    .first(),
                self.in_array,
            ) {
                (Some(b'{'), _) => break,
                (Some(b'['), false) | (Some(b']'), true) => self.in_array = !self.in_array,
                (Some(b' ' | b'\t' | b'\r' | b'\n' | b','), _) => {}
                (None, false) => return Ok(None),
                (None, true) => {
                    return Err(fault(
                        &self.path,
                        "it ends inside an array, so it may be cut short.",
                    ));
                }
                _ => {
                    return Err(fault(
                        &self.path,
                        format_args!(
                            "line {} has something other than a JSON object.",
                            self.text.line()
                        ),
                    ));
                }
            }
            self.text.consume(1);
        }
        self.count += 1;
        // An object ends at its brace, so the parser reads nothing beyond it.
        let record = Value::deserialize(&mut serde_json::Deserializer::from_reader(&mut self.text));
        record.map(Some).map_err(|cause| {
            let reason = cause.to_string();
            let reason = reason.split(" at line ").next().unwrap_or_default();
            fault(
                &self.path,
                if cause.is_io() {
                    reason.to_owned()
                } else {
                    format!("line {} is not JSON: {reason}.", self.text.line())
                },
            )
        })
    }
}
