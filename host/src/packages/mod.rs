//! The packages of a function's ENVIRONMENT: pure-Python wheels, resolved at CREATE and kept by
//! their hash. No code of theirs ever runs outside a sandbox.

pub(crate) mod pip;
mod preinstalled;
mod wheel;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use sha2::{Digest, Sha256};
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;
use woma_engine::catalog::{Setup, Wheel};
use woma_engine::class;
use woma_engine::class::Class;
use woma_engine::sandbox::SCIENCE_MODULES;

use crate::store::disk;
use crate::{Error, ErrorKind, Result, lock, storage};

pub(crate) fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

fn refused(class: Class, message: String) -> Error {
    Error::new(ErrorKind::Invalid, class, message)
}

/// Whether a function imports a module of the scientific runtime that its wheels do not provide.
fn needs_science(imports: &[String], provided: &[String]) -> bool {
    SCIENCE_MODULES.split(' ').any(|module| {
        let is_module = |name: &String| name == module;
        imports.iter().any(is_module) && !provided.iter().any(is_module)
    })
}

fn provided_modules(files: &[pip::File]) -> Result<Vec<String>> {
    let mut modules = Vec::new();
    for file in files {
        modules.extend(wheel::modules(file)?);
    }
    Ok(modules)
}

/// Whether the function needs the scientific runtime, for its wheels or its imports, and the wheels.
fn resolve(
    dependencies: &[String],
    imports: &[String],
    stopped: &CancellationToken,
) -> Result<(bool, pip::Resolution)> {
    if dependencies.is_empty() {
        return Ok((needs_science(imports, &[]), pip::Resolution::default()));
    }
    let request = pip::Request::new(dependencies, stopped)?;
    match request.resolve_for_standard() {
        Ok(found) if !needs_science(imports, &provided_modules(&found.files)?) => {
            Ok((false, found))
        }
        Err(error) if stopped.is_cancelled() => Err(error),
        // pip may have failed for want of a native package that the scientific runtime has.
        _ => Ok((true, request.resolve_for_science()?)),
    }
}

fn wheel_path(folder: &Path, sha256: &str) -> PathBuf {
    folder.join(format!("{sha256}.whl"))
}

/// What a new function needs, and what its author should know about that.
pub(crate) struct Prepared {
    pub setup: Setup,
    pub warnings: Vec<String>,
}

pub(crate) struct Packages {
    /// The catalog's `packages` folder. Without one, wheels stay in memory, as the catalog does.
    folder: Option<PathBuf>,
    in_memory: Mutex<HashMap<String, Vec<u8>>>,
    /// The environments that some instance has mounted.
    unpacked: Mutex<HashMap<Vec<Wheel>, Weak<TempDir>>>,
}

impl Packages {
    pub(crate) fn new(catalog: Option<&Path>) -> Self {
        Self {
            folder: catalog.map(|catalog| catalog.join("packages")),
            in_memory: Mutex::default(),
            unpacked: Mutex::default(),
        }
    }

    /// Fetches and stores the dependencies, and chooses the runtime. This blocks if there are any.
    pub(crate) fn prepare(
        &self,
        dependencies: &[String],
        imports: &[String],
        stopped: &CancellationToken,
    ) -> Result<Prepared> {
        let (science, resolution) = resolve(dependencies, imports, stopped)?;
        let pip::Resolution { files, fallbacks } = resolution;
        let mut warnings = fallbacks;
        warnings.extend(preinstalled::advice(
            imports,
            &provided_modules(&files)?,
            science,
        ));
        if !files.is_empty() {
            // Unpacking them now refuses a bad wheel at CREATE.
            wheel::unpack(&files)?;
        }
        let mut wheels = files
            .into_iter()
            .map(|file| self.store(file))
            .collect::<Result<Vec<_>>>()?;
        wheels.sort();
        let setup = Setup { science, wheels };
        Ok(Prepared { setup, warnings })
    }

    /// A folder with the wheels' contents, which lasts as long as somebody holds it. This blocks.
    pub(crate) fn mount(&self, wheels: &[Wheel]) -> Result<Arc<TempDir>> {
        let mut unpacked = lock(&self.unpacked);
        unpacked.retain(|_, folder| folder.strong_count() > 0);
        if let Some(folder) = unpacked.get(wheels).and_then(Weak::upgrade) {
            return Ok(folder);
        }
        let files = wheels.iter().map(|wheel| self.read(wheel));
        let files = files.collect::<Result<Vec<_>>>()?;
        let folder = Arc::new(wheel::unpack(&files)?);
        unpacked.insert(wheels.to_vec(), Arc::downgrade(&folder));
        Ok(folder)
    }

    fn store(&self, pip::File { name, bytes }: pip::File) -> Result<Wheel> {
        let sha256 = sha256(&bytes);
        if let Some(folder) = &self.folder {
            disk::private_folder(folder)?;
            disk::write_atomically(&wheel_path(folder, &sha256), &bytes)?;
        } else {
            lock(&self.in_memory).insert(sha256.clone(), bytes);
        }
        Ok(Wheel { name, sha256 })
    }

    fn read_unchecked(&self, wheel: &Wheel) -> Result<Vec<u8>> {
        if let Some(folder) = &self.folder {
            let path = wheel_path(folder, &wheel.sha256);
            return fs::read(&path).map_err(storage(&path));
        }
        let bytes = lock(&self.in_memory).get(&wheel.sha256).cloned();
        bytes.ok_or_else(|| {
            let message = format!(
                "The package {} is not here. Give every node the same --catalog.",
                wheel.name
            );
            Error::new(ErrorKind::Storage, class::PACKAGE_NOT_FOUND, message)
        })
    }

    fn read(&self, wheel: &Wheel) -> Result<pip::File> {
        let bytes = self.read_unchecked(wheel)?;
        if sha256(&bytes) != wheel.sha256 {
            let message = format!(
                "The catalog's copy of {} is damaged. Create the function again.",
                wheel.name
            );
            return Err(Error::new(
                ErrorKind::Storage,
                class::PACKAGE_HASH_MISMATCH,
                message,
            ));
        }
        Ok(pip::File {
            name: wheel.name.clone(),
            bytes,
        })
    }
}
