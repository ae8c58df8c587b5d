//! The engine's sandbox, as messages. The instances themselves are kept by
//! `web/src/engine/pool.ts`.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use async_trait::async_trait;
use futures::channel::oneshot;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use woma_engine::catalog::Setup;
use woma_engine::sandbox::{
    Analysis, Arguments, Bounds, Budget, Call, Chunk, Failure, Guest, Input, Reply,
    SCIENCE_MODULES, Sandbox, Source, Traits, Usage,
};
use woma_engine::text::printable;
use woma_engine::{Error, ErrorKind, Result, class};

use crate::internal;
use crate::link::{self, Outcome};
use crate::records::{Analyzed, Checked, Resumed, arguments, function};

const ROW_BYTES: usize = 64 << 20;

type Waiting = HashMap<u32, oneshot::Sender<(Outcome, Vec<u8>)>>;

/// The calls that guests have yet to answer.
#[derive(Clone, Default)]
pub struct Guests(Arc<Mutex<Waiting>>);

impl Guests {
    pub fn deliver(&self, call: u32, outcome: Outcome, bytes: Vec<u8>) {
        if let Some(caller) = self.waiting().remove(&call) {
            // The statement may have stopped listening.
            let _ = caller.send((outcome, bytes));
        }
    }

    fn waiting(&self) -> MutexGuard<'_, Waiting> {
        woma_engine::lock(&self.0)
    }

    fn begin(&self, function: &Source) -> Lease {
        let id = next_number();
        link::send(&json!({
            "type": "lease",
            "lease": id,
            "name": function.name,
            "owner": function.owner,
            "strict": function.strict_isolation,
        }));
        Lease {
            guests: self.clone(),
            id,
            memory: 0,
            discarded: false,
        }
    }
}

fn next_number() -> u32 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

#[async_trait]
impl Sandbox for Guests {
    async fn lease(&self, function: &Source) -> Result<Box<dyn Guest>> {
        Ok(Box::new(self.begin(function)))
    }

    async fn check(&self, source: &Source) -> Result<Reply<Traits>> {
        let request = json!({ "export": "check", "function": function(source) });
        let reply = self.begin(source).call::<Checked>(request).await?;
        Ok(reply.map(|(checked, _)| Traits {
            may_terminate: checked.may_terminate,
            state_change: checked.state_change,
            imports: checked.imports,
            warnings: checked.warnings,
        }))
    }

    async fn prepare(
        &self,
        _: &str,
        dependencies: &[String],
        imports: Vec<String>,
    ) -> Result<Setup> {
        let unsupported = |message| {
            Err(Error::new(
                ErrorKind::Unsupported,
                class::UNSUPPORTED_IN_BROWSER,
                message,
            ))
        };
        if let Some(module) = imports
            .iter()
            .find(|name| SCIENCE_MODULES.split(' ').any(|module| module == *name))
        {
            return unsupported(format!(
                "The function needs `{module}`, which is part of the scientific runtime. The \
                 browser does not have that runtime: run this script with the woma command."
            ));
        }
        if let Some(dependency) = dependencies.first() {
            return unsupported(format!(
                "The function depends on `{dependency}`, and the browser cannot install \
                 packages: run this script with the woma command."
            ));
        }
        Ok(Setup::default())
    }

    fn warn(&self, message: &str) {
        link::send(&json!({ "type": "warning", "text": printable(message) }));
    }

    /// The browser has no secrets.
    fn mask(&self, text: &str) -> String {
        text.to_owned()
    }

    async fn sleep(&self, duration: Duration) {
        tokio::time::sleep(duration).await;
    }

    /// An instance takes too long to start for one use of a function to be spread over several.
    fn bounds(&self) -> Bounds {
        Bounds {
            computing: 1,
            waiting: 1,
            row_bytes: ROW_BYTES,
        }
    }
}

struct Lease {
    guests: Guests,
    id: u32,
    memory: usize,
    discarded: bool,
}

impl Lease {
    async fn call<T: DeserializeOwned>(&mut self, request: Value) -> Result<Reply<(T, Vec<u8>)>> {
        let call = next_number();
        let (sender, receiver) = oneshot::channel();
        self.guests.waiting().insert(call, sender);
        link::send(&json!({ "type": "call", "lease": self.id, "call": call, "request": request }));
        match receiver.await.map_err(internal)? {
            (Outcome::Done { value, memory }, bytes) => {
                self.memory = memory;
                let value = serde_json::from_value(value).map_err(internal)?;
                Ok(Ok((value, bytes)))
            }
            (
                Outcome::Failed {
                    class,
                    message,
                    row,
                },
                _,
            ) => Ok(Err(Failure {
                class,
                message,
                row,
            })),
            (Outcome::Lost { class, message }, _) => {
                let kind = if class.ends_with("_LIMIT") {
                    ErrorKind::Limit
                } else {
                    ErrorKind::Sandbox
                };
                Err(Error::new(kind, class, message))
            }
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        link::send(&json!({ "type": "release", "lease": self.id, "discard": self.discarded }));
    }
}

#[async_trait]
impl Guest for Lease {
    async fn analyze(&mut self, source: &Source, given: Arguments) -> Result<Reply<Analysis>> {
        let request = json!({
            "export": "analyze",
            "function": function(source),
            "arguments": arguments(&given),
        });
        let reply = self.call::<Analyzed>(request).await?;
        Ok(reply.map(|(analyzed, state)| analyzed.into_analysis(state)))
    }

    async fn open(&mut self, call: Call) -> Result<Reply<()>> {
        let call = json!({
            "function": function(&call.function),
            "arguments": arguments(&call.arguments),
            "output": call.output,
            "state": call.state.as_deref().map(link::bytes),
            "hasPartitionKeys": call.has_partition_keys,
            "trackRows": call.track_rows,
            "maxRowBytes": call.max_row_bytes,
            "user": call.user,
            "task": call.task,
        });
        let request = json!({ "export": "openCall", "call": call });
        let reply = self.call::<Value>(request).await?;
        Ok(reply.map(drop))
    }

    async fn resume(&mut self, input: Option<Input>, budget: Budget) -> Result<Reply<Chunk>> {
        let input = input.map(|input| {
            json!({
                "rows": link::bytes(&input.rows),
                "partitionStarts": input.partition_starts,
                "last": input.last,
            })
        });
        let budget = json!({
            "rows": budget.rows,
            "bytes": budget.bytes,
            "milliseconds": budget.milliseconds,
        });
        let request = json!({ "export": "resume", "input": input, "budget": budget });
        let reply = self.call(request).await?;
        Ok(reply.map(|(Resumed { drained, skipping }, rows)| Chunk {
            rows: rows.into(),
            drained,
            skipping,
        }))
    }

    fn usage(&self) -> Usage {
        Usage {
            waited: Duration::ZERO,
            memory: self.memory,
        }
    }

    fn discard(&mut self) {
        self.discarded = true;
    }
}
