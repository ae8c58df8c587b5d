//! The functions that read from outside the statement. The resolver builds them.

use super::machinery::{Builtin, Special};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("range", "[start, ]end[, step[, partitions]]")
        .about("A table of the numbers from `start`, or 0, up to but not including `end`.")
        .example("id FROM range(1, 6, 2)", "1; 3; 5")
        .special(Special::Range),
    Builtin::named("read_files", "path[, option => value, ...]")
        .about("A table of the rows in CSV, JSON or Parquet files.")
        .example("name FROM read_files('people.csv')", "Ada; Grace")
        .can_fail()
        .special(Special::ReadFiles),
    Builtin::named("secret", "scope, key")
        .about("A secret's value. Functions get it as it is, and results show it masked.")
        .example("secret('api', 'token')", "[REDACTED]")
        .can_fail()
        .special(Special::Secret),
    Builtin::named("try_secret", "scope, key")
        .about("Like `secret`, but NULL for one that is missing or may not be read.")
        .example("try_secret('api', 'missing')", "NULL")
        .special(Special::TrySecret),
];
