//! Drives the resolver, and puts its questions to a sandbox.

use sqlparser::ast;
use tracing::{Instrument, debug_span};

use super::Job;
use crate::resolve::{Answers, Question, Relation, Resolver, Scope, Temporaries};
use crate::sandbox::{Analysis, Arguments, Source, Traits};
use crate::{Error, Result, lock};

/// How far one attempt got.
enum Progress<T> {
    Resolved(T),
    Asks(Box<Question>),
}

impl Job<'_> {
    pub(super) async fn resolve_query(&self, query: &ast::Query) -> Result<Relation> {
        let attempt = |resolver: &mut Resolver| {
            let relation = resolver.query(query, &Scope::default())?;
            resolver.finish(relation)
        };
        self.resolve(Temporaries::Visible, attempt).await
    }

    /// Resolving is synchronous and a sandbox is not, so it starts again after each answer that it
    /// lacked.
    pub(super) async fn resolve<T>(
        &self,
        temporaries: Temporaries,
        attempt: impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<T> {
        let mut answers = Answers::default();
        loop {
            match self.try_resolve(temporaries, &answers, &attempt)? {
                Progress::Resolved(resolved) => return Ok(resolved),
                Progress::Asks(question) => self.answer(*question, &mut answers).await?,
            }
        }
    }

    async fn answer(&self, question: Question, answers: &mut Answers) -> Result<()> {
        match question {
            Question::Analysis(function, arguments) => {
                self.audit_calls();
                let analysis = self
                    .analyze(&function, arguments.clone())
                    .instrument(debug_span!("analyze"))
                    .await
                    .map_err(|error| self.withhold(error))?;
                answers.analyses.insert((function, arguments), analysis);
            }
            Question::State(function) => {
                let traits = self.check_source(&function).await?;
                answers.states.insert(function.id, traits.state());
            }
        }
        Ok(())
    }

    fn try_resolve<T>(
        &self,
        temporaries: Temporaries,
        answers: &Answers,
        attempt: &impl Fn(&mut Resolver) -> Result<T>,
    ) -> Result<Progress<T>> {
        let _span = debug_span!("resolve").entered();
        let new_resolver =
            || Resolver::new(self.surroundings, temporaries, &self.parameters, answers);
        let mut resolver = new_resolver();
        let outcome = attempt(&mut resolver);
        let uses = std::mem::take(&mut resolver.uses);
        lock(self.record).uses.extend(uses);

        match resolver.question.take() {
            // `analyze` is never shown the NULL that stands for a missing value.
            Some(Question::Analysis(..)) if self.parameters.lacks_values() => {}
            Some(question) => return Ok(Progress::Asks(Box::new(question))),
            None => {}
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
            Err(safe) if resolver.question.is_none() && safe.class() == error.class() => safe,
            _ => self.withhold(error),
        }
    }

    /// Compiles the body without running it.
    pub(super) async fn check_source(&self, function: &Source) -> Result<Traits> {
        let reply = self.request.sandbox.check(function).await?;
        reply.map_err(|failure| failure.into_error(function))
    }

    async fn analyze(&self, function: &Source, arguments: Arguments) -> Result<Analysis> {
        let mut guest = self.request.sandbox.lease(function).await?;
        let reply = guest.analyze(function, arguments).await?;
        reply.map_err(|failure| failure.into_error(function))
    }
}
