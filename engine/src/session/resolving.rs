//! Drives the resolver, and runs `analyze` for it.

use std::collections::HashMap;

use sqlparser::ast;
use tracing::{Instrument, debug_span};

use super::Job;
use crate::resolve::{Relation, Resolver, Scope, Temporaries};
use crate::sandbox::{Analysis, Arguments, Source};
use crate::{Error, Result, lock};

/// What `analyze` has answered so far.
type Analyses = HashMap<(Source, Arguments), Analysis>;

/// How far one attempt got.
enum Progress<T> {
    Resolved(T),
    NeedsAnalysis(Box<(Source, Arguments)>),
}

impl Job<'_> {
    pub(super) async fn resolve_query(&self, query: &ast::Query) -> Result<Relation> {
        let attempt = |resolver: &mut Resolver| {
            let relation = resolver.query(query, &Scope::default())?;
            resolver.finish(relation)
        };
        self.resolve(Temporaries::Visible, attempt).await
    }

    /// Resolving is synchronous and `analyze` is not, so it starts again after each analysis that
    /// it lacked.
    pub(super) async fn resolve<T>(
        &self,
        temporaries: Temporaries,
        attempt: impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<T> {
        let mut analyses = Analyses::new();
        loop {
            let (function, arguments) = match self.try_resolve(temporaries, &analyses, &attempt)? {
                Progress::Resolved(resolved) => return Ok(resolved),
                Progress::NeedsAnalysis(call) => *call,
            };
            self.audit_calls();
            let analysis = self
                .analyze(&function, arguments.clone())
                .instrument(debug_span!("analyze"))
                .await
                .map_err(|error| self.withhold(error))?;
            analyses.insert((function, arguments), analysis);
        }
    }

    fn try_resolve<T>(
        &self,
        temporaries: Temporaries,
        analyses: &Analyses,
        attempt: &impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<Progress<T>> {
        let _span = debug_span!("resolve").entered();
        let new_resolver =
            || Resolver::new(self.surroundings, temporaries, &self.parameters, analyses);
        let mut resolver = new_resolver();
        let outcome = attempt(&mut resolver);
        let uses = std::mem::take(&mut resolver.uses);
        lock(self.record).uses.extend(uses);

        // `analyze` is never shown the NULL that stands for a missing value.
        if let Some(call) = resolver.pending_analysis.take()
            && !self.parameters.lacks_values()
        {
            return Ok(Progress::NeedsAnalysis(Box::new(call)));
        }
        match outcome {
            Err(error) if resolver.has_borrowed_secrets() => {
                Err(self.without_borrowed_secrets(error, new_resolver(), attempt))
            }
            outcome => outcome.map(Progress::Resolved),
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
            Err(safe) if resolver.pending_analysis.is_none() && safe.class() == error.class() => {
                safe
            }
            _ => self.withhold(error),
        }
    }

    async fn analyze(&self, function: &Source, arguments: Arguments) -> Result<Analysis> {
        let mut guest = self.request.sandbox.lease(function).await?;
        let reply = guest.analyze(function, arguments).await?;
        reply.map_err(|failure| failure.into_error(function))
    }
}
