//! The decoder of a guest's answers. Whatever it accepts must be valid Arrow that can be read to
//! the last value.
//!
//! The first byte picks a schema. If it is odd, the rest is the message; if even, the rest is a
//! list of changes to a good message, which gets the fuzzer past the framing at once.
#![no_main]

use std::sync::{Arc, LazyLock};

use arrow::array::{RecordBatch, new_null_array};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Schema};
use libfuzzer_sys::fuzz_target;
use woma_engine::sandbox::ipc;
use woma_engine::types::canonical;

const MAX_ROWS: usize = 64;
const SCHEMAS: [&str; 6] = [
    "a INT, b STRING",
    "a BOOLEAN, b BINARY, c DOUBLE, d VOID",
    "a DATE, b TIMESTAMP, c DECIMAL(5, 2), d TIME, e INTERVAL DAY TO SECOND, f INTERVAL YEAR TO \
     MONTH",
    "a ARRAY<ARRAY<STRING>>",
    "a MAP<STRING, ARRAY<INT>>",
    "a STRUCT<b: STRUCT<c: STRING>, d: ARRAY<VOID>>",
];

static GOOD: LazyLock<Vec<(Arc<Schema>, Vec<u8>)>> =
    LazyLock::new(|| SCHEMAS.map(good_message).to_vec());

fn good_message(columns: &str) -> (Arc<Schema>, Vec<u8>) {
    let parsed = canonical(&woma_engine::parse::schema(columns).unwrap(), &"UTC".into()).unwrap();
    let DataType::Struct(fields) = parsed else {
        unreachable!()
    };
    let arrays = fields
        .iter()
        .map(|field| new_null_array(field.data_type(), 9))
        .collect();
    let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays).unwrap();
    (batch.schema(), ipc::encode(&batch).unwrap())
}

fuzz_target!(|input: &[u8]| {
    let [choice, rest @ ..] = input else { return };
    let (schema, good) = &GOOD[usize::from(choice / 2) % GOOD.len()];
    let mut message = if choice % 2 == 1 {
        rest.to_vec()
    } else {
        good.clone()
    };
    if choice % 2 == 0 {
        for [low, high, byte] in rest.as_chunks().0 {
            message[usize::from(u16::from_le_bytes([*low, *high])) % good.len()] = *byte;
        }
    }
    if let Ok(batch) = ipc::decode(&Buffer::from(message), schema, MAX_ROWS) {
        assert!(batch.num_rows() <= MAX_ROWS);
        for column in batch.columns() {
            column.to_data().validate_full().unwrap();
            (0..column.len()).for_each(|row| drop(woma_engine::text::cell(column, row)));
        }
    }
});
