//! The compiled guest, linked against what a sandbox may use, and the clock that lets a running one be stopped.

use std::path::Path;
use std::sync::{Arc, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use wasmtime::component::{HasSelf, Linker};
use wasmtime::{Config, Engine};

use super::bindings::RuntimePre;
use super::cache::Entry;
use super::instance::State;
use super::{tmp, wit};
use crate::event::Listener;
use crate::{Result, internal};

/// How long a guest runs before others get their turn, and so how soon it stops when told to.
const TIME_SLICE: Duration = Duration::from_millis(10);
/// The guest is built so that Python raises RecursionError before it uses this much.
const WASM_STACK: usize = 8 << 20;

pub(super) struct Runtime {
    pub guest: RuntimePre<State>,
    pub entry: Entry,
    /// Each running call holds a clone.
    running: Arc<()>,
    clock: Thread,
}

impl Runtime {
    /// Blocks, for seconds if the guest must be compiled.
    pub(super) fn load(cache: Option<&Path>, listener: &Listener) -> Result<Self> {
        let mut config = Config::new();
        config.epoch_interruption(true).max_wasm_stack(WASM_STACK).async_stack_size(WASM_STACK + (1 << 20));
        // Python has its own tracebacks, and these tables slow every start.
        config.wasm_backtrace_max_frames(None).generate_address_map(false).native_unwind_info(cfg!(windows));
        let engine = Engine::new(&config).map_err(internal)?;
        let (entry, component) = Entry::load(&engine, cache, listener)?;

        let link = || {
            let mut linker = Linker::new(&engine);
            wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
            wit::add_to_linker::<_, HasSelf<_>>(&mut linker, |state: &mut State| &mut state.network)?;
            tmp::add_to_linker(&mut linker)?;
            RuntimePre::new(linker.instantiate_pre(&component)?)
        };
        let (guest, running) = (link().map_err(internal)?, Arc::new(()));
        let watched = Arc::downgrade(&running);
        let clock = thread::Builder::new()
            .name("woma-clock".into())
            .spawn(move || tick(&engine, &watched))
            .map_err(internal)?;
        Ok(Self { guest, entry, running, clock: clock.thread().clone() })
    }

    /// Keeps the clock going until the result is dropped.
    pub(super) fn begin_call(&self) -> Arc<()> {
        let running = self.running.clone();
        self.clock.unpark();
        running
    }
}

fn tick(engine: &Engine, running: &Weak<()>) {
    loop {
        match running.strong_count() {
            0 => return,
            // The timeout is only for noticing that the runtime is gone.
            1 => thread::park_timeout(Duration::from_secs(5)),
            _ => {
                thread::sleep(TIME_SLICE);
                engine.increment_epoch();
            }
        }
    }
}
