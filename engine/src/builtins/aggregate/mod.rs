//! Aggregates. Each is an expression around one or more of DataFusion's.

mod collect;
mod percentile;
mod select;
pub(super) mod statistics;
mod total;

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::datatypes::DataType::Boolean;
use datafusion::functions_aggregate::bit_and_or_xor::{bit_and_udaf, bit_or_udaf, bit_xor_udaf};
use datafusion::functions_aggregate::bool_and_or::{bool_and_udaf, bool_or_udaf};
use datafusion::logical_expr::AggregateUDF;

use super::machinery::{Builtin, Call, Clauses, Special, Typed};
use crate::Result;

pub(super) const BUILTINS: &[Builtin] = &[
    // Counts and totals.
    Builtin::named("count", "value, ...")
        .or_parameters("*")
        .about("The number of rows in which no argument is NULL, or with `*` of all rows.")
        .example("count(x) FROM VALUES (1), (NULL), (3) t(x)", "2")
        .takes_star()
        .aggregate(total::count),
    Builtin::named("count_if", "condition")
        .about("The number of rows for which the condition is true.")
        .example("count_if(x > 1) FROM VALUES (1), (2), (3) t(x)", "2")
        .aggregate(total::count_if),
    Builtin::named("approx_count_distinct", "value[, error]")
        .about("The number of distinct values. It is exact, so `error` is ignored.")
        .example("approx_count_distinct(x) FROM VALUES (1), (1) t(x)", "1")
        .aggregate(total::count_distinct),
    Builtin::named("sum", "value")
        .about("The sum of numbers or intervals. That of whole numbers is a BIGINT.")
        .example("sum(x) FROM VALUES (1), (2) t(x)", "3")
        .can_fail()
        .aggregate(total::sum),
    Builtin::named("try_sum", "value")
        .about("Like `sum`, but NULL where that would overflow.")
        .example(
            "try_sum(x) FROM VALUES (9223372036854775807), (1) t(x)",
            "NULL",
        )
        .aggregate(|call, clauses| total::sum(call.lenient(), clauses)),
    Builtin::named("avg", "value")
        .aliases(&["mean"])
        .about("The mean of numbers or intervals. That of decimals has up to four more places.")
        .example("avg(x) FROM VALUES (1), (2) t(x)", "1.5")
        .can_fail()
        .aggregate(total::mean),
    Builtin::named("try_avg", "value")
        .about("Like `avg`, but NULL where the mean does not fit its type.")
        .example("try_avg(x) FROM VALUES (1), (2) t(x)", "1.5")
        .aggregate(|call, clauses| total::mean(call.lenient(), clauses)),
    // One of the values.
    Builtin::named("min", "value")
        .about("The least value that is not NULL.")
        .example("min(x) FROM VALUES (1), (2) t(x)", "1")
        .aggregate(|call, clauses| select::extreme(call, clauses, Ordering::Less)),
    Builtin::named("max", "value")
        .about("The greatest value that is not NULL.")
        .example("max(x) FROM VALUES (1), (2) t(x)", "2")
        .aggregate(|call, clauses| select::extreme(call, clauses, Ordering::Greater)),
    Builtin::named("min_by", "value, key")
        .about("The value in the row with the least key that is not NULL.")
        .example("min_by(x, y) FROM VALUES ('a', 2), ('b', 1) t(x, y)", "b")
        .aggregate(|call, clauses| select::extreme_by(call, clauses, Ordering::Less)),
    Builtin::named("max_by", "value, key")
        .about("The value in the row with the greatest key that is not NULL.")
        .example("max_by(x, y) FROM VALUES ('a', 2), ('b', 1) t(x, y)", "a")
        .aggregate(|call, clauses| select::extreme_by(call, clauses, Ordering::Greater)),
    Builtin::named("first", "value[, ignore_nulls]")
        .aliases(&["any_value", "first_value"])
        .about("The value in the first row. Only a window's ORDER BY settles which row that is.")
        .example("first(x, true) FROM VALUES (NULL), (2) t(x)", "2")
        .takes_ignore_nulls()
        .aggregate(select::first),
    Builtin::named("last", "value[, ignore_nulls]")
        .aliases(&["last_value"])
        .about("The value in the last row. Only a window's ORDER BY settles which row that is.")
        .example("last(x, true) FROM VALUES (1), (NULL) t(x)", "1")
        .takes_ignore_nulls()
        .aggregate(select::last),
    // Logic and bits.
    Builtin::named("bool_and", "condition")
        .aliases(&["every"])
        .about("Whether the condition is true in every row where it is not NULL.")
        .example("bool_and(x > 1) FROM VALUES (1), (2) t(x)", "false")
        .aggregate(|call, clauses| same_type(call.takes(&[Boolean])?, clauses, bool_and_udaf())),
    Builtin::named("bool_or", "condition")
        .aliases(&["any", "some"])
        .about("Whether the condition is true in some row.")
        .example("bool_or(x > 1) FROM VALUES (1), (2) t(x)", "true")
        .aggregate(|call, clauses| same_type(call.takes(&[Boolean])?, clauses, bool_or_udaf())),
    Builtin::named("bit_and", "number")
        .about("The bits that are set in all of the whole numbers.")
        .example("bit_and(x) FROM VALUES (3), (6) t(x)", "2")
        .aggregate(|call, clauses| same_type(call, clauses, bit_and_udaf())),
    Builtin::named("bit_or", "number")
        .about("The bits that are set in any of the whole numbers.")
        .example("bit_or(x) FROM VALUES (3), (6) t(x)", "7")
        .aggregate(|call, clauses| same_type(call, clauses, bit_or_udaf())),
    Builtin::named("bit_xor", "number")
        .about("The bits that are set in an odd count of the whole numbers.")
        .example("bit_xor(x) FROM VALUES (3), (6) t(x)", "5")
        .aggregate(|call, clauses| same_type(call, clauses, bit_xor_udaf())),
    // All of the values.
    Builtin::named("collect_list", "value")
        .aliases(&["array_agg"])
        .about("An array of the values that are not NULL, in no promised order.")
        .example(
            "sort_array(collect_list(x)) FROM VALUES (2), (1), (2) t(x)",
            "[1, 2, 2]",
        )
        .takes_ignore_nulls()
        .aggregate(collect::list),
    Builtin::named("collect_set", "value")
        .about("Like `collect_list`, but with each value once.")
        .example(
            "sort_array(collect_set(x)) FROM VALUES (2), (1), (2) t(x)",
            "[1, 2]",
        )
        .takes_ignore_nulls()
        .aggregate(collect::set),
    Builtin::named("listagg", "text[, separator]")
        .aliases(&["string_agg"])
        .about(
            "The strings that are not NULL as one, or NULL if there are none. \
             WITHIN GROUP sets their order.",
        )
        .example(
            "listagg(x, '-') WITHIN GROUP (ORDER BY x) FROM VALUES ('b'), ('a') t(x)",
            "a-b",
        )
        .takes_within_group()
        .aggregate(collect::joined),
    // Grouping sets.
    Builtin::named("grouping", "key")
        .about("1 if the row's grouping set lacks the key, and otherwise 0.")
        .example(
            "x, grouping(x) FROM VALUES (7) t(x) GROUP BY ROLLUP (x) ORDER BY 2",
            "7, 0; NULL, 1",
        )
        .special(Special::Grouping),
    Builtin::named("grouping_id", "[key, ...]")
        .about(
            "A number with the `grouping` of each key as a bit, the last key's being the lowest. \
             By default the keys are all those of GROUP BY.",
        )
        .example(
            "grouping_id(x, y) FROM VALUES (7, 8) t(x, y) GROUP BY ROLLUP (x, y) ORDER BY 1",
            "0; 1; 3",
        )
        .special(Special::GroupingId),
];

/// Finishes as an aggregate of one argument, whose type the result has.
fn same_type(call: Call, clauses: Clauses, function: Arc<AggregateUDF>) -> Result<Typed> {
    let [value] = call.exactly()?;
    let ty = value.ty.clone();
    Ok(clauses.call(function, vec![value], ty))
}
