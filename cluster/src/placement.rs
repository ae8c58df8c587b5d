//! Cuts a plan into the fragments that the cluster runs as jobs, and the operators that stay with
//! the client.
//!
//! The cuts are made before the operators are optimized, and each part is then optimized on its
//! own. So no part relies on how another is sorted or partitioned.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::config::ConfigOptions;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::work_table::WorkTableExec;
use woma_engine::portable::{self, Operator, Work};
use woma_engine::redact::Redactor;

use crate::job::Scheduler;
use crate::remote::{Remote, Sent};
use crate::step::{self, Gather, Mask, Plan};
use crate::{lossy, range};

pub struct Placement {
    pub scheduler: Arc<Scheduler>,
    pub secrets: Arc<Redactor>,
    pub send_everything: bool,
}

/// Whether the operator works only within one process, or reads a file that only the client need
/// have.
fn stays(plan: &Plan) -> bool {
    portable::is_tied_to_its_process(plan.as_ref())
        || plan.is::<RecursiveQueryExec>()
        || plan.is::<WorkTableExec>()
        || plan.is::<ScalarSubqueryExec>()
        || plan.is::<StreamingTableExec>()
        || plan
            .downcast_ref::<HashJoinExec>()
            .is_some_and(|join| join.null_aware)
        || lossy::would_change(plan)
}

fn is_call(plan: &Plan) -> bool {
    matches!(
        Operator::of(plan.as_ref()),
        Some(Operator {
            work: Work::Call(_),
            ..
        })
    )
}

fn is_in_memory(plan: &Plan) -> bool {
    plan.downcast_ref::<DataSourceExec>()
        .is_some_and(|scan| scan.data_source().is::<MemorySourceConfig>())
}

/// Whether the fragment from here down calls a function, or reads rows that the client does not
/// have at hand.
fn is_worth_a_job(plan: &Plan, stays: fn(&Plan) -> bool) -> bool {
    let reads = plan.is::<LazyMemoryExec>() || (plan.is::<DataSourceExec>() && !is_in_memory(plan));
    !stays(plan)
        && (reads
            || is_call(plan)
            || plan
                .children()
                .into_iter()
                .any(|input| is_worth_a_job(input, stays)))
}

impl Placement {
    fn place(&self, plan: Plan, stays: fn(&Plan) -> bool, options: &ConfigOptions) -> Result<Plan> {
        if stays(&plan) || !(self.send_everything || is_worth_a_job(&plan, stays)) {
            let inputs = plan
                .children()
                .into_iter()
                .map(|input| self.place(input.clone(), stays, options));
            let inputs = inputs.collect::<Result<_>>()?;
            return replace_children_if_necessary(plan, inputs);
        }
        let mut inputs = Vec::new();
        let fragment = plan.clone().transform_down(|node| {
            if stays(&node) {
                let sent = Sent {
                    position: inputs.len(),
                    schema: node.schema(),
                };
                inputs.push(self.place(node, stays, options)?);
                return Ok(Transformed::yes(step::over(sent, [])));
            }
            Ok(range::sliced(&node, options.execution.target_partitions)?
                .map_or(Transformed::no(node), Transformed::yes))
        });
        let mut rules = PhysicalOptimizer::new().rules.into_iter();
        let fragment = rules.try_fold(fragment?.data, |fragment, rule| {
            rule.optimize(fragment, options)
        })?;
        // What the optimizer reverses shows only now.
        if fragment.exists(|node| Ok(lossy::would_change(node)))? {
            return self.place(
                plan,
                |node| self::stays(node) || lossy::can_be_reversed(node),
                options,
            );
        }
        let fragment = fragment
            .transform_up(|node| self.made_safe_to_split(node).map(Transformed::yes))?
            .data;
        Ok(step::over(
            Remote {
                fragment,
                scheduler: self.scheduler.clone(),
            },
            inputs,
        ))
    }

    /// Ballista runs an operator once for each task of its stage, on that task's partitions alone.
    fn made_safe_to_split(&self, node: Plan) -> Result<Plan> {
        let mut inputs: Vec<Plan> = node.children().into_iter().cloned().collect();
        let own_stage = |input: &Plan| {
            step::over(
                Gather,
                [Arc::new(CoalescePartitionsExec::new(input.clone())) as Plan],
            )
        };
        let looped = node
            .downcast_ref::<NestedLoopJoinExec>()
            .map(NestedLoopJoinExec::join_type);
        match (&inputs[..], looped) {
            ([input], _)
                if portable::reads_everything(node.as_ref()) && step::partitions(input) > 1 =>
            {
                // Functions below it should still run everywhere. Plain rows stream, so that it can
                // stop reading them.
                let has_calls = input.exists(|below| Ok(is_call(below)))?;
                inputs[0] = if has_calls {
                    own_stage(input)
                } else {
                    step::over(Gather, [input.clone()])
                };
            }
            // A stage runs to its end before the next begins, so a LIMIT must be in both.
            ([input], _)
                if node.is::<CoalescePartitionsExec>() || node.is::<SortPreservingMergeExec>() =>
            {
                inputs[0] = node.fetch().map_or(input.clone(), |limit| {
                    Arc::new(LocalLimitExec::new(input.clone(), limit))
                });
            }
            // Only a task that has seen all of the right side knows which rows of the left have no
            // match.
            (
                [_, right],
                Some(
                    JoinType::Left
                    | JoinType::Full
                    | JoinType::LeftSemi
                    | JoinType::LeftAnti
                    | JoinType::LeftMark,
                ),
            ) if step::partitions(right) > 1 => inputs[1] = own_stage(right),
            // Each task would compute the left side again, and call its functions again.
            ([left, right], _)
                if (looped.is_some() || node.is::<CrossJoinExec>())
                    && step::partitions(right) > 1 =>
            {
                inputs[0] = own_stage(left);
            }
            _ => {}
        }
        let node = replace_children_if_necessary(node, inputs)?;
        let secrets = self.secrets.spellings();
        Ok(match node.fetch() {
            // The scheduler forgets the limit of rows in memory when it divides them.
            Some(limit) if is_in_memory(&node) => Arc::new(LocalLimitExec::new(node, limit)),
            _ if is_call(&node) && !secrets.is_empty() => step::over(Mask(secrets), [node]),
            _ => node,
        })
    }
}

impl PhysicalOptimizerRule for Placement {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        self.place(plan, stays, options)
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
