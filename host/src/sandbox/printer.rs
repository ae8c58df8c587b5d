//! A guest's standard output and error. They pass on whole lines, so that a secret is never split.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamError};

use super::Statement;
use crate::lock;

/// A line of this length is passed on without waiting for its end.
const MAX_LINE: usize = 64 << 10;

#[derive(Clone, Default)]
pub(super) struct Printer(Arc<Mutex<Option<Printing>>>);

struct Printing {
    statement: Arc<Statement>,
    pending: Vec<u8>,
}

impl Printer {
    pub(super) fn begin(&self, statement: Arc<Statement>) {
        *lock(&self.0) = Some(Printing {
            statement,
            pending: Vec::new(),
        });
    }

    /// Passes on what is left, as a line of its own.
    pub(super) fn end(&self) {
        let Some(Printing {
            statement,
            mut pending,
        }) = lock(&self.0).take()
        else {
            return;
        };
        if pending.last().is_some_and(|last| *last != b'\n') {
            pending.push(b'\n');
        }
        statement.print(&pending);
    }
}

/// How much of `pending` to pass on: its whole lines, or, if that would leave too much, everything
/// before its last character, which may be incomplete.
fn printable_length(pending: &[u8]) -> usize {
    if let Some(line_feed) = pending.iter().rposition(|byte| *byte == b'\n') {
        let end = line_feed + 1;
        if pending.len() - end <= MAX_LINE {
            return end;
        }
    }
    let starts_character = |at: &usize| pending[*at] & 0xc0 != 0x80;
    let mut last_bytes = pending.len().saturating_sub(4)..pending.len();
    last_bytes.rfind(starts_character).unwrap_or(pending.len())
}

impl OutputStream for Printer {
    fn write(&mut self, bytes: Bytes) -> Result<(), StreamError> {
        let Some(Printing { statement, pending }) = &mut *lock(&self.0) else {
            return Ok(());
        };
        statement
            .charge_printing(bytes.len())
            .map_err(|error| StreamError::Trap(error.into()))?;
        pending.extend_from_slice(&bytes);
        if bytes.contains(&b'\n') || pending.len() > MAX_LINE {
            let end = printable_length(pending);
            // What may be the beginning of a secret is held back until the rest has come.
            let maskable_len = statement.redactor.maskable_prefix_len(&pending[..end]);
            statement.print(pending.drain(..maskable_len).as_slice());
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StreamError> {
        Ok(())
    }

    fn check_write(&mut self) -> Result<usize, StreamError> {
        Ok(MAX_LINE)
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for Printer {
    async fn ready(&mut self) {}
}

impl IsTerminal for Printer {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Printer {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 would use this, and it is not linked.
    fn async_stream(&self) -> Box<dyn tokio::io::AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}
