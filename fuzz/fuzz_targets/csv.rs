//! The CSV reader, with its guesses of encoding, layout and types. No file may make it panic or
//! hang.
#![no_main]

mod reading;

use libfuzzer_sys::fuzz_target;

const CHOICES: [reading::Options; 8] = [
    &[],
    &[("header", "true"), ("sep", ",")],
    &[
        ("header", "false"),
        ("mode", "PERMISSIVE"),
        ("nullValue", "-"),
    ],
    &[("sep", ";"), ("decimalSeparator", ","), ("skipRows", "1")],
    &[("encoding", "utf-16le"), ("inferColumnTypes", "false")],
    &[("quote", "'"), ("escape", "\\"), ("comment", "#")],
    &[
        ("dateFormat", "d/M/yy"),
        ("timestampFormat", "yyyy-MM-dd hh:mm a XXX"),
    ],
    &[
        ("header", "false"),
        (
            "schema",
            "a TINYINT, b DECIMAL(5, 2), c TIMESTAMP, d DATE, e BOOLEAN, f FLOAT",
        ),
    ],
];

fuzz_target!(|input: &[u8]| reading::read("csv", &CHOICES, input));
