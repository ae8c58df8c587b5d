//! The values of each type that are most likely to break something.

/// Expressions that are all of one type. The first is an ordinary one.
pub type Values = &'static [&'static str];

pub const INT: Values = &[
    "2",
    "0",
    "1",
    "-1",
    "-7",
    "38",
    "39",
    "64",
    "400",
    "100000",
    "2147483647",
    "-2147483648",
    "CAST(NULL AS INT)",
];
pub const STRING: Values = &[
    "'ab c'",
    "''",
    "' '",
    "'é😀ß'",
    "'\\u0000'",
    "'\\\\'",
    "'-12.50'",
    "'1e400'",
    "'%s %2$d %.400f'",
    "'(a*)*$1'",
    "'a%_'",
    "'$.a[0]'",
    "'{\"a\": [1, 1e999, null], \"a\": {}}'",
    "'a INT, b ARRAY<STRING>'",
    "'yyyy-MM-dd HH:mm:ss.SSSSSSSSS XXX'",
    "'2024-02-29 24:00:00+18:00'",
    "'999,999.99MI'",
    "'year'",
    "'utf-16'",
    "'Pacific/Apia'",
    "'https://a.example/b?c=%'",
    "repeat('a', 1000000)",
    "repeat('[', 100000)",
    "repeat('1,', 100000)",
    "CAST(NULL AS STRING)",
];
const BIGINT: Values = &[
    "3L",
    "0L",
    "-1L",
    "4294967296L",
    "9223372036854775807L",
    "-9223372036854775808L",
    "CAST(NULL AS BIGINT)",
];
const TINYINT: Values = &["1Y", "127Y", "-128Y"];
const DOUBLE: Values = &[
    "0.5D",
    "-0.0D",
    "1D",
    "1.7976931348623157E308",
    "-4.9E-324",
    "double('nan')",
    "double('inf')",
    "double('-inf')",
];
const FLOAT: Values = &["0.5F", "-3.4E38F", "float('nan')"];
const WHOLE_DECIMAL: Values = &[
    "12BD",
    "99999999999999999999999999999999999999BD",
    "-99999999999999999999BD",
];
const FRACTION: Values = &[
    "0.25",
    "0.0",
    "0.99999999999999999999999999999999999999",
    "-0.00000000000000000001",
];
const BOOLEAN: Values = &["true", "false", "CAST(NULL AS BOOLEAN)"];
const BINARY: Values = &[
    "X'6162'",
    "X''",
    "X'FF00C3'",
    "binary(repeat('a', 1000000))",
];
const DATE: Values = &[
    "DATE'2024-02-29'",
    "DATE'0001-01-01'",
    "DATE'9999-12-31'",
    "date_from_unix_date(2147483647)",
    "date_from_unix_date(-2147483648)",
];
const TIMESTAMP: Values = &[
    "TIMESTAMP'2024-03-10 02:30:00'",
    "TIMESTAMP'0001-01-01 00:00:00'",
    "TIMESTAMP'9999-12-31 23:59:59.999999'",
    "timestamp_micros(9223372036854775807L)",
    "timestamp_micros(-9223372036854775808L)",
];
const DAY_TIME: Values = &[
    "INTERVAL 1 HOUR",
    "INTERVAL 0 SECOND",
    "INTERVAL '0.000001' SECOND",
    "INTERVAL -106751991 DAY",
];
const YEAR_MONTH: Values = &[
    "INTERVAL 1 MONTH",
    "INTERVAL 0 MONTH",
    "INTERVAL -2147483647 MONTH",
];
const INTS: Values = &[
    "array(3, 1, 2)",
    "array(1, NULL, 1)",
    "slice(array(1), 1, 0)",
    "array(2147483647, -2147483648)",
    "sequence(1, 100000)",
    "CAST(NULL AS ARRAY<INT>)",
];
const STRINGS: Values = &[
    "array('a', 'b')",
    "array('', NULL)",
    "array_repeat('abc', 100000)",
];
const NESTED: Values = &[
    "array(array(1), array(2))",
    "array(NULL, array(1, NULL))",
    "array_repeat(array(1), 100000)",
];
const MAP: Values = &[
    "map('a', 1)",
    "map('', 1, 'b', NULL)",
    "map_from_arrays(CAST(sequence(1, 50000) AS ARRAY<STRING>), sequence(1, 50000))",
    "CAST(NULL AS MAP<STRING, INT>)",
];
const STRUCT: Values = &[
    "named_struct('a', 1, 'b', 'x')",
    "CAST(NULL AS STRUCT<a: INT, b: STRING>)",
];
const ENTRIES: Values = &[
    "array(struct(1, 'x'))",
    "array(struct(1, 'x'), NULL, struct(1, 'y'))",
];
const UNTYPED: Values = &["NULL", "array()", "map()", "array(NULL)"];
pub const LAMBDA: Values = &[
    "x -> x",
    "x -> x IS NULL",
    "x -> array_repeat(x, 100000)",
    "x -> NULL",
];
pub const LAMBDA_OF_TWO: Values = &[
    "(x, y) -> x",
    "(x, y) -> y IS NULL",
    "(x, y) -> 1",
    "(x, y) -> array(x, x)",
];

/// The commonest types of arguments are here more than once.
pub const TYPES: &[Values] = &[
    INT,
    INT,
    INT,
    INT,
    STRING,
    STRING,
    STRING,
    STRING,
    STRING,
    BIGINT,
    TINYINT,
    DOUBLE,
    FLOAT,
    WHOLE_DECIMAL,
    FRACTION,
    BOOLEAN,
    BINARY,
    DATE,
    TIMESTAMP,
    DAY_TIME,
    YEAR_MONTH,
    INTS,
    INTS,
    STRINGS,
    NESTED,
    MAP,
    MAP,
    STRUCT,
    ENTRIES,
    UNTYPED,
    LAMBDA,
    LAMBDA_OF_TWO,
];
