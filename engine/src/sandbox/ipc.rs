//! Arrow IPC record batches, to and from a guest.
//!
//! arrow-ipc's reader trusts the lengths that a message declares, so decoding is done here: arrays
//! are slices of the received bytes, nothing is allocated from a declared length, and every array
//! is validated in full.

use arrow::array::{ArrayData, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, make_array};
use arrow::buffer::Buffer;
use arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, SchemaRef, Time64MicrosecondType, TimeUnit,
    TimestampMicrosecondType,
};
use arrow::ipc::writer::StreamWriter;

use crate::Result;
use crate::limits::size;
use crate::types::time_unit::MICROS_PER_DAY;
use crate::types::{self, float};

/// What is wrong with a message.
pub type Fault = String;

/// Arrays of `void` or of empty structs take no bytes, so their length needs a bound of its own.
const MAX_WEIGHTLESS: usize = 1 << 20;
/// Days from 1970 to the first and the last day that Python has, widened by one for time zones.
const PYTHON_DAYS: std::ops::RangeInclusive<i64> = -719_163..=2_932_897;
/// The continuation marker and the length of the metadata.
const PREFIX_BYTES: usize = 8;

/// Writes one record batch message, without a schema.
pub fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
    let buffer = Vec::with_capacity(size::of_batch(batch) + 1024);
    let mut writer = StreamWriter::try_new(buffer, batch.schema_ref())?;
    // The writer has begun with the schema.
    writer.get_mut().clear();
    writer.write(batch)?;
    Ok(std::mem::take(writer.get_mut()))
}

/// Reads one record batch message of at most `max_rows` rows, whatever its bytes are.
pub fn decode(message: &Buffer, schema: &SchemaRef, max_rows: usize) -> Result<RecordBatch, Fault> {
    let (batch, body) = split_message(message)?;
    let declared_rows = batch.length();
    let rows = match usize::try_from(declared_rows) {
        Ok(rows) if rows <= max_rows => rows,
        _ => {
            return Err(format!(
                "it declares {declared_rows} rows where {max_rows} were allowed"
            ));
        }
    };
    let nodes = batch.nodes().into_iter().flatten();
    let buffers = batch.buffers().into_iter().flatten();
    let mut reader = Reader {
        nodes: &mut nodes.map(|node| (node.length(), node.null_count())),
        buffers: &mut buffers.map(|buffer| (buffer.offset(), buffer.length())),
        // Any other value takes at least a bit.
        max_length: MAX_WEIGHTLESS.max(rows).max(body.len().saturating_mul(8)),
        body,
        read: 0,
    };
    let mut columns: Vec<ArrayRef> = Vec::with_capacity(schema.fields().len());
    for field in schema.fields() {
        columns.push(make_array(reader.array(field.data_type(), Some(rows))?));
    }
    if reader.nodes.next().is_some() || reader.buffers.next().is_some() {
        return Err("it has more columns than the schema".into());
    }
    let columns = columns
        .into_iter()
        .map(|column| float::settled(column, false))
        .collect::<Result<_>>()
        .map_err(|error| error.to_string())?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options)
        .map_err(|error| error.to_string())
}

/// The header and the body of a record batch message.
fn split_message(message: &Buffer) -> Result<(arrow::ipc::RecordBatch<'_>, Buffer), Fault> {
    let [0xff, 0xff, 0xff, 0xff, a, b, c, d, rest @ ..] = message.as_slice() else {
        return Err("it is not an Arrow IPC message".into());
    };
    let metadata_bytes = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
    let metadata = rest
        .get(..metadata_bytes)
        .ok_or("its metadata is cut short")?;
    let header = arrow::ipc::root_as_message(metadata).map_err(|_| "its metadata is malformed")?;
    let batch = header
        .header_as_record_batch()
        .ok_or("it is not a record batch")?;
    let body = message.slice(PREFIX_BYTES + metadata.len());
    if usize::try_from(header.bodyLength()) != Ok(body.len()) {
        return Err(format!(
            "it declares a body of {} bytes and has {}",
            header.bodyLength(),
            body.len()
        ));
    }
    if batch.compression().is_some() {
        return Err("it is compressed".into());
    }
    Ok((batch, body))
}

struct Reader<'a> {
    /// The declared length and null count of each array.
    nodes: &'a mut dyn Iterator<Item = (i64, i64)>,
    /// The declared offset and length of each buffer.
    buffers: &'a mut dyn Iterator<Item = (i64, i64)>,
    body: Buffer,
    /// Where the last buffer ended. Buffers may not overlap, or a small message could pose as a
    /// huge one.
    read: usize,
    max_length: usize,
}

impl Reader<'_> {
    fn array(&mut self, data_type: &DataType, expected: Option<usize>) -> Result<ArrayData, Fault> {
        let (length, nulls) = self
            .nodes
            .next()
            .ok_or("it has fewer columns than the schema")?;
        let plausible = |length: &usize| {
            expected.map_or(*length <= self.max_length, |expected| expected == *length)
        };
        let length = usize::try_from(length)
            .ok()
            .filter(plausible)
            .ok_or_else(|| format!("an array declares {length} values"))?;
        let builder = ArrayData::builder(data_type.clone())
            .len(length)
            .align_buffers(true);
        if data_type.is_null() {
            return builder.build().map_err(|error| error.to_string());
        }
        let validity_bytes = if nulls == 0 { 0 } else { length.div_ceil(8) };
        let validity = self.buffer(validity_bytes)?;
        let builder = builder.null_bit_buffer((nulls != 0).then_some(validity));
        let builder = match data_type {
            DataType::Boolean => builder.add_buffer(self.buffer(length.div_ceil(8))?),
            DataType::Utf8 | DataType::Binary => builder
                .add_buffer(self.offsets(length)?)
                .add_buffer(self.buffer(0)?),
            DataType::List(inner) | DataType::Map(inner, _) => builder
                .add_buffer(self.offsets(length)?)
                .add_child_data(self.array(inner.data_type(), None)?),
            DataType::Struct(fields) => {
                let children = fields
                    .iter()
                    .map(|field| self.array(field.data_type(), Some(length)));
                builder.child_data(children.collect::<Result<_, _>>()?)
            }
            other => {
                let width = other
                    .primitive_width()
                    .ok_or_else(|| format!("{other} cannot cross"))?;
                let size = width.saturating_mul(length);
                builder.add_buffer(self.buffer(size)?.slice_with_length(0, size))
            }
        };
        let data = builder.build().map_err(|error| error.to_string())?;
        check_values(&data)?;
        Ok(data)
    }

    fn offsets(&mut self, length: usize) -> Result<Buffer, Fault> {
        if length == 0 {
            // An empty array may come without its one offset.
            self.buffer(0)?;
            return Ok(Buffer::from_vec(vec![0_i32]));
        }
        let size = length.saturating_add(1).saturating_mul(size_of::<i32>());
        Ok(self.buffer(size)?.slice_with_length(0, size))
    }

    /// The next buffer, which must have at least `needed` bytes.
    fn buffer(&mut self, needed: usize) -> Result<Buffer, Fault> {
        const MISPLACED: &str = "a buffer lies outside the body or overlaps another";
        let (offset, length) = self
            .buffers
            .next()
            .ok_or("it has fewer buffers than the schema needs")?;
        let offset = usize::try_from(offset).map_err(|_| MISPLACED)?;
        let length = usize::try_from(length).map_err(|_| MISPLACED)?;
        let overlaps = offset < self.read && length > 0;
        let is_inside = offset <= self.body.len() && length <= self.body.len() - offset;
        if overlaps || !is_inside {
            return Err(MISPLACED.into());
        }
        if length < needed {
            return Err(format!(
                "a buffer has {length} bytes where {needed} are needed"
            ));
        }
        self.read = self.read.max(offset + length);
        Ok(self.body.slice_with_length(offset, length))
    }
}

/// Arrow's validation stops at the layout. Kernels also assume that values are within their type.
fn check_values(data: &ArrayData) -> Result<(), Fault> {
    let array = || make_array(data.clone());
    let valid = match data.data_type() {
        DataType::Decimal128(precision, _) => array()
            .as_primitive::<Decimal128Type>()
            .validate_decimal_precision(*precision)
            .is_ok(),
        DataType::Date32 => array()
            .as_primitive::<Date32Type>()
            .iter()
            .flatten()
            .all(|day| PYTHON_DAYS.contains(&day.into())),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            let in_range = |micros: i64| PYTHON_DAYS.contains(&micros.div_euclid(MICROS_PER_DAY));
            array()
                .as_primitive::<TimestampMicrosecondType>()
                .iter()
                .flatten()
                .all(in_range)
        }
        DataType::Time64(TimeUnit::Microsecond) => array()
            .as_primitive::<Time64MicrosecondType>()
            .iter()
            .flatten()
            .all(|micros| (0..MICROS_PER_DAY).contains(&micros)),
        DataType::Map(..) => data
            .child_data()
            .iter()
            .all(|entries| entries.null_count() == 0),
        _ => true,
    };
    if valid {
        return Ok(());
    }
    let ty = types::shown(data.data_type());
    Err(format!("a value is outside the type {ty}"))
}
