//! The packages of a function's ENVIRONMENT: pure-Python wheels, resolved at CREATE and kept by
//! their hash. No code of theirs ever runs outside a sandbox.

pub(crate) mod pip;
mod wheel;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use sha2::{Digest, Sha256};
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;
use woma_engine::catalog::{Setup, Wheel};
use woma_engine::sandbox::SCIENCE_MODULES;

use crate::store::disk;
use crate::{Error, ErrorKind, Result, lock, storage};

pub(crate) fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

fn refused(class: &str, message: String) -> Error {
    Error::new(ErrorKind::Invalid, class, message)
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

    /// Takes the standard runtime if the wheels and the imports can do with it. This blocks if
    /// there are dependencies.
    pub(crate) fn prepare(
        &self,
        dependencies: &[String],
        imports: &[String],
        stopped: &CancellationToken,
    ) -> Result<Setup> {
        let lacks = |provided: &[String]| {
            SCIENCE_MODULES.split(' ').any(|module| {
                imports.iter().any(|name| name == module)
                    && !provided.iter().any(|name| name == module)
            })
        };
        if dependencies.is_empty() {
            return Ok(Setup {
                science: lacks(&[]),
                wheels: Vec::new(),
            });
        }
        let request = pip::Request::new(dependencies, stopped)?;
        let modules = |files: &[pip::File]| {
            files
                .iter()
                .map(wheel::modules)
                .collect::<Result<Vec<_>>>()
                .map(|each| each.concat())
        };
        let (science, files) = match request.resolve(false) {
            Ok(files) if !lacks(&modules(&files)?) => (false, files),
            Err(error) if stopped.is_cancelled() => return Err(error),
            _ => (true, request.resolve(true)?),
        };
        // Unpacking them now refuses a bad wheel at CREATE.
        wheel::unpack(&files)?;
        let mut wheels = files
            .into_iter()
            .map(|file| self.keep(file))
            .collect::<Result<Vec<_>>>()?;
        wheels.sort();
        Ok(Setup { science, wheels })
    }

    /// A folder with the wheels' contents, which lasts as long as somebody holds it. This blocks.
    pub(crate) fn mount(&self, wheels: &[Wheel]) -> Result<Arc<TempDir>> {
        let mut unpacked = lock(&self.unpacked);
        unpacked.retain(|_, folder| folder.strong_count() > 0);
        if let Some(folder) = unpacked.get(wheels).and_then(Weak::upgrade) {
            return Ok(folder);
        }
        let folder = Arc::new(wheel::unpack(
            &wheels
                .iter()
                .map(|wheel| self.read(wheel))
                .collect::<Result<Vec<_>>>()?,
        )?);
        unpacked.insert(wheels.to_vec(), Arc::downgrade(&folder));
        Ok(folder)
    }

    fn keep(&self, pip::File { name, bytes }: pip::File) -> Result<Wheel> {
        let sha256 = sha256(&bytes);
        match &self.folder {
            Some(folder) => disk::private_folder(folder).and_then(|()| {
                disk::write_atomically(&folder.join(format!("{sha256}.whl")), &bytes)
            })?,
            None => drop(lock(&self.in_memory).insert(sha256.clone(), bytes)),
        }
        Ok(Wheel { name, sha256 })
    }

    fn read(&self, wheel: &Wheel) -> Result<pip::File> {
        let bytes = match self
            .folder
            .as_ref()
            .map(|folder| folder.join(format!("{}.whl", wheel.sha256)))
        {
            Some(path) => fs::read(&path).map_err(storage(&path))?,
            None => lock(&self.in_memory)
                .get(&wheel.sha256)
                .cloned()
                .ok_or_else(|| {
                    let message = format!(
                        "The package {} is not here. Give every node the same --catalog.",
                        wheel.name
                    );
                    Error::new(ErrorKind::Storage, "PACKAGE_NOT_FOUND", message)
                })?,
        };
        if sha256(&bytes) != wheel.sha256 {
            let message = format!(
                "The catalog's copy of {} is damaged. Create the function again.",
                wheel.name
            );
            return Err(Error::new(
                ErrorKind::Storage,
                "PACKAGE_HASH_MISMATCH",
                message,
            ));
        }
        Ok(pip::File {
            name: wheel.name.clone(),
            bytes,
        })
    }
}
