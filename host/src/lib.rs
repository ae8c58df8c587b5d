//! An embeddable SQL engine that runs Databricks-style Python table functions in a WebAssembly
//! sandbox.
//!
//! An [`Engine`] holds the catalog, the limits and the threads. A [`Session`] is one user's
//! connection to it, and [`Session::sql`] gives a stream of Arrow record batches.
//!
//! ```
//! use woma::arrow::array::AsArray;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> woma::Result<()> {
//! let session = woma::Engine::builder().build()?.session()?;
//! session
//!     .sql(
//!         "CREATE FUNCTION words(text STRING) RETURNS TABLE (word STRING)
//!          LANGUAGE PYTHON HANDLER 'Words' AS $$
//!          class Words:
//!              def eval(self, text):
//!                  for word in text.split():
//!                      yield (word,)
//!          $$",
//!     )
//!     .await?;
//!
//! let rows = session.sql("SELECT max(word) FROM words('a woma lives in sand')").await?;
//! let batches = rows.batches().await?;
//! assert_eq!(batches[0].column(0).as_string::<i32>().value(0), "woma");
//! # Ok(())
//! # }
//! ```
//!
//! A function can do nothing but compute, print, and use a private `/tmp`, within the engine's
//! [`Limits`]. A [`NetworkPolicy`] lets it reach the hosts that you name, and a [`SecretProvider`]
//! backs `secret(scope, key)`.
//!
//! The engine runs on threads of its own, so the futures and streams of this crate work on any
//! executor.

mod engine;
mod event;
mod limits;
mod network;
mod packages;
mod query_memory;
mod query_threads;
mod sandbox;
mod secrets;
mod session;
mod store;
#[doc(hidden)]
pub mod unstable;
mod users;

/// The version of Arrow that results come in.
pub use arrow;
use woma_engine::class;
use woma_engine::lock;
pub use woma_engine::{Error, ErrorKind, Position, Result};
use woma_files::{self as files, storage};

pub use self::engine::{Engine, EngineBuilder};
pub use self::event::Event;
pub use self::limits::Limits;
pub use self::network::NetworkPolicy;
pub use self::secrets::SecretProvider;
pub use self::session::{Rows, Session};

fn invalid_setting(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, class::INVALID_SETTING, message)
}

fn internal(cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Internal,
        class::INTERNAL_ERROR,
        format!("{cause:#}"),
    )
}
