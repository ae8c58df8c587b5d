//! Functions that exist only over an ordered window.

use std::sync::Arc;

use arrow::datatypes::DataType::{Float64, Int32, Int64, UInt64};
use datafusion::functions_window::cume_dist::cume_dist_udwf;
use datafusion::functions_window::lead_lag::{lag_udwf, lead_udwf};
use datafusion::functions_window::nth_value::nth_value_udwf;
use datafusion::functions_window::ntile::ntile_udwf;
use datafusion::functions_window::rank::{dense_rank_udwf, percent_rank_udwf, rank_udwf};
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::WindowUDF;

use super::conditional;
use super::machinery::{Builtin, Call, Clauses, Typed};
use crate::{Error, Result, class};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("row_number", "")
        .about("The row's number in its partition, from 1.")
        .example(
            "row_number() OVER (ORDER BY x) FROM VALUES (5), (7) t(x) ORDER BY x",
            "1; 2",
        )
        .window(|call, clauses| rank(call, clauses, row_number_udwf())),
    Builtin::named("rank", "")
        .about("The row's rank, from 1. Rows that tie share a rank, and leave a gap after it.")
        .example(
            "rank() OVER (ORDER BY x) FROM VALUES (5), (5), (7) t(x) ORDER BY x",
            "1; 1; 3",
        )
        .window(|call, clauses| rank(call, clauses, rank_udwf())),
    Builtin::named("dense_rank", "")
        .about("Like `rank`, but without gaps.")
        .example(
            "dense_rank() OVER (ORDER BY x) FROM VALUES (5), (5), (7) t(x) ORDER BY x",
            "1; 1; 2",
        )
        .window(|call, clauses| rank(call, clauses, dense_rank_udwf())),
    Builtin::named("percent_rank", "")
        .about("The fraction of the partition's other rows that rank before this one.")
        .example(
            "percent_rank() OVER (ORDER BY x) FROM VALUES (5), (6), (7) t(x) ORDER BY x",
            "0.0; 0.5; 1.0",
        )
        .window(|call, clauses| fraction(call, clauses, percent_rank_udwf())),
    Builtin::named("cume_dist", "")
        .about("The fraction of the partition's rows that rank before this one or with it.")
        .example(
            "cume_dist() OVER (ORDER BY x) FROM VALUES (5), (7) t(x) ORDER BY x",
            "0.5; 1.0",
        )
        .window(|call, clauses| fraction(call, clauses, cume_dist_udwf())),
    Builtin::named("ntile", "buckets")
        .about("The row's bucket, from 1, when its partition is cut into nearly equal buckets.")
        .example(
            "ntile(2) OVER (ORDER BY x) FROM VALUES (5), (6), (7), (8) t(x) ORDER BY x",
            "1; 1; 2; 2",
        )
        .window(ntile),
    Builtin::named("lag", "value[, offset[, default]]")
        .about(
            "The value `offset` rows before this one, where `offset` is a constant and by \
             default 1. If there is no such row, `default` or NULL.",
        )
        .example(
            "lag(x) OVER (ORDER BY x) FROM VALUES (5), (7) t(x) ORDER BY x",
            "NULL; 5",
        )
        .takes_ignore_nulls()
        .window(|call, clauses| shift(call, clauses, lag_udwf())),
    Builtin::named("lead", "value[, offset[, default]]")
        .about("Like `lag`, but the value `offset` rows after this one.")
        .example(
            "lead(x) OVER (ORDER BY x) FROM VALUES (5), (7) t(x) ORDER BY x",
            "7; NULL",
        )
        .takes_ignore_nulls()
        .window(|call, clauses| shift(call, clauses, lead_udwf())),
    Builtin::named("nth_value", "value, n")
        .about("The value in row `n` of the frame, counting from 1, or NULL if there is none.")
        .example(
            "nth_value(x, 2) OVER (ORDER BY x) FROM VALUES (5), (6), (7) t(x) ORDER BY x",
            "NULL; 6; 6",
        )
        .takes_ignore_nulls()
        .window(nth_value),
];

fn rank(call: Call, clauses: Clauses, function: Arc<WindowUDF>) -> Result<Typed> {
    let rank = clauses.ordered(call.takes(&[])?, function, UInt64)?;
    Ok(rank.to(&Int32))
}

fn fraction(call: Call, clauses: Clauses, function: Arc<WindowUDF>) -> Result<Typed> {
    clauses.ordered(call.takes(&[])?, function, Float64)
}

fn ntile(call: Call, clauses: Clauses) -> Result<Typed> {
    let bucket = clauses.ordered(call.takes(&[Int64])?, ntile_udwf(), UInt64)?;
    Ok(bucket.to(&Int32))
}

/// `lag` and `lead`.
fn shift(call: Call, clauses: Clauses, function: Arc<WindowUDF>) -> Result<Typed> {
    let call = call.arity(1..=3)?.with_default(1, 1);
    let value = call.args[0].clone();
    let offset = Typed::literal(i64::from(call.constant_int(1)?));
    let call = call.cast_arg(2, &value.ty)?;
    let shifted = |value: Typed| {
        let ty = value.ty.clone();
        let args = vec![value, offset.clone()];
        clauses.ordered(call.with_args(args), function.clone(), ty)
    };
    let Some(default) = call.args.get(2) else {
        return shifted(value);
    };

    // DataFusion takes only a literal as the default. So we also shift a marker, which comes out
    // as NULL only where there is no row to take it from.
    let marker = if clauses.ignore_nulls {
        value.clone()
    } else {
        Typed::boolean(value.expr.clone().is_null())
    };
    let lacks_row = shifted(marker)?.expr.is_null();
    conditional::case(vec![(lacks_row, default.clone())], Some(shifted(value)?))
}

fn nth_value(call: Call, clauses: Clauses) -> Result<Typed> {
    let call = call.arity(2..=2)?;
    let n = call.constant_int(1)?;
    if n < 1 {
        let message = "`nth_value` counts from 1.";
        return Err(Error::invalid(class::VALUE_OUT_OF_RANGE, message));
    }
    let args = vec![call.args[0].clone(), Typed::literal(i64::from(n))];
    clauses.ordered(call.with_args(args), nth_value_udwf(), call.ty(0).clone())
}
