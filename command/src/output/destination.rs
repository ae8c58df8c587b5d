//! Standard output, or a file that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::report::usage_error;

pub(super) enum Destination {
    Stdout {
        terminal_width: Option<u16>,
    },
    /// A pipe or a device, which cannot be replaced.
    Stream(File),
    /// The draft is in the same folder, so that renaming it to `path` is atomic.
    File {
        draft: NamedTempFile,
        path: PathBuf,
    },
}

impl Destination {
    pub(super) fn stdout() -> Self {
        let terminal_width = stdout().is_terminal().then(|| {
            let (_rows, columns) = console::Term::stdout().size();
            columns
        });
        Self::Stdout { terminal_width }
    }

    pub(super) fn new(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            return Ok(Self::stdout());
        };
        Self::open(path)
            .map_err(|cause| usage_error(format!("Cannot write {}: {cause}.", path.display())))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if let Some(existing) = &existing
            && !existing.is_file()
        {
            return File::options().write(true).open(path).map(Self::Stream);
        }
        // Through a symbolic link, the file is replaced and the link stays.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut builder = tempfile::Builder::new();
        // Those of any new file, which the umask then narrows.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let draft = builder
            .prefix(".woma-")
            .tempfile_in(path.parent().unwrap_or(&path))?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::File { draft, path })
    }

    /// `None` unless this is a terminal.
    pub(super) fn terminal_width(&self) -> Option<u16> {
        match self {
            Self::Stdout { terminal_width } => *terminal_width,
            Self::Stream(_) | Self::File { .. } => None,
        }
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self, Self::File { .. })
    }

    pub(super) fn finish(self) -> Result<()> {
        let Self::File { draft, path } = self else {
            return Ok(stdout().flush()?);
        };
        publish(draft, &path).with_context(|| format!("Cannot write {}", path.display()))
    }
}

fn publish(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    // Otherwise a power cut could leave the name on a file whose rows never reached the disk.
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout { .. } => stdout().write(bytes),
            Self::Stream(file) => file.write(bytes),
            Self::File { draft, .. } => draft.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        stdout().flush()
    }
}
