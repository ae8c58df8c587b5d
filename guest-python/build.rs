//! Builds the guest with Python, or takes the one that `WOMA_GUEST` names.

use std::hash::{DefaultHasher, Hasher};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::{env, fs};

const FILES: [&str; 4] = [
    "guest.wasm",
    "library.zip",
    "science.zip",
    "science-shim.wat",
];
const SOURCES: [&str; 6] = ["build.py", "builder", "pins", "pump", "runtime", "wit"];

fn main() -> ExitCode {
    match prepare() {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("{message}");
            ExitCode::FAILURE
        }
    }
}

fn prepare() -> Result<(), String> {
    println!("cargo::rerun-if-env-changed=WOMA_GUEST");
    println!("cargo::rerun-if-env-changed=PYTHON");
    let folder = match env::var_os("WOMA_GUEST") {
        Some(prebuilt) => {
            let folder = PathBuf::from(prebuilt);
            if !folder.is_absolute() {
                return Err("WOMA_GUEST must be an absolute path.".into());
            }
            println!("cargo::rerun-if-changed={}", folder.display());
            folder
        }
        None => build()?,
    };
    let mut fingerprint = DefaultHasher::new();
    for file in FILES.map(|name| folder.join(name)) {
        let hint = "WOMA_GUEST names a folder that `python3 guest-python/build.py --out FOLDER` \
                    has filled.";
        fingerprint.write(
            &fs::read(&file)
                .map_err(|error| format!("Cannot read {}: {error}. {hint}", file.display()))?,
        );
    }
    println!("cargo::rustc-env=GUEST_FOLDER={}", folder.display());
    println!(
        "cargo::rustc-env=GUEST_FINGERPRINT={:016x}",
        fingerprint.finish()
    );
    Ok(())
}

fn build() -> Result<PathBuf, String> {
    SOURCES
        .iter()
        .for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR.")?);
    let candidates = env::var_os("PYTHON").map_or_else(
        || vec!["python3".into(), "python".into()],
        |chosen| vec![chosen],
    );
    let status = candidates.iter().find_map(|python| {
        Command::new(python)
            .arg("build.py")
            .arg("--out")
            .arg(&folder)
            .status()
            .ok()
    });
    match status {
        Some(status) if status.success() => Ok(folder),
        Some(_) => Err("Building woma's Python guest failed, for the reason above.".into()),
        None => Err(
            "Building woma needs Python 3.9 or later, with pip, and there is no `python3` on \
             PATH. Install it, name it in PYTHON, or point WOMA_GUEST at a prebuilt guest."
                .into(),
        ),
    }
}
