//! Fetches wheels with the user's pip, and so with its index settings. `download.py` keeps it from
//! running anything.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;
use serde::Deserialize;
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;
use woma_engine::class;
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

const SCRIPTS: [(&str, &str); 2] = [
    ("download.py", include_str!("download.py")),
    ("survey.py", include_str!("survey.py")),
];

/// What the dependencies came to.
#[derive(Default)]
pub(super) struct Resolution {
    pub files: Vec<File>,
    /// A sentence for each package that is older than it would be on Databricks.
    pub fallbacks: Vec<String>,
}

/// What `download.py` saw pip pass over.
#[derive(Default, Deserialize)]
struct Report {
    /// A requirement that no pure-Python wheel meets, and the packages that need it.
    unmet: Option<String>,
    fallbacks: Vec<String>,
}

pub(crate) struct File {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// A name, extras and versions, and nothing else: no option, URL, path or marker.
fn is_requirement(text: &str) -> bool {
    const NAME: &str = "[A-Za-z0-9][A-Za-z0-9._-]*";
    const VERSION: &str = "(==|!=|~=|>=|<=|<|>) *[0-9][A-Za-z0-9.*+!]*";
    static FORM: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let form = format!(r"^{NAME}(\[{NAME}(, *{NAME})*\])? *({VERSION}(, *{VERSION})*)?$");
        Regex::new(&form).ok()
    });
    FORM.as_ref().is_some_and(|form| form.is_match(text))
}

fn not_pure(what: &str) -> Error {
    let message = format!(
        "There is no pure-Python wheel for {what}: it may not exist, have only a source archive, \
         or have native code. The packages with native code that woma has are {}.",
        BUILT_IN.join(", ")
    );
    refused(class::PACKAGE_NOT_AVAILABLE, message)
}

/// What `download.py` is to fetch wheels for.
struct Target<'a> {
    python_version: &'a str,
    /// The packages that need no wheel, separated by spaces.
    built_in: &'a str,
    /// `alone` leaves out the dependencies of what is asked for.
    mode: &'a str,
}

/// Checked dependencies, as pip's arguments.
pub(super) struct Request<'s> {
    /// Holds the scripts, the copies of local wheels, and pip's temporary files.
    folder: TempDir,
    arguments: Vec<OsString>,
    /// Ends pip.
    stopped: &'s CancellationToken,
}

impl<'s> Request<'s> {
    pub(super) fn new(dependencies: &[String], stopped: &'s CancellationToken) -> Result<Self> {
        let folder = disk::temporary_folder()?;
        for (name, script) in SCRIPTS {
            fs::write(folder.path().join(name), script).map_err(storage(folder.path()))?;
        }
        let mut arguments = Vec::new();
        for dependency in dependencies {
            arguments.push(argument(dependency, folder.path())?);
        }
        Ok(Self {
            folder,
            arguments,
            stopped,
        })
    }

    /// The wheels that the dependencies come to on the standard runtime.
    pub(super) fn resolve_for_standard(&self) -> Result<Resolution> {
        self.download(&Target {
            python_version: "3.14",
            built_in: "",
            mode: "",
        })
    }

    /// The same on the scientific runtime, less what that has built in.
    pub(super) fn resolve_for_science(&self) -> Result<Resolution> {
        self.download(&Target {
            python_version: "3.15",
            built_in: &BUILT_IN.join(" "),
            mode: "",
        })
    }

    fn download(&self, target: &Target) -> Result<Resolution> {
        let destination = disk::temporary_folder()?;
        let log_path = self.folder.path().join("stderr");
        let log = fs::File::create(&log_path).map_err(storage(&log_path))?;
        let pip = self.start(target, destination.path(), &log)?;
        let status = self.wait_for(pip)?;
        let report = self.take_report();
        if !status.success() {
            let stderr = fs::read(&log_path).map_err(storage(&log_path))?;
            return Err(failure(&String::from_utf8_lossy(&stderr), report.unmet));
        }
        let mut files = Vec::new();
        for name in disk::names(destination.path())? {
            let bytes = read_wheel(&destination.path().join(&name))?;
            files.push(File { name, bytes });
        }
        Ok(Resolution {
            files,
            fallbacks: report.fallbacks,
        })
    }

    /// There is none if the script ended before pip did.
    fn take_report(&self) -> Report {
        let path = self.folder.path().join("report.json");
        let json = fs::read(&path).unwrap_or_default();
        let _ = fs::remove_file(path);
        serde_json::from_slice(&json).unwrap_or_default()
    }

    /// Runs `download.py` with the first Python that starts.
    fn start(&self, target: &Target, destination: &Path, log: &fs::File) -> Result<Child> {
        let programs: Vec<OsString> = match std::env::var_os("PYTHON") {
            Some(chosen) => vec![chosen],
            None => vec!["python3".into(), "python".into()],
        };
        for program in programs {
            let Ok(log) = log.try_clone() else { continue };
            // It keeps our working directory, so that a relative PYTHON or PIP_FIND_LINKS means
            // what the user meant. A script imports from its own folder and not from there,
            // unless PYTHONSAFEPATH forbids both.
            let started = Command::new(program)
                .arg(self.folder.path().join("download.py"))
                .arg(destination)
                .args([target.python_version, target.built_in, target.mode])
                .args(&self.arguments)
                .env_remove("PYTHONSAFEPATH")
                .env("TMPDIR", self.folder.path())
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(log)
                .spawn();
            if let Ok(pip) = started {
                return Ok(pip);
            }
        }
        Err(refused(
            class::PIP_NOT_FOUND,
            "Fetching packages needs Python 3 with pip, and there is no `python3` on PATH. \
                 Install it, or name it in PYTHON."
                .into(),
        ))
    }

    fn wait_for(&self, mut pip: Child) -> Result<ExitStatus> {
        const PAUSE: Duration = Duration::from_millis(10);
        // `download.py` ends when its input closes. That covers a killed woma, and a PYTHON that is
        // only a script around the real one.
        let _stdin = pip.stdin.take();
        while !self.stopped.is_cancelled() {
            match pip.try_wait().map_err(internal)? {
                Some(status) => return Ok(status),
                None => std::thread::sleep(PAUSE),
            }
        }
        if pip.kill().is_ok() {
            let _ = pip.wait();
        }
        Err(Error::new(
            ErrorKind::Sandbox,
            class::STATEMENT_CANCELLED,
            "The statement was stopped.",
        ))
    }
}

/// One dependency as pip's argument. A local wheel is checked, and copied into `folder`.
fn argument(dependency: &str, folder: &Path) -> Result<OsString> {
    if is_wheel_path(dependency) {
        return copy_wheel(Path::new(dependency), folder);
    }
    let requirement = dependency.trim();
    if !is_requirement(requirement) {
        let message = format!(
            "`{dependency}` is neither a requirement such as name==1.2 nor the path of a wheel."
        );
        return Err(refused(class::INVALID_DEPENDENCY, message));
    }
    Ok(requirement.into())
}

/// The wheel of one pinned package, without its dependencies.
pub(crate) fn fetch(requirement: &str) -> Result<Vec<u8>> {
    let never_stopped = CancellationToken::new();
    let request = Request::new(&[requirement.to_owned()], &never_stopped)?;
    let mut resolution = request.download(&Target {
        python_version: "3.15",
        built_in: "",
        mode: "alone",
    })?;
    resolution
        .files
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
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let file = File {
        name: name.into_owned(),
        bytes: read_wheel(path)?,
    };
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-+!".contains(c);
    if !file.name.starts_with(char::is_alphanumeric) || !file.name.chars().all(is_allowed) {
        return Err(refused(
            class::INVALID_WHEEL,
            format!("`{}` is not the name of a wheel.", file.name),
        ));
    }
    if !file.name.ends_with("-none-any.whl") {
        return Err(not_pure(&file.name));
    }
    // Unpacking checks the archive, which must happen before pip reads anything from it.
    wheel::unpack(std::slice::from_ref(&file))?;
    let copy = folder.join(&file.name);
    fs::write(&copy, &file.bytes).map_err(storage(folder))?;
    Ok(copy.into())
}

fn failure(stderr: &str, unmet: Option<String>) -> Error {
    let is_offline = stderr.contains("Retrying (Retry") || stderr.contains("Could not fetch URL");
    let unmatched = stderr.lines().find_map(|line| {
        let (_, requirement) = line.split_once("No matching distribution found for ")?;
        Some(format!("`{requirement}`"))
    });
    // pip says the same of every package when it cannot reach its index.
    if !is_offline && let Some(requirement) = unmet.or(unmatched) {
        return not_pure(&requirement);
    }
    let lines: Vec<_> = stderr
        .lines()
        .filter(|line| !line.trim().is_empty())
        .collect();
    let cause = if is_offline {
        "pip cannot reach its index"
    } else {
        "pip cannot resolve the dependencies"
    };
    let last_lines = lines[lines.len().saturating_sub(12)..].join("\n");
    refused(
        class::PACKAGE_RESOLUTION_FAILED,
        format!("{cause}:\n{last_lines}"),
    )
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
