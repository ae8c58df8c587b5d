//! A guest that breaks the protocol fails its statement and is discarded. The host neither panics
//! nor believes it.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use woma::ErrorKind;
use woma::arrow::array::*;
use woma::arrow::datatypes::Int32Type;
use woma_engine::sandbox::ipc;

use crate::support::{Db, python};

const COLUMNS: &str = "(s STRING, d DECIMAL(3, 0))";
const LATERAL: &str = "SELECT * FROM range(1), LATERAL liar(id)";

/// Defines `liar`, whose sandbox answers with this Python expression.
fn lying(answer: &str, columns: &str) -> Db {
    let db = Db::new();
    let guest = include_str!("misbehaving_guest.py");
    db.run(&format!(
        "CREATE FUNCTION liar(n BIGINT) RETURNS TABLE {columns} LANGUAGE PYTHON HANDLER \
         'Handler' AS $$\nANSWER = r\"\"\"{answer}\"\"\"\n{guest}$$"
    ));
    db
}

fn batch(text: &str, number: i128, parents: [i32; 2]) -> RecordBatch {
    let decimals = Decimal128Array::from(vec![number, 2]);
    let columns: [ArrayRef; 3] = [
        Arc::new(StringArray::from(vec![text, "second"])),
        Arc::new(decimals.with_precision_and_scale(3, 0).unwrap()),
        Arc::new(Int32Array::from(parents.to_vec())),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|column| ("", column, true))).unwrap()
}

fn honest() -> Vec<u8> {
    ipc::encode(&batch("first", 1, [0, 0])).unwrap()
}

/// The honest message, with the first run of some bytes replaced.
fn edited(from: &[u8], to: &[u8]) -> Vec<u8> {
    let mut message = honest();
    let at = message
        .windows(from.len())
        .position(|window| window == from)
        .expect("the bytes are in the message");
    message[at..at + to.len()].copy_from_slice(to);
    message
}

fn longs(values: &[i64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

fn chunk(message: &[u8]) -> String {
    format!("Chunk(bytes({message:?}), True, False)")
}

#[test]
fn the_fixture_can_tell_the_truth() {
    assert_eq!(
        lying(&chunk(&honest()), COLUMNS).run(LATERAL),
        ["0|first|1", "0|second|2"]
    );
}

/// Messages that break the protocol, each with a part of the reason for which it is refused.
fn malformed_messages() -> Vec<(Vec<u8>, &'static str)> {
    let message = honest();
    let whole = batch("first", 1, [0, 0]);
    let encode = |batch: RecordBatch| ipc::encode(&batch).unwrap();
    let offsets = [0_i32, 5, 11].map(i32::to_le_bytes).concat();
    let metadata = woma::arrow::ipc::root_as_message(&message[8..])
        .unwrap()
        .header_as_record_batch()
        .unwrap();
    let text_at = metadata.buffers().unwrap().get(2).offset();
    vec![
        (Vec::new(), "not an Arrow IPC message"),
        (message[..20].to_vec(), "cut short"),
        (message[..message.len() - 8].to_vec(), "declares a body"),
        ([&message[..], &[0; 64]].concat(), "declares a body"),
        (
            [&[0xff; 4], &[0xff, 0xff, 0xff, 0x7f], &message[8..]].concat(),
            "cut short",
        ),
        (
            [&message[..8], &[0xee; 400]].concat(),
            "metadata is malformed",
        ),
        (edited(&longs(&[2]), &longs(&[1 << 40])), "1099511627776"),
        (
            edited(&longs(&[2, 0, 2, 0, 2, 0]), &longs(&[2, 0, -1])),
            "declares -1 values",
        ),
        (
            edited(&longs(&[text_at, 11]), &longs(&[text_at, 1 << 50])),
            "outside the body",
        ),
        (edited(&longs(&[text_at, 11]), &longs(&[0, 11])), "overlaps"),
        (
            edited(&offsets, &[0_i32, 9, 5].map(i32::to_le_bytes).concat()),
            "offset",
        ),
        (
            edited(&offsets, &[0, 5, i32::MAX].map(i32::to_le_bytes).concat()),
            "offset",
        ),
        (edited(b"first", b"\xff\xfe"), "UTF8"),
        (encode(whole.project(&[0, 1]).unwrap()), "fewer columns"),
        (
            encode(whole.project(&[0, 1, 2, 2]).unwrap()),
            "more columns",
        ),
        (encode(whole.project(&[2, 2, 2]).unwrap()), "bytes where"),
        (
            encode(batch("first", 1000, [0, 0])),
            "outside the type DECIMAL(3,0)",
        ),
        (encode(batch("first", 1, [0, 1])), "row index"),
        (encode(batch("first", 1, [-1, 0])), "row index"),
        (encode(batch("first", 1, [0, i32::MAX])), "row index"),
    ]
}

#[test]
fn malformed_chunks_are_refused() {
    for (message, reason) in malformed_messages() {
        let db = lying(&chunk(&message), COLUMNS);
        let error = db.fails(LATERAL, &["SANDBOX_PROTOCOL_ERROR", "liar", reason]);
        assert_eq!(error.kind(), ErrorKind::Sandbox);
        assert_eq!(db.one(&python("return 'a new sandbox'")), "a new sandbox");
    }
}

#[test]
fn oversized_answers_are_refused() {
    for answer in [
        "Chunk(bytes(75 << 20), True, False)",
        "Chunk(bytes(300 << 20), True, False)",
        "Err(Failure('', 'x' * (300 << 20), None))",
    ] {
        let error = lying(answer, COLUMNS).fails(LATERAL, &["liar", "limit"]);
        assert!(error.message().len() < 1000, "{answer}");
    }
}

#[test]
fn a_huge_error_is_shortened() {
    let error = Db::new().fails(
        &python("raise ValueError('start ' + 'é' * 5_000_000 + ' end')"),
        &["ValueError: start"],
    );
    assert!(error.message().len() < 20_000);
}

#[test]
fn a_guest_cannot_choose_the_hosts_error_class() {
    let error =
        lying("Err(Failure('PERMISSION_DENIED', 'no', 2**31))", COLUMNS).fails(LATERAL, &[]);
    assert_eq!(error.kind(), ErrorKind::Python);
    assert_eq!(error.class(), "PYTHON_EXCEPTION");
}

#[test]
fn a_malformed_analysis_is_refused() {
    let deep = r#"'{"type":"array","elementType":' * 99999"#;
    let column = r#"'{"type":"struct","fields":[{"name":"a","type":"decimal(99,0)"}]}'"#;
    for (schema, reason) in [
        ("'nonsense'", "INVALID_SCHEMA"),
        ("'\"string\"'", "not a StructType"),
        (deep, "INVALID_SCHEMA"),
        (column, "DECIMAL(99,0)"),
    ] {
        let db = lying(&format!("Analysis({schema}, False, [], [], [], b'')"), "");
        // The first `analyze` runs the body, which installs the lie, and then fails for want of
        // that method.
        db.fails("SELECT * FROM liar(1)", &["liar"]);
        db.fails("SELECT * FROM liar(1)", &["liar", reason]);
    }
}

#[test]
fn guest_text_carries_no_control_sequences() {
    let db = Db::new();
    let body = concat!(
        r"print('\x1b]0;title\x07\x9b2J\rline', end='\r\n'); ",
        r"raise ValueError('\x1b[31m\u202ered')",
    );
    let error = db.fails(&python(body), &[r"\u{1b}[31m\u{202e}red"]);
    let is_control = |c: char| c.is_control() && c != '\n';
    assert!(!error.message().contains(is_control));
    assert_eq!(db.printed(), "\\u{1b}]0;title\\u{7}\\u{9b}2J\\rline\n");
}

#[test]
fn any_damage_to_a_nested_message_gives_an_error_or_valid_arrays() {
    let lists =
        ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None]);
    let inner = batch("first", 1, [0, 0]);
    let columns: [ArrayRef; 3] = [
        Arc::new(lists),
        Arc::new(StructArray::from(inner)),
        Arc::new(BooleanArray::from(vec![Some(true), None])),
    ];
    let whole = RecordBatch::try_from_iter(columns.map(|column| ("", column))).unwrap();
    let message = ipc::encode(&whole).unwrap();
    assert_eq!(
        ipc::decode(&message.clone().into(), &whole.schema(), 2).unwrap(),
        whole
    );

    let byte = prop_oneof![any::<u8>(), 0..4_u8, Just(0xff)];
    let edits = prop::collection::vec((0..message.len(), byte), 1..4);
    let config = Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&edits, |edits| {
        let mut damaged = message.clone();
        for (at, byte) in edits {
            damaged[at] = byte;
        }
        if let Ok(decoded) = ipc::decode(&damaged.into(), &whole.schema(), 100) {
            for column in decoded.columns() {
                prop_assert!(column.to_data().validate_full().is_ok());
            }
        }
        Ok(())
    });
    outcome.unwrap();
}
