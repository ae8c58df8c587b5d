//! woma's SQL engine as a WebAssembly module, which `web/src/engine` runs in a Web Worker.
//!
//! The module never blocks. The worker queues messages for it and calls [`step`] until the answer
//! comes, so between steps the worker can hear from the guests, and can be told to stop. Files are
//! read through WASI.

mod guests;
mod link;
mod records;
mod render;
mod service;

use std::cell::RefCell;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use woma_engine::{Error, ErrorKind, Result, class};

use self::service::Service;

/// A step ends after this many turns of the scheduler, or once it has taken `SLICE`.
const TURNS: usize = 64;
const SLICE: Duration = Duration::from_millis(20);

thread_local! {
    static RUNNING: RefCell<Option<(Runtime, Service)>> = const { RefCell::new(None) };
}

/// Takes the waiting messages, and lets the statement run for a moment.
#[expect(unsafe_code, reason = "the module's one export")]
#[unsafe(no_mangle)]
pub extern "C" fn step() {
    if let Err(error) = RUNNING.with_borrow_mut(advance) {
        link::answer(Err(error));
    }
}

fn advance(running: &mut Option<(Runtime, Service)>) -> Result<()> {
    let (runtime, service) = match running {
        Some(running) => running,
        None => {
            let runtime = Builder::new_current_thread()
                .event_interval(1)
                .enable_time()
                .build()
                .map_err(internal)?;
            running.insert((runtime, Service::new()?))
        }
    };
    runtime.block_on(async {
        while let Some((message, bytes)) = link::receive()? {
            service.handle(message, bytes).await;
        }
        let started = Instant::now();
        for _ in (0..TURNS).take_while(|_| started.elapsed() < SLICE) {
            tokio::task::yield_now().await;
        }
        Ok(())
    })
}

fn internal(cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Internal,
        class::INTERNAL_ERROR,
        cause.to_string(),
    )
}
