//! Resolving with `analyze`, running a plan, and EXPLAIN.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{StreamExt, TryStreamExt};
use sqlparser::ast;

use super::{Job, Output};
use crate::execute::Outline;
use crate::redact::withheld;
use crate::resolve::{Relation, Resolver, Scope, Temporaries, small_table};
use crate::sandbox::{Analysis, Arguments, Source};
use crate::{Error, ErrorKind, Result, execute, lock, plan, types};

impl Job<'_> {
    /// Resolving is synchronous and `analyze` is not, so it starts again after each analysis that
    /// it lacked.
    pub(super) async fn resolve<T>(
        &self,
        temporaries: Temporaries,
        attempt: impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<T> {
        let mut analyses = HashMap::new();
        loop {
            let (function, arguments) = {
                let new_resolver =
                    || Resolver::new(self.around, temporaries, &self.parameters, &analyses);
                let mut resolver = new_resolver();
                let outcome = attempt(&mut resolver);
                lock(self.record)
                    .uses
                    .extend(std::mem::take(&mut resolver.uses));
                // `analyze` is never shown the NULL that stands for a missing value.
                match (
                    resolver
                        .unanswered
                        .take()
                        .filter(|_| !self.parameters.lacks_values()),
                    outcome,
                ) {
                    (Some(question), _) => question,
                    (None, Err(error)) if resolver.has_borrowed_secrets() => {
                        return Err(self.without_borrowed_secrets(error, new_resolver(), attempt));
                    }
                    (None, outcome) => return outcome,
                }
            };
            self.audit_calls();
            let analysis = self
                .analyze(&function, arguments.clone())
                .await
                .map_err(|error| self.withhold(error))?;
            analyses.insert((function, arguments), analysis);
        }
    }

    /// A fault that is still there with stand-ins for the secrets, such as a misspelt name, is safe
    /// to show.
    fn without_borrowed_secrets<T>(
        &self,
        error: Error,
        mut resolver: Resolver,
        attempt: impl Fn(&mut Resolver) -> Result<T>,
    ) -> Error {
        resolver.hides_borrowed_secrets = true;
        match attempt(&mut resolver) {
            Err(safe) if resolver.unanswered.is_none() && safe.class() == error.class() => safe,
            _ => self.withhold(error),
        }
    }

    fn withhold(&self, error: Error) -> Error {
        self.around.redactor.withhold(error)
    }

    async fn analyze(&self, function: &Source, arguments: Arguments) -> Result<Analysis> {
        let reply = self
            .request
            .sandbox
            .lease(function)
            .await?
            .analyze(function, arguments)
            .await?;
        reply.map_err(|failure| failure.into_error(function))
    }

    pub(super) async fn result_of(&self, query: &ast::Query) -> Result<Relation> {
        self.resolve(Temporaries::Visible, |resolver| {
            resolver
                .query(query, &Scope::default())
                .and_then(|relation| resolver.finish(relation))
        })
        .await
    }

    /// The columns of a result. A name can come from a file that a secret is in.
    pub(super) fn schema_of(&self, relation: &Relation) -> SchemaRef {
        let schema = relation.schema();
        let fields = schema.fields().iter().map(|field| {
            types::field(
                self.around.redactor.name(field.name()),
                field.data_type().clone(),
            )
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    fn state(&self) -> SessionState {
        let options = &self.around.settings.options;
        let runtime = self.session.shared.runtime.clone();
        let planner = execute::session_state(
            options,
            runtime,
            self.request.sandbox.clone(),
            self.request.interrupt.clone(),
        );
        let cluster = self.session.state().cluster.clone();
        match cluster {
            Some(cluster) => cluster.adapt(planner, self.around.redactor.clone()).build(),
            None => planner.build(),
        }
    }

    /// Every row that leaves the engine, for the user or for a table, comes through here and is
    /// redacted.
    pub(super) async fn start(&self, relation: Relation) -> Result<Output> {
        let schema = self.schema_of(&relation);
        let batches = self
            .run_plan(relation.plan)
            .await
            .map_err(|error| self.withhold(error))?;
        let named = schema.clone();
        let redactor = self.around.redactor.clone();
        let pin = self.around.pin.clone();
        let present = move |batch: datafusion::common::Result<RecordBatch>| {
            let _readable = &pin;
            let batch = batch.map_err(|error| redactor.withhold(error.into()))?;
            redactor.batch(crate::types::batch(
                &named,
                batch.columns().to_vec(),
                batch.num_rows(),
            )?)
        };
        let batches = batches.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(Output {
            schema,
            batches: batches.map(present).boxed(),
        })
    }

    async fn run_plan(&self, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let state = self.state();
        let (_, operators) = self.planned(plan, &state).await?;
        self.audit_calls();
        Ok(execute_stream(operators, state.task_ctx())?)
    }

    /// The optimized plan, and its operators.
    async fn planned(
        &self,
        plan: LogicalPlan,
        state: &SessionState,
    ) -> Result<(LogicalPlan, Arc<dyn ExecutionPlan>)> {
        let planned = async {
            let optimized = plan::optimize(plan, state)?;
            let operators = crate::execute::operators(&optimized, state).await?;
            Ok((optimized, operators))
        };
        planned.await.map_err(|error: Error| {
            // Where DataFusion finds fault with a plan, it prints all of it.
            let may_show_plan = matches!(
                error.kind(),
                ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Internal
            );
            if may_show_plan && lock(self.record).uses.other_rights {
                return withheld(
                    error,
                    "it could show the plan of somebody else's view or function. Its owner",
                );
            }
            error
        })
    }

    pub(super) async fn explain(
        &self,
        query: &ast::Query,
        analyze: bool,
        verbose: bool,
    ) -> Result<RecordBatch> {
        let plan = self.result_of(query).await?.plan;
        let text = self
            .explain_plan(plan, analyze, verbose)
            .await
            .map_err(|error| self.withhold(error))?;
        small_table(
            ["plan"],
            [[self.around.redactor.message(text.trim_end()).into()]],
        )
    }

    async fn explain_plan(
        &self,
        plan: LogicalPlan,
        analyze: bool,
        verbose: bool,
    ) -> Result<String> {
        let state = self.state();
        let (optimized, operators) = self.planned(plan, &state).await?;
        let has_barrier = lock(self.record).uses.other_rights;
        let outline = Outline::new(&operators, has_barrier);
        let physical = if analyze {
            self.audit_calls();
            execute_stream(operators, state.task_ctx())?
                .try_for_each(async |_| Ok(()))
                .await?;
            outline.with_metrics()
        } else {
            outline.plain()
        };
        let logical = match (verbose, has_barrier) {
            (false, _) => String::new(),
            (true, false) => format!("== Logical Plan ==\n{}\n\n", optimized.display_indent()),
            (true, true) => {
                "== Logical Plan ==\nNot shown: a part of it runs with another's rights.\n\n"
                    .to_owned()
            }
        };
        Ok(format!("{logical}== Physical Plan ==\n{physical}"))
    }
}
