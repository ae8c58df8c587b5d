//! One sandbox: an instance of the guest, with all that it can reach.

use std::path::Path;
use std::sync::Arc;

use bytesize::ByteSize;
use wasmtime::component::{ResourceTable, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::{FsPerms, I32Exit, WasiCtx, WasiCtxView, WasiView};
use woma_engine::class;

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

/// A folder of the host's that a guest can see.
pub(super) struct Mount<'a> {
    pub folder: &'a Path,
    pub guest_path: &'a str,
    pub permissions: FsPerms,
}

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
    /// The guest can see its library, `/tmp`, and the `extra` folder.
    pub(super) fn new(
        host: &Host,
        runtime: Arc<Runtime>,
        owner: &str,
        extra: Option<Mount<'_>>,
    ) -> Result<Self> {
        let limits = &host.limits;
        let notices = Notices::default();
        let printer = Printer::default();
        let tmp = Tmp::new(limits, notices.clone())?;
        let library = runtime.library.folder()?;
        let tmp_folder = tmp.path();
        let library_mount = Mount {
            folder: &library.path,
            guest_path: runtime.library.guest_path,
            permissions: FsPerms::ReadOnly,
        };
        let tmp_mount = Mount {
            folder: &tmp_folder,
            guest_path: "/tmp",
            permissions: FsPerms::ReadWrite,
        };
        let mounts = [library_mount, tmp_mount].into_iter().chain(extra);
        let wasi = wasi_context(&printer, mounts)?;
        let mut table = ResourceTable::new();
        // An open file has a descriptor, streams and their pollables.
        table.set_max_capacity(limits.open_files.saturating_mul(8).saturating_add(64));
        let network = Network::new(
            host.config.policies.for_owner(owner),
            host.config.trust.clone(),
            limits.connections,
            notices.clone(),
        );
        let memory = Memory::new(limits.memory, host.memory.clone(), notices.clone());

        let state = State {
            wasi,
            table,
            network,
            memory,
            tmp,
            printer,
            notices,
        };
        let mut store = Store::new(runtime.guest.engine(), state);
        store.limiter(|state| &mut state.memory);
        // This bounds the bytes that wasmtime copies out of the guest in one call.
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

    /// Readies the instance for a call, and instantiates the guest if this is the first.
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

    /// The error for a call that did not return.
    pub(super) fn explain(&self, function: &str, crash: &wasmtime::Error) -> Error {
        if let Some(own) = crash.downcast_ref::<Error>() {
            return own.clone();
        }
        let reason = self.diagnose(crash);
        Error::new(
            ErrorKind::Sandbox,
            class::SANDBOX_CRASHED,
            format!("The sandbox of function `{function}` stopped and was discarded: {reason}."),
        )
    }

    /// Says why the guest crashed. If it reached a limit, this adds a notice, and the limit is then
    /// reported as the cause.
    fn diagnose(&self, crash: &wasmtime::Error) -> String {
        if crash.downcast_ref::<I32Exit>().is_some() {
            return "it exited".to_owned();
        }
        if let Some(reason) = crash.downcast_ref::<Trap>().and_then(describe_trap) {
            return reason.to_owned();
        }
        let state = self.store.data();
        if matches!(crash.downcast_ref(), Some(ResourceTableError::Full)) {
            state.notices.add(state.tmp.too_many_open());
            return "it held too many handles".to_owned();
        }
        let text = crash.root_cause().to_string();
        // Only its text tells the error for running out of `hostcall_fuel` from others.
        if text.contains("fuel") {
            let limit = ByteSize(self.store.hostcall_fuel() as u64 - TRANSFER_MARGIN);
            let message = format!(
                "The sandbox handed over far more than the row size limit of {limit} (--max-row)."
            );
            state
                .notices
                .add(Notice::limit(class::ROW_SIZE_LIMIT, message));
            return "its answer was too large".to_owned();
        }
        text.chars().take(300).collect()
    }
}

fn describe_trap(trap: &Trap) -> Option<&'static str> {
    match trap {
        Trap::StackOverflow => Some("its stack overflowed"),
        Trap::MemoryOutOfBounds => Some("it went outside its memory, as in a stack overflow"),
        Trap::UnreachableCodeReached => Some("the interpreter aborted"),
        _ => None,
    }
}

/// The guest gets no arguments, environment, input or WASI sockets: only the `mounts`, somewhere to
/// print, clocks and randomness.
fn wasi_context<'a>(printer: &Printer, mounts: impl Iterator<Item = Mount<'a>>) -> Result<WasiCtx> {
    let mut wasi = WasiCtx::builder();
    wasi.allow_tcp(false)
        .allow_udp(false)
        .allow_ip_name_lookup(false)
        .allow_blocking_current_thread(true)
        .max_random_size(TRANSFER_MARGIN);
    wasi.stdout(printer.clone()).stderr(printer.clone());
    for mount in mounts {
        wasi.preopened_dir(mount.folder, mount.guest_path, mount.permissions)
            .map_err(storage(mount.folder))?;
    }
    Ok(wasi.build())
}
