//! Functions that choose among values, and those about the session or a value's type.

use arrow::array::AsArray;
use arrow::compute::is_not_null;
use arrow::compute::kernels::zip::zip;
use arrow::datatypes::DataType::{self, *};
use datafusion::common::tree_node::TreeNode;
use datafusion::functions::{core, math, string};
use datafusion::logical_expr::{Case, Expr, Operator, lit};

use super::Table;
use super::arithmetic::compare;
use super::machinery::{Call, Typed, kernel};
use crate::{Error, Result, class, types};

pub(super) const FUNCTIONS: Table = &[
    ("if iff", |c| {
        let [condition, then, otherwise] = c.pass(0, &Boolean)?.exactly()?;
        case(vec![(condition.expr, then)], Some(otherwise))
    }),
    ("coalesce", |c| coalesce(c.arity(1..)?.args)),
    ("nvl ifnull", |c| coalesce(c.arity(2..=2)?.args)),
    ("zeroifnull", |c| {
        coalesce(c.arity(1..=1)?.with_default(1, 0).args)
    }),
    ("nvl2", |c| {
        c.exactly().and_then(|[test, then, otherwise]| {
            case(vec![(test.expr.is_not_null(), then)], Some(otherwise))
        })
    }),
    ("nullif", null_if),
    ("nullifzero", |c| {
        null_if(c.arity(1..=1)?.with_default(1, 0))
    }),
    ("isnull", |c| {
        c.exactly()
            .map(|[value]| Typed::boolean(value.expr.is_null()))
    }),
    ("isnotnull", |c| {
        c.exactly()
            .map(|[value]| Typed::boolean(value.expr.is_not_null()))
    }),
    ("equal_null", |c| {
        c.exactly()
            .and_then(|[a, b]| compare(a, Operator::IsNotDistinctFrom, b))
    }),
    ("isnan", |c| {
        coalesce(vec![
            c.takes(&[Float64])?.library(math::isnan())?,
            Typed::literal(false),
        ])
    }),
    ("nanvl", |c| {
        let [value, fallback] = c.clone().takes(&[Float64, Float64])?.exactly()?;
        case(
            vec![(c.other("isnan", vec![value.clone()])?.expr, fallback)],
            Some(value),
        )
    }),
    ("greatest", |c| {
        c.arity(2..)?.unified()?.library(core::greatest())
    }),
    ("least", |c| c.arity(2..)?.unified()?.library(core::least())),
    ("typeof", |c| {
        let [value] = c.exactly()?;
        let name = Typed::literal(types::name(&value.ty));
        // An aggregate inside it must stay, since it makes the query an aggregation.
        let aggregates = value
            .expr
            .exists(|expr| Ok(matches!(expr, Expr::AggregateFunction(_))))?;
        if aggregates {
            case(vec![(value.expr.is_null(), name.clone())], Some(name))
        } else {
            Ok(name)
        }
    }),
    (
        "boolean tinyint smallint int bigint float double decimal string binary date timestamp",
        |c| {
            let [value] = c.exactly()?;
            let ty = crate::parse::data_type(c.name)?;
            value.cast(&types::canonical(&ty, &c.settings.zone)?, false)
        },
    ),
    ("raise_error", |c| {
        Ok(kernel::volatile(
            "raise_error",
            c.takes(&[Utf8])?.args,
            Null,
            code!(|inputs| {
                Err(Error::data(
                    class::USER_RAISED_EXCEPTION,
                    inputs.array(0)?.as_string::<i32>().value(0),
                ))
            }),
        ))
    }),
    ("assert_true", |c| {
        let [condition, message] = c
            .clone()
            .with_default(1, "The condition of `assert_true` is not true.")
            .takes(&[Boolean, Utf8])?
            .exactly()?;
        let failure = c.other("raise_error", vec![message])?;
        case(
            vec![(condition.expr.is_not_true(), failure.to(&Boolean))],
            None,
        )
    }),
    ("current_user user session_user", |c| {
        Ok(Typed::literal(c.takes(&[])?.settings.user.as_str()))
    }),
    ("current_catalog", |c| {
        Ok(Typed::literal(
            c.takes(&[])?.settings.context.catalog.as_str(),
        ))
    }),
    ("current_schema current_database", |c| {
        Ok(Typed::literal(
            c.takes(&[])?.settings.context.schema.as_str(),
        ))
    }),
    ("uuid", |c| c.takes(&[])?.library(string::uuid())),
];

/// `CASE WHEN ... END`. A value is evaluated only for the rows that get it.
pub(crate) fn case(branches: Vec<(Expr, Typed)>, otherwise: Option<Typed>) -> Result<Typed> {
    let (conditions, mut values): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
    values.push(otherwise.map_or_else(|| Typed::null(&DataType::Null), Ok)?);
    let (values, ty) = Typed::unify(values, "The results of a condition")?;
    // DataFusion simplifies `CASE WHEN` by copying its conditions, which doubles a nest of them
    // with each level. It leaves `CASE true WHEN` alone.
    let operand = is_nest(&conditions)?.then(|| Box::new(lit(true)));
    let mut values = values.into_iter().map(|value| Box::new(value.expr));
    let branches = conditions
        .into_iter()
        .map(Box::new)
        .zip(&mut values)
        .collect();
    Ok(Typed::new(
        Expr::Case(Case::new(operand, branches, values.next())),
        ty,
    ))
}

/// Whether some condition has several CASE expressions in it.
fn is_nest(conditions: &[Expr]) -> Result<bool> {
    const SEVERAL: usize = 3;
    for condition in conditions {
        let mut cases = 0;
        let has_several = condition.exists(|expr| {
            cases += usize::from(matches!(expr, Expr::Case(_)));
            Ok(cases == SEVERAL)
        })?;
        if has_several {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(crate) fn coalesce(values: Vec<Typed>) -> Result<Typed> {
    let (values, ty) = Typed::unify(values, "The arguments of `coalesce`")?;
    if ty.is_null() {
        Typed::null(&ty)
    } else if values[1..]
        .iter()
        .all(|value| matches!(value.expr, Expr::Literal(..) | Expr::Column(_)))
    {
        // DataFusion's becomes a CASE that repeats its arguments, doubling at each level. Here
        // nothing needs to be lazy.
        Ok(kernel::apply(
            "coalesce",
            values,
            ty,
            code!(|inputs| {
                (1..inputs.values.len()).try_fold(inputs.array(0)?, |so_far, n| {
                    match so_far.null_count() {
                        0 => Ok(so_far),
                        _ => Ok(zip(&is_not_null(&so_far)?, &so_far, &inputs.array(n)?)?),
                    }
                })
            }),
        ))
    } else {
        Ok(Typed::new(
            core::coalesce().call(values.into_iter().map(|value| value.expr).collect()),
            ty,
        ))
    }
}

fn null_if(call: Call) -> Result<Typed> {
    let [value, unwanted] = call.exactly()?;
    let is_simple = value.ty == Utf8 || value.ty.is_integer();
    if is_simple && value.ty == unwanted.ty {
        return call.library(core::nullif());
    }
    case(
        vec![(
            compare(value.clone(), Operator::Eq, unwanted)?
                .expr
                .is_not_true(),
            value,
        )],
        None,
    )
}

/// `decode(value, search, result, ..., default)`, in which NULL matches NULL.
pub(super) fn decode(call: Call) -> Result<Typed> {
    let pairs = call.args[1..].chunks_exact(2);
    let otherwise = pairs.remainder().first().cloned();
    let branch = |pair: &[Typed]| {
        Ok((
            compare(
                call.args[0].clone(),
                Operator::IsNotDistinctFrom,
                pair[0].clone(),
            )?
            .expr,
            pair[1].clone(),
        ))
    };
    case(pairs.map(branch).collect::<Result<_>>()?, otherwise)
}
