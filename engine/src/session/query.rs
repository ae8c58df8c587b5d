//! Resolving with `analyze`, running a plan, and EXPLAIN.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::SessionState;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::execute_stream;
use futures::{StreamExt, TryStreamExt};
use sqlparser::ast;

use super::{Job, Output, listing};
use crate::resolve::{Relation, Resolver, Scope, Temporaries};
use crate::{Error, Result, execute, plan, types};

impl Job<'_> {
    /// Resolving is synchronous and `analyze` is not, so it starts again after each analysis that it lacked.
    pub(super) async fn resolve<T>(
        &self,
        temporaries: Temporaries,
        attempt: impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<T> {
        let mut analyses = HashMap::new();
        loop {
            let (function, arguments) = {
                let mut resolver = Resolver::new(self.around, temporaries, &self.parameters, &analyses);
                let outcome = attempt(&mut resolver);
                crate::lock(self.functions)[0].append(&mut resolver.functions);
                // `analyze` is never shown the NULL that stands for a missing value.
                match resolver.unanswered.filter(|_| !self.parameters.lacks_values()) {
                    Some(question) => question,
                    None => return outcome,
                }
            };
            self.audit_calls();
            let reply = self.request.sandbox.lease(&function).await?.analyze(&function, arguments.clone()).await?;
            let analysis = reply.map_err(|failure| failure.into_error(&function))?;
            analyses.insert((function, arguments), analysis);
        }
    }

    pub(super) async fn result_of(&self, query: &ast::Query) -> Result<Relation> {
        self.resolve(Temporaries::Visible, |resolver| {
            resolver.query(query, &Scope::default()).and_then(|relation| resolver.finish(relation))
        })
        .await
    }

    /// The columns of a result. `analyze` may have put a secret in a name.
    pub(super) fn schema_of(&self, relation: &Relation) -> SchemaRef {
        let schema = relation.schema();
        let fields = schema
            .fields()
            .iter()
            .map(|field| types::field(self.around.redactor.text(field.name()), field.data_type().clone()));
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    fn state(&self) -> SessionState {
        let (options, runtime) = (&self.around.settings.options, self.session.shared.runtime.clone());
        let planner = plan::planner(options, runtime, self.request.sandbox.clone());
        match &self.around.cluster {
            Some(cluster) => cluster.adapt(planner, self.around.redactor.clone()).build(),
            None => planner.build(),
        }
    }

    /// Every row that leaves the engine, for the user or for a table, comes through here and is redacted.
    pub(super) async fn start(&self, relation: Relation) -> Result<Output> {
        let (schema, state) = (self.schema_of(&relation), self.state());
        let operators = plan::operators(&plan::optimize(relation.plan, &state)?, &state).await?;
        self.audit_calls();
        let (named, redactor, pin) = (schema.clone(), self.around.redactor.clone(), self.around.pin.clone());
        let present = move |batch: RecordBatch| {
            let _readable = &pin;
            redactor.batch(execute::batch(&named, batch.columns().to_vec(), batch.num_rows())?)
        };
        let batches =
            execute_stream(operators, state.task_ctx())?.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(Output { schema, batches: batches.map(move |batch| present(batch?)).boxed() })
    }

    pub(super) async fn explain(&self, query: &ast::Query, analyze: bool, verbose: bool) -> Result<RecordBatch> {
        let state = self.state();
        let optimized = plan::optimize(self.result_of(query).await?.plan, &state)?;
        let operators = plan::operators(&optimized, &state).await?;
        let mut text =
            if verbose { format!("== Logical Plan ==\n{}\n\n", optimized.display_indent()) } else { String::new() };
        let shown = if analyze {
            self.audit_calls();
            execute_stream(operators.clone(), state.task_ctx())?
                .try_for_each(async |_| Ok(()))
                .await
                .map_err(Error::from)?;
            DisplayableExecutionPlan::with_metrics(operators.as_ref())
        } else {
            DisplayableExecutionPlan::new(operators.as_ref())
        };
        text += &format!("== Physical Plan ==\n{}", shown.indent(false));
        listing::table(["plan"], [[text.trim_end().into()]])
    }
}
