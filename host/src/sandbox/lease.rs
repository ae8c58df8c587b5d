//! One use of an instance. The instance travels into each call's future and back, so a stopped call
//! simply drops it.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::common::runtime::SpawnedTask;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::sync::watch;
use woma_engine::sandbox::{
    Analysis, Arguments, Budget, Call, Chunk, Failure, Guest, Input, Reply, Source, Traits, Usage,
};

use super::bindings::types;
use super::instance::Instance;
use super::pool::Member;
use super::{Notice, Statement};
use crate::{Error, ErrorKind, Result, internal};

/// How long a call that nobody waits for any more may go on, so that its `cleanup` can still run.
const GRACE: Duration = Duration::from_secs(1);
const SMALL_MEMORY: usize = 32 << 20;

enum Request {
    Check(types::Function),
    Analyze(types::Function, types::Arguments),
    Open(Box<types::Call>),
    Resume(Option<types::Input>, types::Budget),
    Close,
}

enum Answer {
    Checked(types::Traits),
    Analyzed(Analysis),
    Opened,
    Resumed(Chunk),
    Closed,
}

impl Request {
    async fn send(
        self,
        instance: &mut Instance,
    ) -> wasmtime::Result<Result<Answer, types::Failure>> {
        let (exports, store) = instance.enter().await?;
        Ok(match self {
            Self::Check(function) => exports
                .call_check(store, &function)
                .await?
                .map(Answer::Checked),
            Self::Analyze(function, arguments) => exports
                .call_analyze(store, &function, &arguments)
                .await?
                .map(|analysis| Answer::Analyzed(analysis.into())),
            Self::Open(call) => exports
                .call_open_call(store, &call)
                .await?
                .map(|()| Answer::Opened),
            Self::Resume(input, budget) => exports
                .call_resume(store, input.as_ref(), budget)
                .await?
                .map(|chunk| Answer::Resumed(chunk.into())),
            Self::Close => exports
                .call_close_call(store)
                .await?
                .map(|()| Answer::Closed),
        })
    }
}

/// An instance between calls.
struct Held {
    member: Member,
    /// Whether a call is open, and if so whether it has had its last input.
    open: Option<bool>,
    /// Whether it may go back to its domain.
    reusable: bool,
}

/// What a call gives back: the instance, unless it was lost, and its answer.
type Returned = (Option<Held>, Result<Reply<Answer>>);

pub(super) struct Lease {
    context: Arc<Context>,
    held: Option<Held>,
    /// The call in flight. It is still here if its caller has stopped waiting.
    running: Option<BoxFuture<'static, Returned>>,
    usage: Usage,
}

struct Context {
    statement: Arc<Statement>,
    function: Source,
    _outstanding: watch::Receiver<()>,
}

impl Lease {
    pub(super) async fn new(statement: Arc<Statement>, function: &Source) -> Result<Self> {
        let reusable = !function.strict_isolation;
        let idle = statement.host().pool.take(&statement.domains.of(function));
        let member = match idle {
            Some(member) => member,
            None => Member::new(&statement, function).await?,
        };
        if !reusable {
            statement
                .host()
                .executor
                .spawn(Member::stand_by(statement.clone(), function.clone()));
        }
        let context = Arc::new(Context {
            _outstanding: statement.leases.subscribe(),
            function: function.clone(),
            statement,
        });
        Ok(Self {
            context,
            usage: usage(&member),
            held: Some(Held {
                member,
                open: None,
                reusable,
            }),
            running: None,
        })
    }

    async fn call(&mut self, request: Request) -> Result<Reply<Answer>> {
        let held = self
            .held
            .take()
            .ok_or_else(|| internal("a sandbox was used after it was discarded"))?;
        let context = self.context.clone();
        let executor = &self.context.statement.host().executor;
        let call = async move { context.run(held, request).await };
        let call = if Handle::try_current().is_ok_and(|here| here.id() == executor.id()) {
            call.boxed()
        } else {
            let _there = executor.enter();
            SpawnedTask::spawn(call)
                .map(|joined| joined.unwrap_or_else(|cause| (None, Err(internal(cause)))))
                .boxed()
        };
        let outcome;
        (self.held, outcome) = self.running.insert(call).await;
        self.running = None;
        self.usage = self
            .held
            .as_ref()
            .map_or(self.usage, |held| usage(&held.member));
        outcome
    }
}

fn usage(member: &Member) -> Usage {
    let state = member.instance.store.data();
    Usage {
        waited: state.network.waited,
        memory: state.memory.used as usize,
    }
}

impl Context {
    /// Returns the instance unless it must be discarded.
    async fn run(&self, mut held: Held, request: Request) -> (Option<Held>, Result<Reply<Answer>>) {
        let instance = &mut held.member.instance;
        let printer = instance.store.data().printer.clone();
        let _ticking = instance.runtime.begin_call();
        printer.begin(self.statement.clone());
        let statement = self.statement.clone();
        let name = self.function.name.clone();
        instance.store.data_mut().network.on_refusal = Some(Box::new(move |target| {
            statement.audit_refusal(&name, target)
        }));
        let called = self
            .statement
            .stopped
            .run_until_cancelled(request.send(instance))
            .await;
        instance.store.data_mut().network.on_refusal = None;
        printer.end();
        let outcome = match called {
            None => Err(Error::new(
                ErrorKind::Sandbox,
                "STATEMENT_CANCELLED",
                "The statement was stopped.",
            )),
            Some(Err(crash)) => Err(instance.explain(&self.function.name, &crash)),
            Some(Ok(reply)) => {
                Ok(reply.map_err(|types::Failure { class, message }| Failure { class, message }))
            }
        };
        held.open = match &outcome {
            Ok(Ok(Answer::Opened)) => Some(false),
            Ok(Ok(Answer::Resumed(chunk))) => {
                held.open.filter(|had_last| !(*had_last && chunk.drained))
            }
            _ => None,
        };
        let outcome = self.account_for(instance.store.data().notices.take(), outcome);
        (outcome.is_ok().then_some(held), outcome)
    }

    /// A failure after a limit was reached is put down to the limit, and the instance, being full,
    /// is not kept. Any other refusal is added to the failure, or is a warning if the function
    /// carried on.
    fn account_for(
        &self,
        notices: Vec<Notice>,
        outcome: Result<Reply<Answer>>,
    ) -> Result<Reply<Answer>> {
        let limit = notices.iter().rev().find_map(|notice| notice.limit);
        let unmentioned = |message: &str| {
            let notices = notices.iter().map(|notice| notice.message.as_str());
            notices
                .filter(|notice| !message.contains(notice))
                .map(|notice| format!("\n{notice}"))
                .collect::<String>()
        };
        let error = match outcome {
            Ok(Ok(answer)) => {
                notices.iter().for_each(|notice| {
                    self.statement.warn(&format!(
                        "In function `{}`: {}",
                        self.function.name, notice.message
                    ))
                });
                return Ok(Ok(answer));
            }
            Ok(Err(Failure { class, message })) if limit.is_none() => {
                return Ok(Err(Failure {
                    class,
                    message: format!("{}{}", message.trim_end(), unmentioned(&message)),
                }));
            }
            Ok(Err(failure)) => failure.into_error(&self.function),
            Err(error) => error,
        };
        let message = format!("{}{}", error.message(), unmentioned(error.message()));
        Err(limit.map_or_else(
            || Error::new(error.kind(), error.class(), &message),
            |class| Error::new(ErrorKind::Limit, class, &message),
        ))
    }

    /// Closes an open call, and puts the instance back.
    async fn release(&self, mut held: Option<Held>) {
        if let Some(open) = held.take_if(|held| held.open.is_some()) {
            let outcome;
            (held, outcome) = self.run(open, Request::Close).await;
            match outcome
                .and_then(|reply| reply.map_err(|failure| failure.into_error(&self.function)))
            {
                Err(error) if !self.statement.stopped.is_cancelled() => {
                    self.statement.warn(error.message())
                }
                _ => {}
            }
        }
        self.put_back(held);
    }

    fn warn_of_lost_cleanup(&self) {
        let Source {
            name,
            body,
            returns_table,
            ..
        } = &self.function;
        if *returns_table && body.contains("cleanup") {
            self.statement.warn(&format!(
                "Function `{name}` was stopped without its `cleanup`: it was still busy \
                 {GRACE:?} after its rows were no longer needed."
            ));
        }
    }

    fn put_back(&self, held: Option<Held>) {
        match held {
            Some(Held {
                member,
                reusable: true,
                ..
            }) => self.statement.host().pool.put(member),
            // Taking it down need not hold up the statement, unless the next may need its memory.
            Some(used) if usage(&used.member).memory < SMALL_MEMORY => {
                self.statement
                    .host()
                    .executor
                    .spawn(async move { drop(used) });
            }
            _ => {}
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let context = self.context.clone();
        let mut held = self.held.take();
        let running = self.running.take();
        if running.is_none() && held.as_ref().is_none_or(|held| held.open.is_none()) {
            return context.put_back(held);
        }
        self.context.statement.host().executor.spawn(async move {
            if let Some(running) = running {
                let returned = tokio::time::timeout(GRACE, running).await;
                held = returned
                    .inspect_err(|_| context.warn_of_lost_cleanup())
                    .ok()
                    .and_then(|(held, _)| held);
            }
            context.release(held).await;
        });
    }
}

/// Sends a request, and takes its answer out of the variant that goes with it.
macro_rules! call {
    ($lease:expr, $request:expr, $answer:pat => $value:expr) => {
        match $lease.call($request).await? {
            Ok($answer) => Ok(Ok($value)),
            Ok(_) => Err(internal("an export gave another's answer")),
            Err(failure) => Ok(Err(failure)),
        }
    };
}

impl Lease {
    pub(super) async fn check(&mut self, function: &Source) -> Result<Reply<Traits>> {
        call!(self, Request::Check(function.into()), Answer::Checked(types::Traits { may_terminate, imports }) => Traits { may_terminate, imports })
    }
}

#[async_trait]
impl Guest for Lease {
    async fn analyze(
        &mut self,
        function: &Source,
        arguments: Arguments,
    ) -> Result<Reply<Analysis>> {
        call!(self, Request::Analyze(function.into(), arguments.into()), Answer::Analyzed(analysis) => analysis)
    }

    async fn open(&mut self, call: Call) -> Result<Reply<()>> {
        call!(self, Request::Open(Box::new(call.into())), Answer::Opened => ())
    }

    async fn resume(&mut self, input: Option<Input>, budget: Budget) -> Result<Reply<Chunk>> {
        if let (Some(held), Some(input)) = (&mut self.held, &input) {
            held.open = Some(input.last);
        }
        call!(self, Request::Resume(input.map(Into::into), budget.into()), Answer::Resumed(chunk) => chunk)
    }

    fn usage(&self) -> Usage {
        self.usage
    }

    fn discard(&mut self) {
        self.held = None;
    }
}
