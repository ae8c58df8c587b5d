//! The script splitter and the parser, with woma's additions to SQL. No text may make them panic or
//! hang.
#![no_main]

use libfuzzer_sys::fuzz_target;
use woma_engine::parse;

fuzz_target!(|script: &str| {
    parse::is_complete(script);
    drop(parse::schema(script));
    for piece in parse::split(script) {
        drop(parse::statement(piece.sql));
    }
});
