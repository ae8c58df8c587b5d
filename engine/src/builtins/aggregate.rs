//! Aggregate and window functions. Each is an expression around one or more of DataFusion's.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Decimal128Type, Int64Type};
use datafusion::functions_aggregate::{
    self as df, average, bit_and_or_xor as bits, bool_and_or, covariance, first_last, min_max,
    stddev, variance,
};
use datafusion::functions_window::{self as window, lead_lag, nth_value, rank};
use datafusion::logical_expr::expr::{
    AggregateFunction, NullTreatment, WindowFunction, WindowFunctionParams,
};
use datafusion::logical_expr::{
    AggregateUDF, Expr, SortExpr, WindowFrame, WindowFunctionDefinition, WindowUDF,
};

use super::extreme::{Extreme, extreme};
use super::machinery::{Call, Typed, float, kernel, metered};
use super::{
    Table, arithmetic, array, conditional, find, names_in, sliding, statistics, structure, temporal,
};
use crate::types::{self, DAY_TIME, MAX_PRECISION, coerce};
use crate::{Error, Result, class};

type Builder = fn(Call, Clauses) -> Result<Typed>;

const AGGREGATES: Table<Builder> = &[
    ("count", count),
    ("approx_count_distinct", |c, how| {
        count(
            c.arity(1..=2).map(|c| c.with(c.args[..1].to_vec()))?,
            Clauses {
                distinct: true,
                ..how
            },
        )
    }),
    ("count_if", |c, how| {
        c.clone()
            .takes(&[Boolean])?
            .exactly()
            .and_then(|[holds]| count(c.with(vec![Typed::literal(1)]), how.only(holds.expr)))
    }),
    ("sum try_sum", sum),
    ("avg mean try_avg", mean),
    ("min", |c, how| min_or_max(c, how, Ordering::Less)),
    ("max", |c, how| min_or_max(c, how, Ordering::Greater)),
    ("min_by max_by", |c, how| {
        let [value, key] = c.exactly()?;
        let how = how.only(key.expr.clone().is_not_null());
        let pair = c.with(vec![structure::from_fields(vec![
            ("key".into(), key),
            ("value".into(), value),
        ])]);
        let wanted = if c.name == "min_by" {
            Ordering::Less
        } else {
            Ordering::Greater
        };
        structure::nth(min_or_max(pair, how, wanted)?, 1)
    }),
    ("first first_value any_value", |c, how| {
        end(
            c,
            how,
            first_last::first_value_udaf(),
            nth_value::first_value_udwf(),
        )
    }),
    ("last last_value", |c, how| {
        end(
            c,
            how,
            first_last::last_value_udaf(),
            nth_value::last_value_udwf(),
        )
    }),
    ("bool_and every", |c, how| {
        same_type(c.takes(&[Boolean])?, how, bool_and_or::bool_and_udaf())
    }),
    ("bool_or any some", |c, how| {
        same_type(c.takes(&[Boolean])?, how, bool_and_or::bool_or_udaf())
    }),
    ("bit_and", |c, how| same_type(c, how, bits::bit_and_udaf())),
    ("bit_or", |c, how| same_type(c, how, bits::bit_or_udaf())),
    ("bit_xor", |c, how| same_type(c, how, bits::bit_xor_udaf())),
    ("stddev stddev_samp std", |c, how| {
        Ok(how.call(stddev::stddev_udaf(), c.takes(&[Float64])?.args, Float64))
    }),
    ("stddev_pop", |c, how| {
        Ok(how.call(
            stddev::stddev_pop_udaf(),
            c.takes(&[Float64])?.args,
            Float64,
        ))
    }),
    ("variance var_samp", |c, how| {
        Ok(how.call(
            variance::var_samp_udaf(),
            c.takes(&[Float64])?.args,
            Float64,
        ))
    }),
    ("var_pop", |c, how| {
        Ok(how.call(variance::var_pop_udaf(), c.takes(&[Float64])?.args, Float64))
    }),
    ("covar_samp", |c, how| {
        of_pairs(c, how, covariance::covar_samp_udaf())
    }),
    ("covar_pop", |c, how| {
        of_pairs(c, how, covariance::covar_pop_udaf())
    }),
    ("corr", |c, how| {
        of_pairs(c, how, df::correlation::corr_udaf())
    }),
    ("regr_count", |c, how| {
        count(c.takes(&[Float64, Float64])?, how)
    }),
    ("regr_slope", |c, how| {
        of_pairs(c, how, df::regr::regr_slope_udaf())
    }),
    ("regr_intercept", |c, how| {
        of_pairs(c, how, df::regr::regr_intercept_udaf())
    }),
    ("regr_r2", |c, how| {
        of_pairs(c, how, df::regr::regr_r2_udaf())
    }),
    ("skewness kurtosis", |c, how| {
        c.with(vec![collect(c.clone().takes(&[Float64])?, how)?])
            .kernel(Float64, code!(statistics::shape))
    }),
    ("collect_list array_agg", collect),
    ("collect_set", |c, how| {
        collect(
            c,
            Clauses {
                distinct: true,
                ..how
            },
        )
    }),
    ("listagg string_agg", |c, how| {
        let [value, separator] = c
            .clone()
            .with_default(1, "")
            .takes(&[Utf8, Utf8])?
            .exactly()?;
        let values = collect(c.with(vec![value]), how)?;
        let any = c
            .other("size", vec![values.clone()])?
            .expr
            .gt(Typed::literal(0).expr);
        conditional::case(
            vec![(any, c.other("array_join", vec![values, separator])?)],
            None,
        )
    }),
    ("mode", |c, how| {
        c.with(vec![sorted(&c, c.exactly::<1>()?[0].clone(), how, true)?])
            .kernel(c.ty(0).clone(), code!(statistics::mode))
    }),
    ("median", |c, how| {
        percentile(c.arity(1..=1)?.with_default(1, 0.5), how, true)
    }),
    ("percentile", |c, how| {
        percentile(c.arity(2..=2)?, how, true)
    }),
    ("percentile_approx approx_percentile", |c, how| {
        percentile(c.arity(2..=3)?, how, true)
    }),
    ("percentile_cont percentile_disc", |c, mut how| {
        match (&std::mem::take(&mut how.within_group)[..], c.exactly()?) {
            ([(key, ty)], [fraction]) => percentile(
                c.with(vec![Typed::new(key.expr.clone(), ty.clone()), fraction]),
                how,
                key.asc,
            ),
            _ => Err(Error::invalid(
                class::INVALID_WITHIN_GROUP_EXPRESSION,
                format!("`{}` needs WITHIN GROUP (ORDER BY one key).", c.name),
            )),
        }
    }),
];

const WINDOWS: Table<Builder> = &[
    ("row_number", |c, how| {
        rank(c, how, window::row_number::row_number_udwf())
    }),
    ("rank", |c, how| rank(c, how, rank::rank_udwf())),
    ("dense_rank", |c, how| rank(c, how, rank::dense_rank_udwf())),
    ("percent_rank", |c, how| {
        how.ordered(c.takes(&[])?, rank::percent_rank_udwf(), Float64)
    }),
    ("cume_dist", |c, how| {
        how.ordered(c.takes(&[])?, window::cume_dist::cume_dist_udwf(), Float64)
    }),
    ("ntile", |c, how| {
        Ok(how
            .ordered(c.takes(&[Int64])?, window::ntile::ntile_udwf(), UInt64)?
            .to(&Int32))
    }),
    ("lag lead", |c, how| {
        let c = c.arity(1..=3)?.with_default(1, 1);
        let ty = c.ty(0).clone();
        let function = if c.name == "lag" {
            lead_lag::lag_udwf()
        } else {
            lead_lag::lead_udwf()
        };
        let value = c.args[0].clone();
        let offset = Typed::literal(i64::from(c.constant_int(1)?));
        let shifted = |value: Typed| {
            how.ordered(
                c.with(vec![value.clone(), offset.clone()]),
                function.clone(),
                value.ty,
            )
        };
        let Some(default) = c.clone().pass(2, &ty)?.args.into_iter().nth(2) else {
            return shifted(value);
        };
        // DataFusion takes only a literal as the default. A marker shows where the row is missing
        // instead.
        let marker = if how.ignore_nulls {
            value.clone()
        } else {
            Typed::new(value.expr.clone().is_null(), Boolean)
        };
        conditional::case(
            vec![(shifted(marker)?.expr.is_null(), default)],
            Some(shifted(value)?),
        )
    }),
    ("nth_value", |c, how| {
        let ty = c.ty(0).clone();
        let n = c.clone().arity(2..=2)?.constant_int(1)?;
        if n < 1 {
            return Err(Error::invalid(
                class::VALUE_OUT_OF_RANGE,
                "`nth_value` counts from 1.",
            ));
        }
        let n = Typed::literal(i64::from(n));
        how.ordered(
            c.with(vec![c.args[0].clone(), n]),
            nth_value::nth_value_udwf(),
            ty,
        )
    }),
];

pub(crate) fn named(name: &str) -> Option<Builder> {
    find(AGGREGATES, name).or_else(|| find(WINDOWS, name))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    names_in(AGGREGATES).chain(names_in(WINDOWS))
}

fn rank(call: Call, how: Clauses, function: Arc<WindowUDF>) -> Result<Typed> {
    Ok(how.ordered(call.takes(&[])?, function, UInt64)?.to(&Int32))
}

fn same_type(call: Call, how: Clauses, function: Arc<AggregateUDF>) -> Result<Typed> {
    let [value] = call.exactly()?;
    Ok(how.call(function, vec![value.clone()], value.ty))
}

fn min_or_max(call: Call, how: Clauses, wanted: Ordering) -> Result<Typed> {
    let function = match wanted {
        _ if types::contains(call.ty(0), &|ty| matches!(ty, List(_))) => extreme(wanted),
        Ordering::Less => min_max::min_udaf(),
        _ => min_max::max_udaf(),
    };
    same_type(call, how, function)
}

fn of_pairs(call: Call, how: Clauses, function: Arc<AggregateUDF>) -> Result<Typed> {
    Ok(how.call(function, call.takes(&[Float64, Float64])?.args, Float64))
}

/// Counts the rows in which no argument is NULL.
fn count(call: Call, mut how: Clauses) -> Result<Typed> {
    let mut args = call.arity(1..)?.args;
    if args.len() > 1 {
        how = args
            .iter()
            .fold(how, |how, arg| how.only(arg.expr.clone().is_not_null()));
        args = vec![structure::from_fields(
            args.into_iter()
                .enumerate()
                .map(|(n, arg)| (n.to_string(), arg))
                .collect(),
        )];
    }
    Ok(how.call(df::count::count_udaf(), args, Int64))
}

/// DataFusion's sums wrap around, so they are taken in a wider type and then checked.
fn sum(call: Call, how: Clauses) -> Result<Typed> {
    let lenient = call.name.starts_with("try_");
    let [value] = if coerce::is_interval(call.ty(0)) {
        call.clone()
    } else {
        call.clone().numeric(0)?
    }
    .exactly()?;
    let total = |value: Typed, ty: DataType| how.call(df::sum::sum_udaf(), vec![value], ty);
    match value.ty.clone() {
        Int8 | Int16 | Int32 => Ok(total(value.to(&Int64), Int64)),
        Int64 => {
            let wide = kernel::apply(
                "widen",
                vec![value],
                Decimal128(28, 0),
                code!(|inputs| {
                    Ok(Arc::new(
                        inputs
                            .array(0)?
                            .as_primitive::<Int64Type>()
                            .unary::<_, Decimal128Type>(i128::from)
                            .with_data_type(inputs.returns.clone()),
                    ))
                }),
            );
            Ok(arithmetic::narrowed(
                call.name,
                total(wide, Decimal128(38, 0)),
                Int64,
            ))
        }
        Decimal128(precision @ ..=28, scale) => Ok(total(value, Decimal128(precision + 10, scale))),
        Decimal128(_, scale) => {
            let wide = Typed::new(
                datafusion::logical_expr::cast(value.expr, Decimal256(66, scale)),
                Decimal256(66, scale),
            );
            let sum = Box::new(total(wide, Decimal256(76, scale)).expr);
            let ty = Decimal128(MAX_PRECISION, scale);
            let expr = if lenient {
                datafusion::logical_expr::try_cast(*sum, ty.clone())
            } else {
                datafusion::logical_expr::cast(*sum, ty.clone())
            };
            Ok(Typed::new(expr, ty))
        }
        ty @ (Duration(_) | types::YEAR_MONTH) => {
            let counts = kernel::apply(
                "bits",
                vec![value],
                Int64,
                code!(|inputs| Ok(Arc::new(temporal::raw(&inputs.array(0)?)?))),
            );
            let sum = sum(call.with(vec![counts]), how.clone())?;
            Ok(kernel::apply(
                "interval",
                vec![sum],
                ty,
                code!(|inputs| {
                    temporal::from_raw(inputs.array(0)?.as_primitive().clone(), inputs.returns)
                }),
            ))
        }
        _ => Ok(total(
            call.with(vec![value]).takes(&[Float64])?.args.remove(0),
            Float64,
        )),
    }
}

fn mean(call: Call, how: Clauses) -> Result<Typed> {
    let ty = match call.ty(0) {
        Decimal128(precision, scale) => Decimal128(
            (precision + 4).min(MAX_PRECISION),
            (scale + 4).min(MAX_PRECISION as i8),
        ),
        Duration(_) => DAY_TIME,
        &types::YEAR_MONTH => types::YEAR_MONTH,
        _ => return Ok(how.call(average::avg_udaf(), call.takes(&[Float64])?.args, Float64)),
    };
    let parts = vec![
        sum(
            Call {
                name: "sum",
                ..call.clone()
            },
            how.clone(),
        )?,
        count(call.clone(), how)?,
    ];
    Ok(super::machinery::cast::expression(
        call.other("try_divide", parts)?,
        &ty,
        call.name.starts_with("try_"),
    ))
}

/// `first` and `last`.
fn end(
    call: Call,
    mut how: Clauses,
    aggregate: Arc<AggregateUDF>,
    window: Arc<WindowUDF>,
) -> Result<Typed> {
    let call = call.arity(1..=2)?.with_default(1, false);
    how.ignore_nulls |= call.constant(1, &Boolean)?.as_boolean().value(0);
    let value = call.args[0].clone();
    Ok(match &how.over {
        Some(over) if how.filter.is_none() => Typed::new(
            how.windowed(window.into(), vec![value.expr], over),
            value.ty,
        ),
        _ => how.call(aggregate, vec![value.clone()], value.ty),
    })
}

/// The values that are not NULL, as an array that is never NULL.
fn collect(call: Call, mut how: Clauses) -> Result<Typed> {
    let [value] = call.exactly()?;
    let ty = types::array(value.ty.clone());
    let distinct = std::mem::take(&mut how.distinct);
    let order: Vec<_> = how
        .within_group
        .iter()
        .map(|(key, _)| key.clone())
        .collect();
    // Without an order to keep, duplicates can be dropped as they come.
    how.distinct = distinct && order.is_empty();
    let values = how.call_in_order(
        df::array_agg::array_agg_udaf(),
        vec![value],
        ty.clone(),
        order,
    );
    let values = call.other(
        "array_compact",
        vec![conditional::coalesce(vec![
            values,
            array::from_values(Vec::new()).to(&ty),
        ])?],
    )?;
    if distinct {
        call.other("array_distinct", vec![values])
    } else {
        Ok(values)
    }
}

fn sorted(call: &Call, value: Typed, how: Clauses, ascending: bool) -> Result<Typed> {
    let values = collect(call.with(vec![value]), how)?;
    call.other("sort_array", vec![values, Typed::literal(ascending)])
}

/// All are exact. The approximate and discrete ones give one of the values.
fn percentile(call: Call, how: Clauses, ascending: bool) -> Result<Typed> {
    let several = matches!(call.ty(1), List(_));
    let shape = |ty: DataType| if several { types::array(ty) } else { ty };
    let call = if call.name.contains("approx") && !matches!(call.ty(0), Utf8 | Null) {
        call
    } else {
        call.pass(0, &Float64)?
    };
    let fractions =
        datafusion::common::ScalarValue::try_from_array(&call.constant(1, &shape(Float64))?, 0)?;
    let values = sorted(&call, call.args[0].clone(), how, ascending)?;
    call.with(vec![values, Typed::literal(fractions)])
        .kernel(shape(call.ty(0).clone()), code!(statistics::percentile))
}
