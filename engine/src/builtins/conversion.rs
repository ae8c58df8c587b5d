//! The casts that are written as calls, and `typeof`.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Expr;

use super::conditional::case;
use super::machinery::{Builtin, Call, Typed};
use crate::{Result, types};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("boolean", "value")
        .about("The same as `CAST(value AS BOOLEAN)`.")
        .example("boolean('yes')", "true")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Boolean)),
    Builtin::named("tinyint", "value")
        .about("The same as `CAST(value AS TINYINT)`.")
        .example("tinyint('12')", "12")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Int8)),
    Builtin::named("smallint", "value")
        .about("The same as `CAST(value AS SMALLINT)`.")
        .example("smallint('1200')", "1200")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Int16)),
    Builtin::named("int", "value")
        .about("The same as `CAST(value AS INT)`.")
        .example("int(2.9)", "2")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Int32)),
    Builtin::named("bigint", "value")
        .about("The same as `CAST(value AS BIGINT)`.")
        .example("bigint('3000000000')", "3000000000")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Int64)),
    Builtin::named("float", "value")
        .about("The same as `CAST(value AS FLOAT)`.")
        .example("float('1.5')", "1.5")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Float32)),
    Builtin::named("double", "value")
        .about("The same as `CAST(value AS DOUBLE)`.")
        .example("double(2)", "2.0")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Float64)),
    Builtin::named("decimal", "value")
        .about("The same as `CAST(value AS DECIMAL(10, 0))`.")
        .example("decimal(2.5)", "3")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Decimal128(10, 0))),
    Builtin::named("string", "value")
        .about("The same as `CAST(value AS STRING)`.")
        .example("string(12) || '!'", "12!")
        .scalar(|call| cast_to(&call, &DataType::Utf8)),
    Builtin::named("binary", "value")
        .about("The same as `CAST(value AS BINARY)`.")
        .example("binary('hi')", "6869")
        .scalar(|call| cast_to(&call, &DataType::Binary)),
    Builtin::named("date", "value")
        .about("The same as `CAST(value AS DATE)`.")
        .example("date('2024-02-29')", "2024-02-29")
        .can_fail()
        .scalar(|call| cast_to(&call, &DataType::Date32)),
    Builtin::named("timestamp", "value")
        .about("The same as `CAST(value AS TIMESTAMP)`.")
        .example("timestamp('2024-02-29 12:30')", "2024-02-29 12:30:00")
        .can_fail()
        .scalar(|call| cast_to(&call, &call.timestamp_type())),
    Builtin::named("typeof", "value")
        .about("The name of the value's type.")
        .example("typeof(array(1))", "array<int>")
        .scalar(type_of),
];

fn cast_to(call: &Call, ty: &DataType) -> Result<Typed> {
    let [value] = call.exactly()?;
    value.cast(ty, false)
}

fn type_of(call: Call) -> Result<Typed> {
    let [value] = call.exactly()?;
    let name = Typed::literal(types::name(&value.ty));
    let is_aggregate = |expr: &Expr| Ok(matches!(expr, Expr::AggregateFunction(_)));
    if !value.expr.exists(is_aggregate)? {
        return Ok(name);
    }
    // The aggregate must stay in the expression, since it makes the query an aggregation.
    case(vec![(value.expr.is_null(), name.clone())], Some(name))
}
