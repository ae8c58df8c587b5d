//! Where secrets come from.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use crate::store::disk;
use crate::{Result, invalid_setting, storage};

/// Gives the values for `secret(scope, key)`, for example from a vault.
///
/// It also gives what a function declares: `SECRETS (main.keys.signing)` is the key `signing` of the
/// scope `main.keys`, and `CREDENTIALS (store)` is the key `credential` of the scope `store`.
///
/// It is asked only after the privilege on the scope has been checked, which for a view or a
/// function is its owner's. It may block.
///
/// ```
/// use std::error::Error;
///
/// struct Vault;
///
/// impl woma::SecretProvider for Vault {
///     fn get(
///         &self,
///         scope: &str,
///         key: &str,
///     ) -> Result<Option<String>, Box<dyn Error + Send + Sync>> {
///         Ok((scope == "api" && key == "token").then(|| "s3cr3t".to_owned()))
///     }
/// }
///
/// # futures::executor::block_on(async {
/// # use woma::arrow::array::AsArray;
/// let session = woma::Engine::builder().secrets(Vault).build()?.session()?;
/// let rows = session.sql("SELECT 'Bearer ' || secret('api', 'token')").await?.batches().await?;
/// assert_eq!(rows[0].column(0).as_string::<i32>().value(0), "Bearer [REDACTED]");
/// # Ok::<(), woma::Error>(()) }).unwrap();
/// ```
pub trait SecretProvider: Send + Sync {
    /// The value, or `None` if there is no such secret. The scope is in lower case.
    fn get(
        &self,
        scope: &str,
        key: &str,
    ) -> Result<Option<String>, Box<dyn std::error::Error + Send + Sync>>;
}

/// The secrets in a catalog's folder: a file for each, unencrypted, that only the folder's owner
/// can read.
#[derive(Clone, Debug)]
pub struct SecretFolder(PathBuf);

impl SecretFolder {
    /// The secrets of the catalog in this folder.
    pub fn new(catalog: impl Into<PathBuf>) -> Self {
        Self(catalog.into().join("secrets"))
    }

    /// Stores a secret, in place of any of that name. Names are not case-sensitive.
    pub fn put(&self, scope: &str, key: &str, value: &str) -> Result<()> {
        let path = self.path(scope, key)?;
        if value.trim().is_empty() || value.len() > 128 << 10 {
            return Err(invalid_setting(
                "A secret must not be blank, and can have at most 128 KiB.",
            ));
        }
        disk::private_folder(&self.0)?;
        disk::private_folder(&self.0.join(scope.to_lowercase()))?;
        disk::write_atomically(&path, value.as_bytes())
    }

    /// Removes a secret. Returns whether there was one.
    pub fn delete(&self, scope: &str, key: &str) -> Result<bool> {
        let path = self.path(scope, key)?;
        match fs::remove_file(&path) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == NotFound => Ok(false),
            Err(error) => Err(storage(&path)(error)),
        }
    }

    /// The scope and key of every secret, in order.
    pub fn list(&self) -> Result<Vec<(String, String)>> {
        let mut found = Vec::new();
        for scope in valid_names_in(&self.0)? {
            for key in valid_names_in(&self.0.join(&scope))? {
                found.push((scope.clone(), key));
            }
        }
        Ok(found)
    }

    fn path(&self, scope: &str, key: &str) -> Result<PathBuf> {
        if !is_name(scope) || !is_name(key) {
            return Err(invalid_setting(
                "A scope or key is 1 to 128 ASCII letters, digits and the characters _ - . @, \
                 and does not start with a dot.",
            ));
        }
        Ok(self.0.join(scope.to_lowercase()).join(key.to_lowercase()))
    }
}

/// Leaves out the drafts of writes that are under way, whose names start with a dot.
fn valid_names_in(folder: &Path) -> Result<Vec<String>> {
    let mut names = disk::names(folder)?;
    names.retain(|name| is_name(name));
    Ok(names)
}

fn is_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.@".contains(c);
    (1..=128).contains(&name.len()) && !name.starts_with('.') && name.chars().all(is_allowed)
}

impl SecretProvider for SecretFolder {
    fn get(
        &self,
        scope: &str,
        key: &str,
    ) -> Result<Option<String>, Box<dyn std::error::Error + Send + Sync>> {
        // No secret can have been stored under an invalid name.
        let Ok(path) = self.path(scope, key) else {
            return Ok(None);
        };
        match fs::read_to_string(path) {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.kind() == NotFound => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}
