//! Takes a resolved query to its rows.

use std::future::ready;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tracing::{Instrument, debug_span};

use super::{Job, Output};
use crate::redact::withheld;
use crate::resolve::Relation;
use crate::{Error, ErrorKind, Result, execute, lock, plan, types};

/// A batch or an error as the operators give it, not yet redacted.
type RawBatch = datafusion::common::Result<RecordBatch>;

/// A query that is ready to run.
pub(super) struct Planned {
    pub optimized: LogicalPlan,
    pub operators: Arc<dyn ExecutionPlan>,
}

impl Job<'_> {
    /// Every row that leaves the engine, for the user or for a table, comes through here and is
    /// redacted.
    pub(super) async fn start(&self, relation: Relation) -> Result<Output> {
        let schema = self.result_schema(&relation);
        let batches = self.run_plan(relation.plan).await;
        let batches = batches.map_err(|error| self.withhold(error))?;

        let result_schema = schema.clone();
        let redactor = self.surroundings.redactor.clone();
        let pin = self.surroundings.pin.clone();
        let redact = move |batch: RawBatch| {
            // The stream outlives the job, and the snapshot's segments must stay readable for it.
            let _pin = &pin;
            let batch = batch.map_err(|error| redactor.withhold(error.into()))?;
            let renamed = types::batch(&result_schema, batch.columns().to_vec(), batch.num_rows())?;
            redactor.mask_batch(renamed)
        };
        let batches = batches
            .try_filter(|batch| ready(batch.num_rows() > 0))
            .map(redact)
            .boxed();
        Ok(Output { schema, batches })
    }

    /// The columns of a result. A name can come from a file that a secret is in.
    pub(super) fn result_schema(&self, relation: &Relation) -> SchemaRef {
        let schema = relation.schema();
        let fields = schema.fields().iter().map(|field| {
            let name = self.surroundings.redactor.mask_name(field.name());
            types::field(name, field.data_type().clone())
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    pub(super) fn withhold(&self, error: Error) -> Error {
        self.surroundings.redactor.withhold(error)
    }

    async fn run_plan(&self, plan: LogicalPlan) -> Result<impl Stream<Item = RawBatch> + use<>> {
        let state = self.datafusion_state();
        let operators = self.plan(plan, &state).await?.operators;
        self.audit_calls();
        run_operators(operators, &state)
    }

    pub(super) fn datafusion_state(&self) -> SessionState {
        let mut builder = execute::session_state(
            &self.surroundings.settings.options,
            self.session.shared.runtime.clone(),
            self.request.sandbox.clone(),
            self.request.interrupt.clone(),
        );
        let cluster = self.session.state().cluster.clone();
        if let Some(cluster) = cluster {
            builder = cluster.adapt(builder, self.surroundings.redactor.clone());
        }
        builder.build()
    }

    /// Optimizes the plan, and picks its operators.
    pub(super) async fn plan(&self, plan: LogicalPlan, state: &SessionState) -> Result<Planned> {
        let optimized = debug_span!("optimize")
            .in_scope(|| plan::optimize(plan, state))
            .map_err(|error| self.withhold_plan(error))?;
        let operators = execute::operators(&optimized, state)
            .instrument(debug_span!("plan_operators"))
            .await
            .map_err(|error| self.withhold_plan(error))?;
        Ok(Planned {
            optimized,
            operators,
        })
    }

    /// Where DataFusion finds fault with a plan, it prints all of it.
    fn withhold_plan(&self, error: Error) -> Error {
        let may_show_plan = matches!(
            error.kind(),
            ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Internal
        );
        if may_show_plan && lock(self.record).uses.other_rights {
            let because = "it could show the plan of somebody else's view or function";
            return withheld(error, because, "Its owner");
        }
        error
    }
}

/// Starts the operators. Their work is done as the stream is polled, so the span is entered for
/// each poll, and lasts as long as the stream.
pub(super) fn run_operators(
    operators: Arc<dyn ExecutionPlan>,
    state: &SessionState,
) -> Result<impl Stream<Item = RawBatch> + use<>> {
    let span = debug_span!("execute");
    let mut batches = span.in_scope(|| execute_stream(operators, state.task_ctx()))?;
    Ok(stream::poll_fn(move |context| {
        span.in_scope(|| batches.poll_next_unpin(context))
    }))
}
