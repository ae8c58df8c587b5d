//! What woma's own commands need besides the public API. It may change in any release.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;
use woma_engine::sandbox::Sandbox;
use woma_engine::session::{Prepared, Request};

pub use crate::secrets::SecretFolder;
pub use crate::users::Users;
use crate::{Engine, Result, Rows, Session};

/// The part of a session that needs no sandbox.
pub fn inner(session: &Session) -> &Arc<woma_engine::session::Session> {
    &session.inner
}

/// Describes a statement without running it.
pub async fn prepare(session: &Session, sql: &str) -> Result<Prepared> {
    let (inner, sql) = (session.inner.clone(), sql.to_owned());
    let mut running = session.begin(move |statement| async move {
        let (sandbox, audit) = (statement.sandboxes(), &|action: &str, object: &str| statement.audit(action, object));
        inner.prepare(&Request { sql: &sql, parameters: None, sandbox, audit }).await
    });
    running.outcome().await
}

/// Runs work that needs the session's sandboxes as if it were a statement: on the engine's threads, under its limits.
pub async fn run<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
    session: &Session,
    work: impl FnOnce(Arc<dyn Sandbox>) -> F,
) -> Result<T> {
    let mut running = session.begin(|statement| futures::FutureExt::map(work(statement.sandboxes()), Ok));
    running.outcome().await
}

/// How many rows a statement put into a table.
pub fn written(rows: &Rows) -> u64 {
    rows.written
}

/// The memory pool and spill files of the engine's queries.
pub fn runtime(engine: &Engine) -> Arc<RuntimeEnv> {
    engine.0.shared.runtime.clone()
}

/// Random bytes, as hex, that nobody can guess.
pub fn unguessable() -> Result<String> {
    crate::engine::random_hex::<24>()
}
