//! The `woma` command, and the parts of it that `woma-cluster` shares. It has no stable API.

#![expect(missing_docs, reason = "clap reads doc comments as help")]

pub mod admin;
mod completion;
pub mod options;
mod output;
pub mod progress;
pub mod report;
mod runner;
pub mod script;
pub mod serve;
pub mod shell;
pub mod signals;
