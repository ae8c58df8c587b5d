//! Where secrets come from.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::PathBuf;

use crate::store::disk;
use crate::{Result, invalid_setting, storage};

/// Gives the values for `secret(scope, key)`, for example from a vault.
///
/// It is asked only after the user's privilege on the scope has been checked, and it may block.
///
/// ```
/// struct Vault;
///
/// impl woma::SecretProvider for Vault {
///     fn get(&self, scope: &str, key: &str) -> Result<Option<String>, Box<dyn std::error::Error + Send + Sync>> {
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
            Err(error) if error.kind() == NotFound => Ok(false),
            other => other.map(|()| true).map_err(storage(&path)),
        }
    }

    /// The scope and key of every secret, in order.
    pub fn list(&self) -> Result<Vec<(String, String)>> {
        let mut found = Vec::new();
        for scope in disk::names(&self.0)?
            .into_iter()
            .filter(|name| is_name(name))
        {
            found.extend(
                disk::names(&self.0.join(&scope))?
                    .into_iter()
                    .filter(|key| is_name(key))
                    .map(|key| (scope.clone(), key)),
            );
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

fn is_name(name: &str) -> bool {
    (1..=128).contains(&name.len())
        && !name.starts_with('.')
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_-.@".contains(c))
}

impl SecretProvider for SecretFolder {
    fn get(
        &self,
        scope: &str,
        key: &str,
    ) -> Result<Option<String>, Box<dyn std::error::Error + Send + Sync>> {
        match self.path(scope, key).map(fs::read_to_string) {
            Ok(Err(error)) if error.kind() != NotFound => Err(error.into()),
            read => Ok(read.ok().and_then(std::io::Result::ok)),
        }
    }
}
