//! What woma's own commands need besides the public API. It may change in any release.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;
use woma_engine::limits::Interrupt;
use woma_engine::sandbox::Sandbox;
use woma_engine::session::Prepared;

pub use crate::secrets::SecretFolder;
pub use crate::users::Users;
use crate::{Engine, Result, Rows, Session};

/// The part of a session that needs no sandbox.
pub fn inner(session: &Session) -> &Arc<woma_engine::session::Session> {
    &session.inner
}

/// Describes a statement without running it.
pub async fn prepare(session: &Session, sql: &str) -> Result<Prepared> {
    let inner = session.inner.clone();
    let sql = sql.to_owned();
    let mut running = session.begin(move |statement| async move {
        let audit = |action: &str, object: &str| statement.audit(action, object);
        inner.prepare(&statement.request(&sql, None, &audit)).await
    })?;
    running.outcome().await
}

/// Runs work that needs the session's sandboxes as if it were a statement: on the engine's threads,
/// under its limits. `secrets` are masked in what it prints.
pub async fn run<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
    session: &Session,
    secrets: Vec<String>,
    work: impl FnOnce(Arc<dyn Sandbox>, Interrupt) -> F,
) -> Result<T> {
    let mut running = session.begin(|statement| {
        let working = work(statement.sandboxes(), statement.interrupt.clone());
        async move {
            statement.redactor.add_spellings(secrets)?;
            let outcome = working.await;
            statement.check_time()?;
            Ok(outcome)
        }
    })?;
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
