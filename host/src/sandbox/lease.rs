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
use tracing::debug;
use woma_engine::class;
use woma_engine::sandbox::{
    Analysis, Arguments, Budget, Call, Chunk, Failure, Guest, Input, Reply, Source, Traits, Usage,
};

use super::pool::Member;
use super::request::{Answer, Request};
use super::{Notice, Statement};
use crate::{Error, ErrorKind, Result, internal};

/// How long a call that nobody waits for any more may go on, so that its `cleanup` can still run.
const GRACE: Duration = Duration::from_secs(1);
/// A used instance with less memory than this is dropped in the background.
const SMALL_MEMORY: usize = 32 << 20;

/// How far the call of a function has come.
#[derive(Clone, Copy, PartialEq)]
enum CallState {
    Closed,
    /// More input may follow.
    Open,
    /// It has had its last input, and closes by itself once that is drained.
    Draining,
}

impl CallState {
    fn after(self, outcome: &Result<Reply<Answer>>) -> Self {
        match outcome {
            Ok(Ok(Answer::Opened)) => Self::Open,
            Ok(Ok(Answer::Resumed(chunk))) if self == Self::Draining && chunk.drained => {
                Self::Closed
            }
            Ok(Ok(Answer::Resumed(_))) => self,
            _ => Self::Closed,
        }
    }
}

/// An instance on lease, between requests.
struct Held {
    member: Member,
    call: CallState,
    /// Whether it may go back to its domain.
    reusable: bool,
}

impl Held {
    fn has_open_call(&self) -> bool {
        self.call != CallState::Closed
    }
}

/// What a request returns: the instance, unless it was lost, and its answer.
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
    /// [`Statement::finish`] waits until every one of these is dropped.
    _outstanding: watch::Receiver<()>,
}

impl Lease {
    pub(super) async fn new(statement: Arc<Statement>, function: &Source) -> Result<Self> {
        let reusable = !function.strict_isolation;
        let host = statement.host();
        let idle = host.pool.take(&statement.domains.domain_for(function));
        let from_pool = idle.is_some();
        let member = match idle {
            Some(member) => member,
            None => Member::new(&statement, function).await?,
        };
        debug!(parent: &statement.span, sandbox = member.serial, from_pool, "sandbox leased");
        if !reusable {
            host.executor
                .spawn(Member::prewarm(statement.clone(), function.clone()));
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
                call: CallState::Closed,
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
        let is_on_guest_thread = Handle::try_current().is_ok_and(|here| here.id() == executor.id());
        let call = if is_on_guest_thread {
            call.boxed()
        } else {
            let _entered = executor.enter();
            // Unlike tokio's own, this task is aborted when its handle is dropped.
            SpawnedTask::spawn(call)
                .map(|joined| joined.unwrap_or_else(|cause| (None, Err(internal(cause)))))
                .boxed()
        };
        let (held, outcome) = self.running.insert(call).await;
        self.running = None;
        if let Some(held) = &held {
            self.usage = usage(&held.member);
        }
        self.held = held;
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
    async fn run(&self, mut held: Held, request: Request) -> Returned {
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
                class::STATEMENT_CANCELLED,
                "The statement was stopped.",
            )),
            Some(Err(crash)) => Err(instance.explain(&self.function.name, &crash)),
            Some(Ok(reply)) => Ok(reply),
        };
        held.call = held.call.after(&outcome);
        let notices = instance.store.data().notices.take();
        let outcome = self.apply_notices(&notices, outcome);
        (outcome.is_ok().then_some(held), outcome)
    }

    /// A failure after a limit was reached is put down to the limit, and the instance, being full,
    /// is not kept. Any other refusal is added to the failure, or is a warning if the function
    /// carried on.
    fn apply_notices(
        &self,
        notices: &[Notice],
        outcome: Result<Reply<Answer>>,
    ) -> Result<Reply<Answer>> {
        let limit = notices.iter().rev().find_map(|notice| notice.limit);
        let error = match outcome {
            Ok(Ok(answer)) => {
                let name = &self.function.name;
                for notice in notices {
                    self.statement
                        .warn(&format!("In function `{name}`: {}", notice.message));
                }
                return Ok(Ok(answer));
            }
            Ok(Err(failure)) if limit.is_none() => {
                let refusals = unmentioned(notices, &failure.message);
                let message = format!("{}{refusals}", failure.message.trim_end());
                return Ok(Err(Failure { message, ..failure }));
            }
            Ok(Err(failure)) => failure.into_error(&self.function),
            Err(error) => error,
        };
        let message = format!(
            "{}{}",
            error.message(),
            unmentioned(notices, error.message())
        );
        Err(match limit {
            Some(class) => Error::new(ErrorKind::Limit, class, &message),
            None => Error::new(error.kind(), error.class(), &message),
        })
    }

    /// Closes an open call, and puts the instance back.
    async fn release(&self, held: Held) {
        if !held.has_open_call() {
            return self.put_back(held);
        }
        let (held, outcome) = self.run(held, Request::Close).await;
        let error = match outcome {
            Ok(Ok(_)) => None,
            Ok(Err(failure)) => Some(failure.into_error(&self.function)),
            Err(error) => Some(error),
        };
        // Nobody waits for this call any more, so its failure can only be a warning.
        if let Some(error) = error
            && !self.statement.stopped.is_cancelled()
        {
            self.statement.warn(error.message());
        }
        if let Some(held) = held {
            self.put_back(held);
        }
    }

    /// Gives a request that nobody waits for [`GRACE`] to return, and then releases its instance.
    async fn release_after(&self, running: BoxFuture<'static, Returned>) {
        let returned = tokio::time::timeout(GRACE, running).await;
        match returned.map(|(held, _)| held) {
            Ok(Some(held)) => self.release(held).await,
            Ok(None) => {}
            Err(_) => self.warn_of_lost_cleanup(),
        }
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

    fn put_back(&self, held: Held) {
        let host = self.statement.host();
        let member = held.member;
        if held.reusable {
            debug!(parent: &self.statement.span, sandbox = member.serial, "sandbox returned");
            host.pool.put(member);
        } else if usage(&member).memory < SMALL_MEMORY {
            // Taking it down need not hold up the statement, unless the next may need its memory.
            host.executor.spawn(async move { drop(member) });
        }
    }
}

/// A line for each notice that `message` does not have already.
fn unmentioned(notices: &[Notice], message: &str) -> String {
    notices
        .iter()
        .filter(|notice| !message.contains(&notice.message))
        .map(|notice| format!("\n{}", notice.message))
        .collect()
}

impl Drop for Lease {
    fn drop(&mut self) {
        let context = self.context.clone();
        let executor = &self.context.statement.host().executor;
        if let Some(running) = self.running.take() {
            executor.spawn(async move { context.release_after(running).await });
        } else if let Some(held) = self.held.take() {
            if held.has_open_call() {
                executor.spawn(async move { context.release(held).await });
            } else {
                context.put_back(held);
            }
        }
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
        let request = Request::Check(function.into());
        call!(self, request, Answer::Checked(traits) => traits)
    }
}

#[async_trait]
impl Guest for Lease {
    async fn analyze(
        &mut self,
        function: &Source,
        arguments: Arguments,
    ) -> Result<Reply<Analysis>> {
        let request = Request::Analyze(function.into(), arguments.into());
        call!(self, request, Answer::Analyzed(analysis) => analysis)
    }

    async fn open(&mut self, call: Call) -> Result<Reply<()>> {
        let request = Request::Open(Box::new(call.into()));
        call!(self, request, Answer::Opened => ())
    }

    async fn resume(&mut self, input: Option<Input>, budget: Budget) -> Result<Reply<Chunk>> {
        if let (Some(held), Some(input)) = (&mut self.held, &input) {
            held.call = if input.last {
                CallState::Draining
            } else {
                CallState::Open
            };
        }
        let request = Request::Resume(input.map(Into::into), budget.into());
        call!(self, request, Answer::Resumed(chunk) => chunk)
    }

    fn usage(&self) -> Usage {
        self.usage
    }

    fn discard(&mut self) {
        self.held = None;
    }
}
