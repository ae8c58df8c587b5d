//! A sandbox's private `/tmp`: a real folder behind wasmtime's file system, with every way to grow
//! it metered.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

use bytes::Bytes;
use bytesize::ByteSize;
use tempfile::TempDir;
use wasmtime::component::{Linker, Resource};
use wasmtime_wasi::FsPerms;
use wasmtime_wasi::filesystem::{Descriptor, WasiFilesystemView};
use wasmtime_wasi::p2::bindings::filesystem::types::{
    DescriptorFlags, ErrorCode, Host, HostDescriptor, OpenFlags, PathFlags,
};
use wasmtime_wasi::p2::{DynOutputStream, FsResult, OutputStream, Pollable, StreamError};
use woma_engine::class;

use super::instance::State;
use super::{Notice, Notices};
use crate::store::disk;
use crate::{Limits, Result, lock};

/// What each file and folder counts for, besides its contents.
const ENTRY_BYTES: u64 = 4096;
/// Bounds how deep folders can nest, since removing them takes a descriptor for each level.
const MAX_FOLDERS: u64 = 512;

/// `ENOSPC`, or `ERROR_DISK_FULL`.
const NO_SPACE: i32 = if cfg!(windows) { 112 } else { 28 };

#[derive(Clone)]
pub(super) struct Tmp(Arc<Mutex<Account>>);

struct Account {
    folder: TempDir,
    max_bytes: u64,
    max_open: usize,
    /// Never less than what is in use. Removals are noticed only when a limit seems to be reached.
    bytes: u64,
    folders: u64,
    open: Vec<Weak<File>>,
    notices: Notices,
}

impl Tmp {
    pub(super) fn new(limits: &Limits, notices: Notices) -> Result<Self> {
        let folder = disk::temporary_folder()?;
        let account = Account {
            folder,
            max_bytes: limits.tmp_size,
            max_open: limits.open_files,
            bytes: 0,
            folders: 0,
            open: Vec::new(),
            notices,
        };
        Ok(Self(Arc::new(Mutex::new(account))))
    }

    pub(super) fn path(&self) -> std::path::PathBuf {
        lock(&self.0).folder.path().to_owned()
    }

    pub(super) fn too_many_open(&self) -> Notice {
        let limit = lock(&self.0).max_open;
        let message = format!("The sandbox reached its limit of {limit} open files (--max-files).");
        Notice::limit(class::OPEN_FILES_LIMIT, message)
    }

    fn charge(&self, bytes: u64, folders: u64) -> Result<(), ErrorCode> {
        let mut account = lock(&self.0);
        if !account.has_room_for(bytes, folders) {
            let message = format!(
                "The sandbox's /tmp reached its limit of {} (--max-tmp) or {MAX_FOLDERS} folders.",
                ByteSize(account.max_bytes)
            );
            account
                .notices
                .add(Notice::limit(class::TMP_SIZE_LIMIT, message));
            return Err(ErrorCode::InsufficientSpace);
        }
        account.bytes += bytes;
        account.folders += folders;
        Ok(())
    }

    /// Charges for a file's reaching `end`. Holes count as if they were filled.
    fn grow(&self, file: &File, end: u64) -> Result<(), ErrorCode> {
        let size = file.metadata().map_err(|_| ErrorCode::Io)?.len();
        self.charge(end.saturating_sub(size), 0)
    }

    fn has_room_to_open(&self) -> bool {
        let mut account = lock(&self.0);
        account.open.retain(|file| file.strong_count() > 0);
        account.open.len() < account.max_open
    }
}

impl Account {
    fn has_room_for(&mut self, bytes: u64, folders: u64) -> bool {
        if self.fits(bytes, folders) {
            return true;
        }
        self.recount().is_ok() && self.fits(bytes, folders)
    }

    fn fits(&self, bytes: u64, folders: u64) -> bool {
        self.bytes.saturating_add(bytes) <= self.max_bytes && self.folders + folders <= MAX_FOLDERS
    }

    fn recount(&mut self) -> std::io::Result<()> {
        let (mut bytes, folders) = measure(self.folder.path())?;
        // A removed file takes its space for as long as it is open.
        #[cfg(unix)]
        for file in self.open.iter().filter_map(Weak::upgrade) {
            let metadata = file.metadata()?;
            if std::os::unix::fs::MetadataExt::nlink(&metadata) == 0 {
                bytes += metadata.len();
            }
        }
        self.bytes = bytes;
        self.folders = folders;
        Ok(())
    }
}

/// The bytes and the folders below `folder`.
fn measure(folder: &Path) -> std::io::Result<(u64, u64)> {
    let mut bytes = 0;
    let mut folders = 0;
    let mut pending = vec![folder.to_owned()];
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let metadata = entry.metadata()?;
            bytes += ENTRY_BYTES;
            if metadata.is_dir() {
                folders += 1;
                pending.push(entry.path());
            } else {
                bytes += metadata.len();
            }
        }
    }
    Ok((bytes, folders))
}

/// A stream into a file, at a position or else at its end. Unlike wasmtime's, it never writes in
/// the background, where a recount would miss what is on its way.
struct Metered {
    file: Arc<File>,
    position: Option<u64>,
    tmp: Tmp,
}

impl Metered {
    fn write_now(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        let mut file = &*self.file;
        let start = file.seek(self.position.map_or(SeekFrom::End(0), SeekFrom::Start))?;
        let end = start.saturating_add(bytes.len() as u64);
        self.tmp
            .grow(file, end)
            .map_err(|_| std::io::Error::from_raw_os_error(NO_SPACE))?;
        if let Some(position) = &mut self.position {
            *position = end;
        }
        file.write_all(bytes)
    }
}

impl OutputStream for Metered {
    fn write(&mut self, bytes: Bytes) -> Result<(), StreamError> {
        self.write_now(&bytes)
            .map_err(|error| StreamError::LastOperationFailed(error.into()))
    }

    fn flush(&mut self) -> Result<(), StreamError> {
        Ok(())
    }

    fn check_write(&mut self) -> Result<usize, StreamError> {
        Ok(1 << 20)
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for Metered {
    async fn ready(&mut self) {}
}

type Fd = Resource<Descriptor>;
/// A WASI function's results as wasmtime takes them: a tuple of one, unless the guest is to trap.
type Answer<T> = wasmtime::Result<(Result<T, ErrorCode>,)>;

impl State {
    /// The file behind a descriptor that may be written.
    fn writable(&mut self, fd: &Fd) -> FsResult<Arc<File>> {
        match self.table.get(fd)? {
            Descriptor::File(file) if file.perms == FsPerms::ReadWrite => Ok(file.file.clone()),
            _ => Err(ErrorCode::NotPermitted.into()),
        }
    }

    fn answer<T>(&mut self, result: FsResult<T>) -> Answer<T> {
        let result = match result {
            Ok(value) => Ok(value),
            Err(error) => Err(self.filesystem().convert_error_code(error)?),
        };
        Ok((result,))
    }

    fn stream(&mut self, fd: &Fd, position: Option<u64>) -> Answer<Resource<DynOutputStream>> {
        let result = self.open_stream(fd, position);
        self.answer(result)
    }

    fn open_stream(
        &mut self,
        fd: &Fd,
        position: Option<u64>,
    ) -> FsResult<Resource<DynOutputStream>> {
        let stream: DynOutputStream = Box::new(Metered {
            file: self.writable(fd)?,
            position,
            tmp: self.tmp.clone(),
        });
        Ok(self.table.push(stream)?)
    }

    async fn write(&mut self, fd: Fd, bytes: Vec<u8>, offset: u64) -> FsResult<u64> {
        let file = self.writable(&fd)?;
        self.tmp
            .grow(&file, offset.saturating_add(bytes.len() as u64))?;
        self.filesystem().write(fd, bytes, offset).await
    }

    async fn set_size(&mut self, fd: Fd, size: u64) -> FsResult<()> {
        let file = self.writable(&fd)?;
        self.tmp.grow(&file, size)?;
        self.filesystem().set_size(fd, size).await
    }

    async fn create_directory(&mut self, fd: Fd, path: String) -> FsResult<()> {
        self.tmp.charge(ENTRY_BYTES, 1)?;
        self.filesystem().create_directory_at(fd, path).await
    }

    async fn open(
        &mut self,
        (fd, lookup, path, how, access): (Fd, PathFlags, String, OpenFlags, DescriptorFlags),
    ) -> FsResult<Fd> {
        if !self.tmp.has_room_to_open() {
            self.notices.add(self.tmp.too_many_open());
            return Err(ErrorCode::Quota.into());
        }
        if how.contains(OpenFlags::CREATE) {
            self.tmp.charge(ENTRY_BYTES, 0)?;
        }
        let opened = self
            .filesystem()
            .open_at(fd, lookup, path, how, access)
            .await?;
        let file = match self.table.get(&opened)? {
            Descriptor::File(file) => &file.file,
            Descriptor::Dir(folder) => &folder.dir,
        };
        lock(&self.tmp.0).open.push(Arc::downgrade(file));
        Ok(opened)
    }
}

/// Replaces the functions of wasmtime's file system that use space or open something.
pub(super) fn add_to_linker(linker: &mut Linker<State>) -> wasmtime::Result<()> {
    // This must be the version that wasmtime-wasi defines. If it is not, linking the guest or the
    // quota's tests fail.
    let mut types = linker
        .allow_shadowing(true)
        .instance("wasi:filesystem/types@0.2.12")?;
    macro_rules! replace {
        ($name:literal, |$state:ident, $args:tt: $types:ty| $result:expr) => {
            types.func_wrap_async(
                concat!("[method]descriptor.", $name),
                |mut store, $args: $types| {
                    Box::new(async move {
                        let $state = store.data_mut();
                        let result = $result.await;
                        $state.answer(result)
                    })
                },
            )?
        };
    }
    replace!("write", |state, (fd, bytes, offset): (Fd, Vec<u8>, u64)| {
        state.write(fd, bytes, offset)
    });
    replace!("set-size", |state, (fd, size): (Fd, u64)| {
        state.set_size(fd, size)
    });
    replace!("create-directory-at", |state, (fd, path): (Fd, String)| {
        state.create_directory(fd, path)
    });
    replace!("open-at", |state, args: _| state.open(args));
    types.func_wrap(
        "[method]descriptor.write-via-stream",
        |mut store, (fd, offset): (Fd, u64)| store.data_mut().stream(&fd, Some(offset)),
    )?;
    types.func_wrap(
        "[method]descriptor.append-via-stream",
        |mut store, (fd,): (Fd,)| store.data_mut().stream(&fd, None),
    )?;
    // The guest may make no links of either kind.
    let refuse = || -> Answer<()> { Ok((Err(ErrorCode::NotPermitted),)) };
    types.func_wrap(
        "[method]descriptor.symlink-at",
        move |_, _: (Fd, String, String)| refuse(),
    )?;
    types.func_wrap(
        "[method]descriptor.link-at",
        move |_, _: (Fd, PathFlags, String, Fd, String)| refuse(),
    )
}
