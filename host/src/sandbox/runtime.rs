//! A compiled guest, linked against what a sandbox may use, and the clock that lets a running one
//! be stopped.

use std::path::Path;
use std::sync::{Arc, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Config, Engine};
use woma_engine::text::printable;
use woma_guest_python::{COMPONENT, LIBRARY};

use super::bindings::RuntimePre;
use super::cache::Entry;
use super::instance::State;
use super::library::Library;
use super::{slots, tmp, wit};
use crate::event::Listener;
use crate::store::disk;
use crate::{Event, Result, internal};

/// How long a guest runs before others get their turn, and so how soon it stops when told to.
const TIME_SLICE: Duration = Duration::from_millis(10);
/// The guests are built so that Python raises RecursionError before it uses this much.
const WASM_STACK: usize = 32 << 20;

pub(super) struct Runtime {
    pub guest: RuntimePre<State>,
    pub library: Library,
    /// Keeps a temporary cache from being deleted.
    _entry: Option<Entry>,
    _pool: Option<slots::Permit>,
    /// Each running call holds a clone.
    running: Arc<()>,
    clock: Thread,
}

pub(super) fn config() -> Config {
    let mut config = Config::new();
    config
        .epoch_interruption(true)
        .max_wasm_stack(WASM_STACK)
        .async_stack_size(WASM_STACK + (1 << 20));
    // Python has its own tracebacks, and these tables slow every start.
    config
        .wasm_backtrace_max_frames(None)
        .generate_address_map(false)
        .native_unwind_info(cfg!(windows));
    config
}

impl Runtime {
    /// The standard guest. This blocks, for seconds if it must be compiled.
    pub(super) fn standard(
        cache: Option<&Path>,
        total_memory: u64,
        listener: &Listener,
    ) -> Result<Self> {
        let (engine, pool) = match slots::pooled(config(), total_memory) {
            Some((engine, permit)) => (engine, Some(permit)),
            None => (Engine::new(&config()).map_err(internal)?, None),
        };
        let load = |entry: Entry| -> Result<(Component, Entry)> {
            let component = match entry.open(&engine) {
                Some(cached) => cached,
                None => entry.make(&engine, |library| compile(&engine, library, listener))?,
            };
            Ok((component, entry))
        };
        let (component, entry) = match Entry::locate(&engine, cache, "compiled").and_then(load) {
            Ok(loaded) => loaded,
            Err(error) => {
                let warning = format!("Python must be compiled at each start. {}", error.message());
                listener(Event::Warning(&printable(&warning)));
                load(Entry::temporary(&engine)?)?
            }
        };
        let library = Library::open(&entry.library(), "/lib")?;
        let runtime = Self::new(&component, library, Some(entry))?;
        Ok(Self {
            _pool: pool,
            ..runtime
        })
    }

    pub(super) fn new(
        component: &Component,
        library: Library,
        entry: Option<Entry>,
    ) -> Result<Self> {
        let engine = component.engine().clone();
        let guest = link(component).map_err(internal)?;
        let running = Arc::new(());
        let watched = Arc::downgrade(&running);
        let clock = thread::Builder::new()
            .name("woma-clock".into())
            .spawn(move || tick(&engine, &watched))
            .map_err(internal)?;
        Ok(Self {
            guest,
            library,
            _entry: entry,
            _pool: None,
            running,
            clock: clock.thread().clone(),
        })
    }

    /// Keeps the clock going until the result is dropped.
    pub(super) fn begin_call(&self) -> Arc<()> {
        let running = self.running.clone();
        self.clock.unpark();
        running
    }
}

/// Writes the standard guest's library into the folder `library`, and returns its compiled code.
fn compile(engine: &Engine, library: &Path, listener: &Listener) -> Result<Vec<u8>> {
    listener(Event::Compiling);
    let code = disk::write_atomically(&library.join("library.zip"), LIBRARY)
        .and_then(|()| engine.precompile_component(COMPONENT).map_err(internal));
    listener(Event::Compiled);
    code
}

fn link(component: &Component) -> wasmtime::Result<RuntimePre<State>> {
    let mut linker = Linker::new(component.engine());
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    wit::add_to_linker::<_, HasSelf<_>>(&mut linker, |state: &mut State| &mut state.network)?;
    tmp::add_to_linker(&mut linker)?;
    RuntimePre::new(linker.instantiate_pre(component)?)
}

/// Advances the epoch while any call runs, which makes every running guest yield. The runtime holds
/// one count of `running`, and each call one more.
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
