//! Plans on the wire. DataFusion and Ballista encode their own operators, and this adds woma's.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ColumnarValue, ScalarUDF, WindowUDF};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion_proto::physical_plan::from_proto::parse_physical_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt,
    PhysicalProtoConverterExtension as Converter,
};
use datafusion_proto::protobuf::{self, PhysicalExprNode, PhysicalPlanNode};
use prost::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use woma_engine::portable::{self, CallSite, Closure, Operator, Work};

use crate::range::Range;
use crate::step::{self, Gather, Mask, Plan};
use crate::{failure, functions};

type Expression = Arc<dyn PhysicalExpr>;

/// Starts what is woma's. No protobuf message, and so none of Ballista's, starts with a zero.
const MARK: u8 = 0;

#[derive(Debug, Default)]
pub struct Codec(BallistaPhysicalExtensionCodec);

#[derive(Serialize, Deserialize)]
enum Wire {
    /// A call has a site, an order has only keys, and a barrier has neither.
    Operator {
        site: Option<Box<CallSite>>,
        condition: Option<WireClosure>,
        /// Whether each key descends, and whether its NULLs come first.
        order: Vec<(bool, bool)>,
        expressions: Vec<Vec<u8>>,
        passed: Vec<usize>,
        schema: Vec<u8>,
    },
    Range {
        step: i64,
        schema: Vec<u8>,
    },
    Gather,
    Mask(Vec<String>),
}

#[derive(Serialize, Deserialize)]
pub struct WireClosure {
    body: Vec<u8>,
    schema: Vec<u8>,
}

fn damaged(cause: impl std::fmt::Display) -> datafusion::error::DataFusionError {
    internal_datafusion_err!("a plan is damaged: {cause}")
}

pub fn write(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(&(MARK, portable::build(), value)).map_err(damaged)
}

pub fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (header, rest) = postcard::take_from_bytes::<(u8, u64)>(bytes).map_err(damaged)?;
    if header != (MARK, portable::build()) {
        return Err(failure::packed(&failure::of_cluster(
            "Every node and client must be the same build of woma-cluster.",
        )));
    }
    postcard::from_bytes(rest).map_err(damaged)
}

pub fn write_schema(schema: &Schema) -> Result<Vec<u8>> {
    Ok(protobuf::Schema::try_from(schema)?.encode_to_vec())
}

pub fn read_schema(bytes: &[u8]) -> Result<SchemaRef> {
    Ok(Arc::new(Schema::try_from(
        &protobuf::Schema::decode(bytes).map_err(damaged)?,
    )?))
}

impl WireClosure {
    pub fn new(
        Closure { body, schema }: &Closure,
        codec: &Codec,
        converter: &dyn Converter,
    ) -> Result<Self> {
        Ok(Self {
            body: converter
                .physical_expr_to_proto(body, codec)?
                .encode_to_vec(),
            schema: write_schema(schema)?,
        })
    }

    pub fn read(&self, codec: &Codec, context: &TaskContext) -> Result<Closure> {
        let schema = read_schema(&self.schema)?;
        Ok(Closure {
            body: codec.expression(&self.body, &schema, context)?,
            schema,
        })
    }
}

impl Codec {
    fn expression(
        &self,
        bytes: &[u8],
        input: &Schema,
        context: &TaskContext,
    ) -> Result<Expression> {
        parse_physical_expr(
            &PhysicalExprNode::decode(bytes).map_err(damaged)?,
            context,
            input,
            self,
        )
    }

    fn wire(&self, plan: &Plan, converter: &dyn Converter) -> Result<Option<Wire>> {
        let Some(Operator {
            work,
            expressions,
            passed,
            schema,
        }) = Operator::of(plan.as_ref())
        else {
            let range = step::of(plan).map(|Range { step, schema }| {
                write_schema(schema).map(|schema| Wire::Range {
                    step: *step,
                    schema,
                })
            });
            let mask = step::of(plan).map(|Mask(secrets)| Wire::Mask(secrets.clone()));
            return Ok(range
                .transpose()?
                .or(mask)
                .or(step::of(plan).map(|Gather| Wire::Gather)));
        };
        let (order, condition, site) = match work {
            Work::Call(site) => (site.order.clone(), site.condition.clone(), Some(site)),
            Work::Order(order) => (order, None, None),
            Work::Barrier => (Vec::new(), None, None),
        };
        let write = |expression| {
            Ok(converter
                .physical_expr_to_proto(expression, self)?
                .encode_to_vec())
        };
        Ok(Some(Wire::Operator {
            site,
            condition: condition
                .map(|condition| WireClosure::new(&condition, self, converter))
                .transpose()?,
            order: order
                .iter()
                .map(|key| (key.descending, key.nulls_first))
                .collect(),
            expressions: expressions.iter().map(write).collect::<Result<_>>()?,
            passed,
            schema: write_schema(&schema)?,
        }))
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        plan: Plan,
        buffer: &mut Vec<u8>,
        converter: &dyn Converter,
    ) -> Result<()> {
        match self.wire(&plan, converter)? {
            Some(wire) => write(&wire).map(|bytes| *buffer = bytes),
            None => self.0.try_encode(plan, buffer, converter),
        }
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn Converter,
    ) -> Result<Plan> {
        if bytes.first() != Some(&MARK) {
            return self.0.try_decode(bytes, inputs, context, converter);
        }
        let [input] = inputs else {
            return internal_err!("woma's operators have one input");
        };
        Ok(match read(bytes)? {
            Wire::Range { step, schema } => step::over(
                Range {
                    step,
                    schema: read_schema(&schema)?,
                },
                inputs,
            ),
            Wire::Gather => step::over(Gather, inputs),
            Wire::Mask(secrets) => step::over(Mask(secrets), inputs),
            Wire::Operator {
                site,
                condition,
                order,
                expressions,
                passed,
                schema,
            } => {
                let order: Vec<_> = order
                    .into_iter()
                    .map(|(descending, nulls_first)| SortOptions {
                        descending,
                        nulls_first,
                    })
                    .collect();
                let condition = condition
                    .map(|condition| condition.read(self, context).map(Arc::new))
                    .transpose()?;
                let work = match site {
                    Some(site) => Work::Call(Box::new(CallSite {
                        order,
                        condition,
                        ..*site
                    })),
                    None if order.is_empty() => Work::Barrier,
                    None => Work::Order(order),
                };
                let expressions = expressions
                    .iter()
                    .map(|bytes| self.expression(bytes, &input.schema(), context));
                Operator {
                    work,
                    expressions: expressions.collect::<Result<_>>()?,
                    passed,
                    schema: read_schema(&schema)?,
                }
                .over(input.clone())
            }
        })
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buffer: &mut Vec<u8>) -> Result<()> {
        functions::write_scalar(self, function).map(|bytes| *buffer = bytes)
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        functions::read_scalar(self, name, bytes)
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, buffer: &mut Vec<u8>) -> Result<()> {
        functions::write_aggregate(function).map(|bytes| *buffer = bytes)
    }

    fn try_decode_udaf(&self, _: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        functions::read_aggregate(bytes)
    }

    fn try_encode_udwf(&self, function: &WindowUDF, buffer: &mut Vec<u8>) -> Result<()> {
        functions::write_window(function).map(|bytes| *buffer = bytes)
    }

    fn try_decode_udwf(&self, _: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
        functions::read_window(bytes)
    }
}

/// Writes the value of a subquery in place of the reference to it, which means nothing in another
/// process.
struct WithValues;

impl Converter for WithValues {
    fn physical_expr_to_proto(
        &self,
        expr: &Expression,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        if !expr.is::<ScalarSubqueryExpr>() {
            return serialize_physical_expr_with_converter(expr, codec, self);
        }
        match expr.evaluate(&RecordBatch::new_empty(Arc::new(Schema::empty())))? {
            ColumnarValue::Scalar(value) => {
                self.physical_expr_to_proto(&(Arc::new(Literal::new(value)) as _), codec)
            }
            ColumnarValue::Array(_) => internal_err!("a subquery gave a column"),
        }
    }

    fn execution_plan_to_proto(
        &self,
        plan: &Plan,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalPlanNode> {
        PhysicalPlanNode::try_from_physical_plan_with_converter(plan.clone(), codec, self)
    }

    fn proto_to_execution_plan(
        &self,
        proto: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Plan> {
        self.default_proto_to_execution_plan(proto, context)
    }

    fn proto_to_physical_expr(
        &self,
        proto: &PhysicalExprNode,
        input: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Expression> {
        self.default_proto_to_physical_expr(proto, input, context)
    }
}

/// The subqueries that the plan refers to must have run.
pub fn encode_plan(plan: Plan) -> Result<Vec<u8>> {
    Ok(WithValues
        .execution_plan_to_proto(&plan, &Codec::default())?
        .encode_to_vec())
}
