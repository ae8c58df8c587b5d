//! Fetches wheels with the user's pip, and so with its index settings. `download.py` keeps it from
//! running anything.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;
use woma_engine::sandbox::is_wheel_path;

use super::{refused, wheel};
use crate::store::disk;
use crate::{Error, ErrorKind, Result, internal, storage};

/// The packages with native code that the scientific runtime has built in.
const BUILT_IN: [&str; 12] = [
    "numpy==2.5.2",
    "pandas==3.0.6",
    "scipy==1.18.1",
    "scikit-learn==1.9.1",
    "statsmodels==0.15.0",
    "pillow==13.0.0",
    "lxml==6.1.3",
    "regex==2026.9.29",
    "pyyaml==6.0.3",
    "markupsafe==3.0.4",
    "kiwisolver==1.5.1",
    "contourpy==1.4.0",
];

pub(crate) struct File {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// A name, extras and versions, and nothing else: no option, URL, path or marker.
fn is_requirement(text: &str) -> bool {
    const NAME: &str = "[A-Za-z0-9][A-Za-z0-9._-]*";
    const VERSION: &str = "(==|!=|~=|>=|<=|<|>) *[0-9][A-Za-z0-9.*+!]*";
    static FORM: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(&format!(
            r"^{NAME}(\[{NAME}(, *{NAME})*\])? *({VERSION}(, *{VERSION})*)?$"
        ))
        .ok()
    });
    FORM.as_ref().is_some_and(|form| form.is_match(text))
}

fn not_pure(what: &str) -> Error {
    let message = format!(
        "There is no pure-Python wheel for {what}: it may not exist, have only a source archive, \
         or have native code. The packages with native code that woma has are {}.",
        BUILT_IN.join(", ")
    );
    refused("PACKAGE_NOT_AVAILABLE", message)
}

/// Checked dependencies, as pip's arguments.
pub(super) struct Request<'s> {
    /// Holds the copies of local wheels, and pip's temporary files.
    folder: TempDir,
    arguments: Vec<OsString>,
    /// Ends pip.
    stopped: &'s CancellationToken,
}

impl<'s> Request<'s> {
    pub(super) fn new(dependencies: &[String], stopped: &'s CancellationToken) -> Result<Self> {
        let folder = disk::temporary_folder()?;
        let argument = |dependency: &String| match dependency {
            path if is_wheel_path(path) => copy_wheel(Path::new(path), folder.path()),
            requirement if is_requirement(requirement.trim()) => Ok(requirement.trim().into()),
            other => Err(refused(
                "INVALID_DEPENDENCY",
                format!(
                    "`{other}` is neither a requirement such as name==1.2 nor the path of a wheel."
                ),
            )),
        };
        let arguments = dependencies.iter().map(argument).collect::<Result<_>>()?;
        Ok(Self {
            folder,
            arguments,
            stopped,
        })
    }

    /// The wheels that the dependencies come to, less what the runtime has built in.
    pub(super) fn resolve(&self, science: bool) -> Result<Vec<File>> {
        let (python, built_in) = if science {
            ("3.15", BUILT_IN.join(" "))
        } else {
            ("3.14", String::new())
        };
        self.download(python, &built_in, "")
    }

    fn download(&self, python: &str, built_in: &str, mode: &str) -> Result<Vec<File>> {
        let target = disk::temporary_folder()?;
        let log_path = self.folder.path().join("stderr");
        let log = fs::File::create(&log_path).map_err(storage(&log_path))?;
        // It runs in our own folder, so that a relative PYTHON or PIP_FIND_LINKS means what the
        // user meant.
        let start = |program: &OsString| {
            let mut command = Command::new(program);
            command
                .args(["-c", include_str!("download.py")])
                .arg(target.path());
            command.args([python, built_in, mode]).args(&self.arguments);
            command
                .env("PYTHONSAFEPATH", "1")
                .env("TMPDIR", self.folder.path());
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(log.try_clone().ok()?)
                .spawn()
                .ok()
        };
        let programs = std::env::var_os("PYTHON").map_or_else(
            || vec!["python3".into(), "python".into()],
            |chosen| vec![chosen],
        );
        let missing = || {
            refused(
                "PIP_NOT_FOUND",
                "Fetching packages needs Python 3 with pip, and there is no `python3` on PATH. \
                 Install it, or name it in PYTHON."
                    .into(),
            )
        };
        let pip = programs.iter().find_map(start).ok_or_else(missing)?;
        if !self.wait_for(pip)?.success() {
            return Err(failure(&String::from_utf8_lossy(
                &fs::read(&log_path).map_err(storage(&log_path))?,
            )));
        }
        let read = |name: String| {
            Ok(File {
                bytes: read_wheel(&target.path().join(&name))?,
                name,
            })
        };
        disk::names(target.path())?.into_iter().map(read).collect()
    }

    fn wait_for(&self, mut pip: Child) -> Result<ExitStatus> {
        const PAUSE: Duration = Duration::from_millis(10);
        // It ends when this closes, which covers a killed woma, and a PYTHON that is only a script
        // around the real one.
        let _lifeline = pip.stdin.take();
        while !self.stopped.is_cancelled() {
            match pip.try_wait().map_err(internal)? {
                Some(status) => return Ok(status),
                None => std::thread::sleep(PAUSE),
            }
        }
        let _ = pip.kill().and_then(|()| pip.wait());
        Err(Error::new(
            ErrorKind::Sandbox,
            "STATEMENT_CANCELLED",
            "The statement was stopped.",
        ))
    }
}

/// The wheel of one pinned package, without its dependencies.
pub(crate) fn fetch(requirement: &str) -> Result<Vec<u8>> {
    let never_stopped = CancellationToken::new();
    let mut files =
        Request::new(&[requirement.to_owned()], &never_stopped)?.download("3.15", "", "alone")?;
    files
        .pop()
        .map(|file| file.bytes)
        .ok_or_else(|| internal("pip fetched nothing"))
}

fn read_wheel(path: &Path) -> Result<Vec<u8>> {
    let metadata = fs::metadata(path).map_err(storage(path))?;
    if !metadata.is_file() || metadata.len() > wheel::MAX_BYTES {
        return Err(storage(path)(
            "it is not a file, or is too large for a wheel",
        ));
    }
    fs::read(path).map_err(storage(path))
}

fn copy_wheel(path: &Path, folder: &Path) -> Result<OsString> {
    let file = File {
        name: path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
        bytes: read_wheel(path)?,
    };
    if !file.name.starts_with(char::is_alphanumeric)
        || !file
            .name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "._-+!".contains(c))
    {
        return Err(refused(
            "INVALID_WHEEL",
            format!("`{}` is not the name of a wheel.", file.name),
        ));
    }
    if !file.name.ends_with("-none-any.whl") {
        return Err(not_pure(&file.name));
    }
    // Before pip reads anything from it.
    wheel::unpack(std::slice::from_ref(&file))?;
    let copy = folder.join(&file.name);
    fs::write(&copy, &file.bytes).map_err(storage(folder))?;
    Ok(copy.into())
}

fn failure(stderr: &str) -> Error {
    let is_offline = stderr.contains("Retrying (Retry") || stderr.contains("Could not fetch URL");
    match stderr
        .lines()
        .find_map(|line| line.split_once("No matching distribution found for "))
    {
        Some((_, requirement)) if !is_offline => not_pure(&format!("`{requirement}`")),
        _ => {
            let lines: Vec<_> = stderr
                .lines()
                .filter(|line| !line.trim().is_empty())
                .collect();
            let cause = if is_offline {
                "pip cannot reach its index"
            } else {
                "pip cannot resolve the dependencies"
            };
            refused(
                "PACKAGE_RESOLUTION_FAILED",
                format!(
                    "{cause}:\n{}",
                    lines[lines.len().saturating_sub(12)..].join("\n")
                ),
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::is_requirement;

    #[test]
    fn a_requirement_is_only_ever_data() {
        for plain in [
            "six",
            "python-slugify==8.0.4",
            "a.b_c[x, y]>=1,<2.*",
            "name ~= 1.2",
        ] {
            assert!(is_requirement(plain), "{plain}");
        }
        for other in [
            "",
            "-r x",
            "--index-url=x",
            "six --pre",
            "six\n--pre",
            "a @ file:///x",
            "git+x:y",
            "../x",
            ".",
            "a/b",
            "a; os_name == 'x'",
            "a==$(x)",
        ] {
            assert!(!is_requirement(other), "{other}");
        }
    }
}
