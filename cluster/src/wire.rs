//! The bytes of woma's own parts of a plan: postcard, after a header that names the build.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::PhysicalExpr;
use datafusion_proto::physical_plan::PhysicalProtoConverterExtension as Converter;
use datafusion_proto::physical_plan::from_proto::parse_physical_expr;
use datafusion_proto::protobuf::{self, PhysicalExprNode};
use prost::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use woma_engine::portable::{self, CallSite, Closure, Operator, Work};

use crate::codec::Codec;
use crate::failure;
use crate::step::Plan;

pub type Expression = Arc<dyn PhysicalExpr>;

/// Starts what is woma's. No protobuf message, and so none of Ballista's, starts with a zero.
pub const MARK: u8 = 0;

fn damaged(cause: impl std::fmt::Display) -> DataFusionError {
    internal_datafusion_err!("a plan is damaged: {cause}")
}

pub fn write(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(&(MARK, portable::build(), value)).map_err(damaged)
}

pub fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (header, rest) = postcard::take_from_bytes::<(u8, u64)>(bytes).map_err(damaged)?;
    if header != (MARK, portable::build()) {
        let error =
            failure::cluster_error("Every node and client must be the same build of woma-cluster.");
        return Err(failure::pack(&error));
    }
    postcard::from_bytes(rest).map_err(damaged)
}

pub fn write_schema(schema: &Schema) -> Result<Vec<u8>> {
    Ok(protobuf::Schema::try_from(schema)?.encode_to_vec())
}

pub fn read_schema(bytes: &[u8]) -> Result<SchemaRef> {
    let message = protobuf::Schema::decode(bytes).map_err(damaged)?;
    Ok(Arc::new(Schema::try_from(&message)?))
}

fn write_expression(
    expression: &Expression,
    codec: &Codec,
    converter: &dyn Converter,
) -> Result<Vec<u8>> {
    let message = converter.physical_expr_to_proto(expression, codec)?;
    Ok(message.encode_to_vec())
}

fn read_expression(
    bytes: &[u8],
    input: &Schema,
    codec: &Codec,
    context: &TaskContext,
) -> Result<Expression> {
    let message = PhysicalExprNode::decode(bytes).map_err(damaged)?;
    parse_physical_expr(&message, context, input, codec)
}

#[derive(Serialize, Deserialize)]
pub struct WireClosure {
    body: Vec<u8>,
    schema: Vec<u8>,
}

impl WireClosure {
    pub fn new(closure: &Closure, codec: &Codec, converter: &dyn Converter) -> Result<Self> {
        Ok(Self {
            body: write_expression(&closure.body, codec, converter)?,
            schema: write_schema(&closure.schema)?,
        })
    }

    pub fn read(&self, codec: &Codec, context: &TaskContext) -> Result<Closure> {
        let schema = read_schema(&self.schema)?;
        let body = read_expression(&self.body, &schema, codec, context)?;
        Ok(Closure { body, schema })
    }
}

/// One of the engine's operators. A call has a site, an order has only keys, and a barrier has
/// neither.
#[derive(Serialize, Deserialize)]
pub struct WireOperator {
    /// Its condition and order are not serde's to write, so they travel in the fields below.
    site: Option<Box<CallSite>>,
    condition: Option<WireClosure>,
    order: Vec<WireSortKey>,
    is_fence: bool,
    expressions: Vec<Vec<u8>>,
    passed: Vec<usize>,
    schema: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct WireSortKey {
    descending: bool,
    nulls_first: bool,
}

impl WireOperator {
    pub fn new(operator: Operator, codec: &Codec, converter: &dyn Converter) -> Result<Self> {
        let is_fence = matches!(operator.work, Work::Fence);
        let (order, condition, site) = match operator.work {
            Work::Call(site) => (site.order.clone(), site.condition.clone(), Some(site)),
            Work::Order(order) => (order, None, None),
            Work::Barrier | Work::Fence => (Vec::new(), None, None),
        };
        let condition = match condition {
            Some(condition) => Some(WireClosure::new(&condition, codec, converter)?),
            None => None,
        };
        let order = order.iter().map(|key| WireSortKey {
            descending: key.descending,
            nulls_first: key.nulls_first,
        });
        let mut expressions = Vec::new();
        for expression in &operator.expressions {
            expressions.push(write_expression(expression, codec, converter)?);
        }
        Ok(Self {
            site,
            condition,
            order: order.collect(),
            is_fence,
            expressions,
            passed: operator.passed,
            schema: write_schema(&operator.schema)?,
        })
    }

    pub fn read(self, input: &Plan, codec: &Codec, context: &TaskContext) -> Result<Plan> {
        let order = self.order.iter().map(|key| SortOptions {
            descending: key.descending,
            nulls_first: key.nulls_first,
        });
        let order: Vec<_> = order.collect();
        let condition = match self.condition {
            Some(condition) => Some(Arc::new(condition.read(codec, context)?)),
            None => None,
        };
        let work = match self.site {
            Some(site) => Work::Call(Box::new(CallSite {
                order,
                condition,
                ..*site
            })),
            None if self.is_fence => Work::Fence,
            None if order.is_empty() => Work::Barrier,
            None => Work::Order(order),
        };
        let mut expressions = Vec::new();
        for bytes in &self.expressions {
            expressions.push(read_expression(bytes, &input.schema(), codec, context)?);
        }
        let operator = Operator {
            work,
            expressions,
            passed: self.passed,
            schema: read_schema(&self.schema)?,
        };
        Ok(operator.over(input.clone()))
    }
}
