//! Plans on the wire. DataFusion and Ballista encode their own operators, and this adds woma's.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::{Result, internal_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ColumnarValue, ScalarUDF, WindowUDF};
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt,
    PhysicalProtoConverterExtension as Converter,
};
use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalPlanNode};
use prost::Message;
use serde::{Deserialize, Serialize};
use woma_engine::portable::Operator;

use crate::functions;
use crate::range::Range;
use crate::step::{self, Gather, Mask, Plan};
use crate::wire::{self, Expression, WireOperator};

#[derive(Debug, Default)]
pub struct Codec(BallistaPhysicalExtensionCodec);

/// One node of a plan, without its input.
#[derive(Serialize, Deserialize)]
enum WireNode {
    Operator(WireOperator),
    Range { step: i64, schema: Vec<u8> },
    Gather,
    Mask(Vec<String>),
}

impl Codec {
    /// `None` for a node that is not woma's.
    fn to_wire(&self, plan: &Plan, converter: &dyn Converter) -> Result<Option<WireNode>> {
        let node = if let Some(operator) = Operator::from_plan(plan.as_ref()) {
            WireNode::Operator(WireOperator::new(operator, self, converter)?)
        } else if let Some(range) = step::downcast::<Range>(plan) {
            WireNode::Range {
                step: range.step,
                schema: wire::write_schema(&range.schema)?,
            }
        } else if let Some(Mask(secrets)) = step::downcast(plan) {
            WireNode::Mask(secrets.clone())
        } else if let Some(Gather) = step::downcast(plan) {
            WireNode::Gather
        } else {
            return Ok(None);
        };
        Ok(Some(node))
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        plan: Plan,
        buffer: &mut Vec<u8>,
        converter: &dyn Converter,
    ) -> Result<()> {
        let Some(node) = self.to_wire(&plan, converter)? else {
            return self.0.try_encode(plan, buffer, converter);
        };
        *buffer = wire::write(&node)?;
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn Converter,
    ) -> Result<Plan> {
        if bytes.first() != Some(&wire::MARK) {
            return self.0.try_decode(bytes, inputs, context, converter);
        }
        let [input] = inputs else {
            return internal_err!("woma's operators have one input");
        };
        match wire::read(bytes)? {
            WireNode::Operator(operator) => operator.read(input, self, context),
            WireNode::Range { step, schema } => {
                let schema = wire::read_schema(&schema)?;
                Ok(step::plan(Range { step, schema }, inputs))
            }
            WireNode::Gather => Ok(step::plan(Gather, inputs)),
            WireNode::Mask(secrets) => Ok(step::plan(Mask(secrets), inputs)),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buffer: &mut Vec<u8>) -> Result<()> {
        *buffer = functions::write_scalar(self, function)?;
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        functions::read_scalar(self, name, bytes)
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, buffer: &mut Vec<u8>) -> Result<()> {
        *buffer = functions::write_aggregate(function)?;
        Ok(())
    }

    fn try_decode_udaf(&self, _: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        functions::read_aggregate(bytes)
    }

    fn try_encode_udwf(&self, function: &WindowUDF, buffer: &mut Vec<u8>) -> Result<()> {
        *buffer = functions::write_window(function)?;
        Ok(())
    }

    fn try_decode_udwf(&self, _: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
        functions::read_window(bytes)
    }
}

/// Writes the value of a subquery in place of the reference to it, which means nothing in another
/// process.
struct InlineSubqueries;

impl Converter for InlineSubqueries {
    fn physical_expr_to_proto(
        &self,
        expr: &Expression,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        if !expr.is::<ScalarSubqueryExpr>() {
            return serialize_physical_expr_with_converter(expr, codec, self);
        }
        let no_rows = RecordBatch::new_empty(Arc::new(Schema::empty()));
        match expr.evaluate(&no_rows)? {
            ColumnarValue::Scalar(value) => {
                let literal: Expression = Arc::new(Literal::new(value));
                self.physical_expr_to_proto(&literal, codec)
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
    let message = InlineSubqueries.execution_plan_to_proto(&plan, &Codec::default())?;
    Ok(message.encode_to_vec())
}
