//! Cuts a plan into the fragments that the cluster runs as jobs, and the operators that stay with
//! the client.
//!
//! The cuts are made before the operators are optimized, and each part is then optimized on its
//! own. So no part relies on how another is sorted or partitioned.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::work_table::WorkTableExec;
use woma_engine::portable;
use woma_engine::redact::Redactor;

use crate::job::SchedulerClient;
use crate::remote::{Remote, Sent};
use crate::splitting::{self, is_call, is_in_memory};
use crate::step::{self, Mask, Plan};
use crate::{lossy, range};

pub struct Placement {
    pub scheduler: Arc<SchedulerClient>,
    pub secrets: Arc<Redactor>,
    pub send_everything: bool,
}

/// Tells whether an operator stays with the client.
type IsLocal = fn(&Plan) -> bool;

/// Whether the operator works only within one process, or reads a file that only the client need
/// have.
fn must_be_local(plan: &Plan) -> bool {
    let is_not_in_join = plan
        .downcast_ref::<HashJoinExec>()
        .is_some_and(|join| join.null_aware);
    portable::is_tied_to_its_process(plan.as_ref())
        || plan.is::<RecursiveQueryExec>()
        || plan.is::<WorkTableExec>()
        || plan.is::<ScalarSubqueryExec>()
        || plan.is::<StreamingTableExec>()
        || is_not_in_join
        || lossy::would_change(plan)
}

/// Whether the fragment from here down calls a function, or reads rows that the client does not
/// have at hand.
fn is_worth_a_job(plan: &Plan, is_local: IsLocal) -> bool {
    if is_local(plan) {
        return false;
    }
    let is_range = plan.is::<LazyMemoryExec>();
    let is_file_scan = plan.is::<DataSourceExec>() && !is_in_memory(plan);
    if is_range || is_file_scan || is_call(plan) {
        return true;
    }
    let inputs = plan.children();
    inputs.iter().any(|input| is_worth_a_job(input, is_local))
}

impl Placement {
    fn place(&self, plan: Plan, is_local: IsLocal, options: &ConfigOptions) -> Result<Plan> {
        let is_sent = !is_local(&plan) && (self.send_everything || is_worth_a_job(&plan, is_local));
        if is_sent {
            return self.make_job(plan, is_local, options);
        }
        let mut inputs = Vec::new();
        for input in plan.children() {
            inputs.push(self.place(input.clone(), is_local, options)?);
        }
        replace_children_if_necessary(plan, inputs)
    }

    fn make_job(&self, plan: Plan, is_local: IsLocal, options: &ConfigOptions) -> Result<Plan> {
        let (mut fragment, inputs) = self.cut_fragment(plan.clone(), is_local, options)?;
        for rule in PhysicalOptimizer::new().rules {
            fragment = rule.optimize(fragment, options)?;
        }
        // Only now does it show whether the optimizer reverses a window. If it does, the plan is
        // cut again, with all windows on the client.
        if fragment.exists(|node| Ok(lossy::would_change(node)))? {
            let is_local = |node: &Plan| must_be_local(node) || lossy::has_windows(node);
            return self.place(plan, is_local, options);
        }
        let fragment = fragment.transform_up(|node| {
            let node = splitting::make_safe(node)?;
            Ok(Transformed::yes(self.mask_secrets(node)))
        })?;
        let remote = Remote {
            fragment: fragment.data,
            scheduler: self.scheduler.clone(),
        };
        Ok(step::plan(remote, inputs))
    }

    /// The plan down to its local operators, with a [`Sent`] in place of each, and the plans that
    /// were cut off there.
    fn cut_fragment(
        &self,
        plan: Plan,
        is_local: IsLocal,
        options: &ConfigOptions,
    ) -> Result<(Plan, Vec<Plan>)> {
        let mut inputs = Vec::new();
        let fragment = plan.transform_down(|node| {
            if is_local(&node) {
                let sent = Sent {
                    position: inputs.len(),
                    schema: node.schema(),
                };
                inputs.push(self.place(node, is_local, options)?);
                return Ok(Transformed::yes(step::plan(sent, [])));
            }
            match range::sliced(&node, options.execution.target_partitions)? {
                Some(sliced) => Ok(Transformed::yes(sliced)),
                None => Ok(Transformed::no(node)),
            }
        })?;
        Ok((fragment.data, inputs))
    }

    /// A function prints on its executor, which must be told what to mask.
    fn mask_secrets(&self, node: Plan) -> Plan {
        let secrets = self.secrets.spellings();
        if is_call(&node) && !secrets.is_empty() {
            return step::plan(Mask(secrets), [node]);
        }
        node
    }
}

impl PhysicalOptimizerRule for Placement {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        self.place(plan, must_be_local, options)
    }

    fn name(&self) -> &str {
        "placement"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

impl std::fmt::Debug for Placement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
