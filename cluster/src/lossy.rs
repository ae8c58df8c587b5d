//! Window functions that DataFusion's encoding would change in silence. It drops FILTER and IGNORE
//! NULLS, and the mark on one that the optimizer has reversed to save a sort.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::WindowExpr;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion_proto::physical_plan::from_proto::parse_physical_window_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_window_expr;
use datafusion_proto::physical_plan::{DefaultPhysicalProtoConverter, PhysicalPlanDecodeContext};

use crate::codec::Codec;
use crate::step::Plan;

fn windows(plan: &Plan) -> &[Arc<dyn WindowExpr>] {
    if let Some(bounded) = plan.downcast_ref::<BoundedWindowAggExec>() {
        bounded.window_expr()
    } else if let Some(unbounded) = plan.downcast_ref::<WindowAggExec>() {
        unbounded.window_expr()
    } else {
        &[]
    }
}

pub fn has_windows(plan: &Plan) -> bool {
    !windows(plan).is_empty()
}

pub fn would_change(plan: &Plan) -> bool {
    // A window function does not let these be read, so it makes the round trip and is compared.
    windows(plan)
        .iter()
        .any(|window| match round_trip(window, plan) {
            Ok(arrived) => format!("{arrived:?}") != format!("{window:?}"),
            Err(_) => true,
        })
}

fn round_trip(window: &Arc<dyn WindowExpr>, operator: &Plan) -> Result<Arc<dyn WindowExpr>> {
    let codec = Codec::default();
    let converter = DefaultPhysicalProtoConverter {};
    let sent = serialize_physical_window_expr(window, &codec, &converter)?;
    let context = TaskContext::default();
    let decoding = PhysicalPlanDecodeContext::new(&context, &codec);
    let input_schema = operator.children()[0].schema();
    parse_physical_window_expr(&sent, &decoding, &input_schema, &converter)
}
