//! Standard output, or a file that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::report::usage;

pub(super) enum Destination {
    /// With the terminal's width, if it is one.
    Standard(Option<u16>),
    /// A pipe or a device, which cannot be replaced.
    Stream(File),
    File {
        draft: NamedTempFile,
        path: PathBuf,
    },
}

impl Destination {
    pub(super) fn standard() -> Self {
        Self::Standard(
            stdout()
                .is_terminal()
                .then(|| console::Term::stdout().size().1),
        )
    }

    pub(super) fn new(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            return Ok(Self::standard());
        };
        Self::open(path)
            .map_err(|cause| usage(format!("Cannot write {}: {cause}.", path.display())))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing
            .as_ref()
            .is_some_and(|existing| !existing.is_file())
        {
            return File::options().write(true).open(path).map(Self::Stream);
        }
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut builder = tempfile::Builder::new();
        // Those of any new file, which the umask then narrows.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let draft = builder
            .prefix(".woma-")
            .tempfile_in(path.parent().unwrap_or(&path))?;
        existing.map_or(Ok(()), |existing| {
            draft.as_file().set_permissions(existing.permissions())
        })?;
        Ok(Self::File { draft, path })
    }

    pub(super) fn width(&self) -> Option<u16> {
        if let Self::Standard(width) = self {
            *width
        } else {
            None
        }
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self, Self::File { .. })
    }

    pub(super) fn finish(self) -> Result<()> {
        let Self::File { draft, path } = self else {
            return Ok(stdout().flush()?);
        };
        let publish = || {
            draft
                .as_file()
                .sync_all()
                .and_then(|()| Ok(draft.persist(&path).map(drop)?))
        };
        publish().with_context(|| format!("Cannot write {}", path.display()))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Standard(_) => stdout().write(bytes),
            Self::Stream(file) => file.write(bytes),
            Self::File { draft, .. } => draft.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        stdout().flush()
    }
}
