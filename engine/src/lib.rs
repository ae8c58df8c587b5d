//! The SQL engine inside woma. It has no stable API: embedders depend on the crate `woma`.
//!
//! A statement goes through four stages, a module each:
//!
//! 1. [`parse`] turns text into a [`parse::Statement`].
//! 2. `resolve` looks up names, checks privileges, applies Spark's typing rules and builds a
//!    DataFusion plan.
//! 3. `plan` optimizes it.
//! 4. `execute` picks and runs the operators, above all the one that calls Python.
//!
//! [`session`] drives them. Whatever needs files, threads or a Wasm runtime is behind a trait that
//! the host implements: [`sandbox::Sandbox`], [`catalog::Store`] and [`session::Environment`].

mod builtins;
pub mod catalog;
mod error;
mod execute;
pub mod limits;
pub mod parse;
mod plan;
#[cfg(feature = "portable")]
pub mod portable;
pub mod redact;
mod resolve;
pub mod sandbox;
pub mod session;
pub mod text;
pub mod types;

pub use builtins::pattern::Pattern;
pub use builtins::{cast, json};
pub use error::{Error, ErrorKind, Position, Result, class};

/// No invariant in woma spans a panic, so a poisoned lock is still good.
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
