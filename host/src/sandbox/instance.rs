//! One sandbox: an instance of the guest, with all that it can reach.

use std::path::Path;
use std::sync::Arc;

use bytesize::ByteSize;
use wasmtime::component::{ResourceTable, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::{FsPerms, I32Exit, WasiCtx, WasiCtxView, WasiView};

use super::library::Folder;
use super::memory::Memory;
use super::printer::Printer;
use super::runtime::Runtime;
use super::tmp::Tmp;
use super::{Host, Notice, Notices, bindings};
use crate::limits::as_usize;
use crate::network::Network;
use crate::{Error, ErrorKind, Result, storage};

/// What a guest may hand over at once besides one row: a chunk, with room for its metadata.
const TRANSFER_MARGIN: u64 = 16 << 20;

pub(super) struct State {
    wasi: WasiCtx,
    pub table: ResourceTable,
    pub network: Network,
    pub memory: Memory,
    pub tmp: Tmp,
    pub printer: Printer,
    pub notices: Notices,
}

impl WasiView for State {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView {
            ctx: &mut self.wasi,
            table: &mut self.table,
        }
    }
}

pub(super) struct Instance {
    pub store: Store<State>,
    pub runtime: Arc<Runtime>,
    pub library: Arc<Folder>,
    /// Made by the first call.
    exports: Option<bindings::Runtime>,
}

impl Instance {
    /// The guest gets no arguments, environment, input or WASI sockets: only its library, `/tmp`,
    /// the `mount`, clocks and randomness.
    pub(super) fn new(
        host: &Host,
        runtime: Arc<Runtime>,
        owner: &str,
        mount: Option<(&Path, &str, FsPerms)>,
    ) -> Result<Self> {
        let limits = &host.limits;
        let notices = Notices::default();
        let printer = Printer::default();
        let tmp = Tmp::new(limits, notices.clone())?;
        let mut wasi = WasiCtx::builder();
        wasi.allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .allow_blocking_current_thread(true)
            .max_random_size(TRANSFER_MARGIN);
        wasi.stdout(printer.clone()).stderr(printer.clone());
        let library = runtime.library.folder()?;
        let own = tmp.path();
        for (folder, path, rights) in [
            (
                &*library.path,
                runtime.library.guest_path,
                FsPerms::ReadOnly,
            ),
            (&own, "/tmp", FsPerms::ReadWrite),
        ]
        .into_iter()
        .chain(mount)
        {
            wasi.preopened_dir(folder, path, rights)
                .map_err(storage(folder))?;
        }
        let mut table = ResourceTable::new();
        // An open file has a descriptor, streams and their pollables.
        table.set_max_capacity(limits.open_files.saturating_mul(8).saturating_add(64));
        let network = Network::new(
            host.given.policies.of(owner),
            host.given.trust.clone(),
            limits.connections,
            notices.clone(),
        );
        let memory = Memory::new(limits.memory, host.memory.clone(), notices.clone());

        let mut store = Store::new(
            runtime.guest.engine(),
            State {
                wasi: wasi.build(),
                table,
                network,
                memory,
                tmp,
                printer,
                notices,
            },
        );
        store.limiter(|state| &mut state.memory);
        store.set_hostcall_fuel(as_usize(limits.row_size + TRANSFER_MARGIN));
        // Not through tokio's `yield_now`: after that a task can be the next to run again, ahead of
        // the time limit.
        store.epoch_deadline_async_yield_and_update(1);
        Ok(Self {
            store,
            runtime,
            library,
            exports: None,
        })
    }

    pub(super) async fn enter(
        &mut self,
    ) -> wasmtime::Result<(&bindings::Runtime, &mut Store<State>)> {
        self.store.set_epoch_deadline(1);
        let exports = match self.exports.take() {
            Some(exports) => exports,
            None => {
                self.runtime
                    .guest
                    .instantiate_async(&mut self.store)
                    .await?
            }
        };
        Ok((self.exports.insert(exports), &mut self.store))
    }

    /// Says why a call did not return. A limit that was reached is noted, and is then the real
    /// cause.
    pub(super) fn explain(&self, function: &str, crash: &wasmtime::Error) -> Error {
        let state = self.store.data();
        let text = crash.root_cause().to_string();
        let reason = match (
            crash.downcast_ref::<Error>(),
            crash.downcast_ref::<I32Exit>(),
            crash.downcast_ref::<Trap>(),
        ) {
            (Some(own), ..) => return own.clone(),
            (_, Some(_), _) => "it exited".to_owned(),
            (.., Some(Trap::StackOverflow)) => "its stack overflowed".to_owned(),
            (.., Some(Trap::MemoryOutOfBounds)) => {
                "it went outside its memory, as in a stack overflow".to_owned()
            }
            (.., Some(Trap::UnreachableCodeReached)) => "the interpreter aborted".to_owned(),
            _ if matches!(crash.downcast_ref(), Some(ResourceTableError::Full)) => {
                state.notices.add(state.tmp.too_many_open());
                "it held too many handles".to_owned()
            }
            _ if text.contains("fuel") => {
                let limit = ByteSize(self.store.hostcall_fuel() as u64 - TRANSFER_MARGIN);
                state.notices.add(Notice::limit(
                    "ROW_SIZE_LIMIT",
                    format!(
                        "The sandbox handed over far more than the row size limit of {limit} \
                             (--max-row)."
                    ),
                ));
                "its answer was too large".to_owned()
            }
            _ => text.chars().take(300).collect(),
        };
        Error::new(
            ErrorKind::Sandbox,
            "SANDBOX_CRASHED",
            format!("The sandbox of function `{function}` stopped and was discarded: {reason}."),
        )
    }
}
