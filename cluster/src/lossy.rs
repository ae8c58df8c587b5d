//! Window functions that DataFusion's encoding would change in silence. It drops FILTER and IGNORE
//! NULLS, and the mark on one that the optimizer has reversed to save a sort.

use std::sync::Arc;

use datafusion::execution::TaskContext;
use datafusion::physical_plan::WindowExpr;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion_proto::physical_plan::from_proto::parse_physical_window_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_window_expr;
use datafusion_proto::physical_plan::{DefaultPhysicalProtoConverter, PhysicalPlanDecodeContext};

use crate::codec::Codec;
use crate::step::Plan;

fn windows(plan: &Plan) -> &[Arc<dyn WindowExpr>] {
    let bounded = plan.downcast_ref().map(BoundedWindowAggExec::window_expr);
    bounded
        .or(plan.downcast_ref().map(WindowAggExec::window_expr))
        .unwrap_or_default()
}

pub fn can_be_reversed(plan: &Plan) -> bool {
    !windows(plan).is_empty()
}

pub fn would_change(plan: &Plan) -> bool {
    // A window function does not let these be read, so it makes the round trip and is compared.
    let differs = |window: &Arc<dyn WindowExpr>| {
        let codec = Codec::default();
        let converter = DefaultPhysicalProtoConverter {};
        let context = TaskContext::default();
        let decoding = PhysicalPlanDecodeContext::new(&context, &codec);
        let arrived = serialize_physical_window_expr(window, &codec, &converter).and_then(|sent| {
            parse_physical_window_expr(&sent, &decoding, &plan.children()[0].schema(), &converter)
        });
        !arrived.is_ok_and(|arrived| format!("{arrived:?}") == format!("{window:?}"))
    };
    windows(plan).iter().any(differs)
}
