//! EXPLAIN.

use arrow::array::RecordBatch;
use datafusion::logical_expr::LogicalPlan;
use futures::TryStreamExt;
use sqlparser::ast;

use super::Job;
use super::query::{Planned, run_operators};
use crate::execute::Outline;
use crate::resolve::small_table;
use crate::{Result, lock};

impl Job<'_> {
    pub(super) async fn explain(
        &self,
        query: &ast::Query,
        analyze: bool,
        verbose: bool,
    ) -> Result<RecordBatch> {
        let plan = self.resolve_query(query).await?.plan;
        let text = self.explain_plan(plan, analyze, verbose).await;
        let text = text.map_err(|error| self.withhold(error))?;
        let redacted = self.surroundings.redactor.mask_message(text.trim_end());
        small_table(["plan"], [[redacted.into()]])
    }

    async fn explain_plan(
        &self,
        plan: LogicalPlan,
        analyze: bool,
        verbose: bool,
    ) -> Result<String> {
        let state = self.datafusion_state();
        let Planned {
            optimized,
            operators,
        } = self.plan(plan, &state).await?;
        let has_barrier = lock(self.record).uses.other_rights;
        let outline = Outline::new(&operators, has_barrier);
        let physical = if analyze {
            self.audit_calls();
            let batches = run_operators(operators, &state)?;
            batches.try_for_each(async |_| Ok(())).await?;
            outline.with_metrics()
        } else {
            outline.plain()
        };
        let logical = if !verbose {
            String::new()
        } else if has_barrier {
            "== Logical Plan ==\nNot shown: a part of it runs with another's rights.\n\n".to_owned()
        } else {
            format!("== Logical Plan ==\n{}\n\n", optimized.display_indent())
        };
        Ok(format!("{logical}== Physical Plan ==\n{physical}"))
    }
}
