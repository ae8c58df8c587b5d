//! The JSON reader, with its guesses of encoding and types. No file may make it panic or hang.
#![no_main]

mod reading;

use libfuzzer_sys::fuzz_target;

const CHOICES: [reading::Options; 5] = [
    &[],
    &[("encoding", "windows-1252")],
    &[("schemaHints", "a DECIMAL(38, 10)")],
    &[(
        "schema",
        "a TINYINT, b TIMESTAMP, c DATE, d BINARY, e FLOAT, f BOOLEAN",
    )],
    &[(
        "schema",
        "a ARRAY<STRUCT<b: INT, c: STRING>>, b MAP<STRING, ARRAY<DOUBLE>>",
    )],
];

fuzz_target!(|input: &[u8]| reading::read("json", &CHOICES, input));
