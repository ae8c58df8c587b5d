//! Messages to and from the worker. Each is JSON, with bytes beside it. `web/src/engine/module.ts`
//! is the other end.

use serde::Deserialize;
use serde_json::{Value, json};
use woma_engine::{Error, ErrorKind, Result};

use crate::internal;
use crate::render::Format;

#[derive(Deserialize)]
#[serde(
    tag = "type",
    rename_all = "camelCase",
    rename_all_fields = "camelCase"
)]
pub enum Message {
    /// Begins a new session, with an empty catalog.
    Reset {
        users: Vec<String>,
    },
    /// The worker has the file by now. The bytes are its content if DataFusion must read it itself.
    File {
        name: String,
    },
    Split {
        script: String,
    },
    Execute {
        sql: String,
        max_rows: Option<usize>,
    },
    /// The bytes are an Arrow stream.
    Render {
        format: Format,
    },
    /// Drops the running statement, which then gets no answer.
    Cancel,
    /// What a guest answered to call number `call`.
    Reply {
        call: u32,
        outcome: Outcome,
    },
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
pub enum Outcome {
    Done {
        value: Value,
        memory: usize,
    },
    /// The function failed, and the instance is still good.
    Failed {
        class: String,
        message: String,
        row: Option<u32>,
    },
    /// The instance crashed or reached a limit, and is gone.
    Lost {
        class: String,
        message: String,
    },
}

#[expect(unsafe_code, reason = "the worker's functions")]
mod worker {
    #[link(wasm_import_module = "woma")]
    unsafe extern "C" {
        /// The length of the next part of a message, or -1.
        safe fn next_length() -> isize;
        /// Removes that part, and writes it at `to`.
        unsafe fn take(to: *mut u8);
        /// Copies bytes for the next message, and returns their number in it.
        safe fn attach(from: *const u8, length: usize) -> u32;
        safe fn post(from: *const u8, length: usize);
    }

    pub fn next_part() -> Option<Vec<u8>> {
        let mut part = vec![0; usize::try_from(next_length()).ok()?];
        // SAFETY: the worker writes exactly as many bytes as it has just announced.
        unsafe { take(part.as_mut_ptr()) };
        Some(part)
    }

    pub fn attach_bytes(bytes: &[u8]) -> u32 {
        attach(bytes.as_ptr(), bytes.len())
    }

    pub fn post_text(text: &str) {
        post(text.as_ptr(), text.len());
    }
}

pub fn receive() -> Result<Option<(Message, Vec<u8>)>> {
    let (Some(json), Some(bytes)) = (worker::next_part(), worker::next_part()) else {
        return Ok(None);
    };
    let message = serde_json::from_slice(&json).map_err(internal)?;
    Ok(Some((message, bytes)))
}

/// Stands for the bytes in the next message that is sent. The worker sees a `Uint8Array` in its
/// place.
pub fn bytes(bytes: &[u8]) -> Value {
    json!({ "$bytes": worker::attach_bytes(bytes) })
}

pub fn send(message: &Value) {
    worker::post_text(&message.to_string());
}

/// Ends the request that the worker is waiting for.
pub fn answer(outcome: Result<Value>) {
    let message = match outcome {
        Ok(value) => json!({ "type": "answer", "value": value }),
        Err(error) => json!({ "type": "error", "error": describe(&error) }),
    };
    send(&message);
}

fn describe(error: &Error) -> Value {
    let position = error
        .position()
        .map(|at| json!({ "line": at.line, "column": at.column }));
    let message = match error.kind() {
        ErrorKind::Limit => without_options(error.message()),
        _ => error.message().to_owned(),
    };
    json!({ "errorClass": error.class(), "message": message, "position": position })
}

/// The engine names the command line's options for its limits, and the browser has none.
fn without_options(message: &str) -> String {
    let mentions = [
        "\nThat limit is set with --max-row.",
        " (--max-row)",
        " (--max-sql)",
    ];
    let message = message.replace("--query-memory allows", "the browser allows");
    mentions
        .iter()
        .fold(message, |message, mention| message.replace(mention, ""))
}
