//! Principals and their tokens.

use woma_engine::catalog::ADMIN;
use woma_engine::class;

use crate::engine::random_hex;
use crate::packages::sha256;
use crate::{Engine, Error, ErrorKind, Result, invalid_setting};

/// A token has 256 random bits, so a fast hash is enough to store it by, and comparing hashes tells
/// nothing about it.
fn new_token() -> Result<String> {
    Ok(format!("woma_{}", random_hex::<32>()?))
}

fn is_user_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "_-.@+".contains(c);
    (1..=128).contains(&name.len()) && name.chars().all(is_allowed)
}

impl Engine {
    /// Adds a principal without privileges, and returns its token. The catalog keeps only the
    /// token's hash.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let engine = woma::Engine::builder().build()?;
    /// engine.add_user("customer")?;
    /// let session = engine.session_as("customer")?;
    /// let refused = session.sql("SELECT * FROM read_files('/etc/passwd')").await.err();
    /// assert_eq!(refused.map(|error| error.kind()), Some(woma::ErrorKind::PermissionDenied));
    /// # Ok::<(), woma::Error>(()) }).unwrap();
    /// ```
    pub fn add_user(&self, name: &str) -> Result<String> {
        let name = name.to_lowercase();
        if !is_user_name(&name) {
            return Err(invalid_setting(
                "A user's name is 1 to 128 letters, digits, and the characters _ - . @ +.",
            ));
        }
        let token = new_token()?;
        let hash = sha256(token.as_bytes());
        self.0.shared.store.commit(&mut |catalog| {
            if catalog.check_principal(&name).is_ok() {
                let message = format!(
                    "The user `{name}` exists already. `woma user token {name}` gives it a \
                     new token."
                );
                return Err(Error::new(
                    ErrorKind::Invalid,
                    class::PRINCIPAL_ALREADY_EXISTS,
                    message,
                ));
            }
            catalog.principals.insert(name.clone(), hash.clone());
            Ok(())
        })?;
        Ok(token)
    }
}

/// The principals and their tokens, as they were at one moment.
pub struct Users(std::sync::Arc<woma_engine::catalog::Catalog>);

impl Users {
    /// Reads them. This blocks briefly.
    pub fn of(engine: &Engine) -> Result<Self> {
        Ok(Self(engine.0.shared.store.snapshot()?.catalog))
    }

    /// Each name, and whether it has a token.
    pub fn list(&self) -> impl Iterator<Item = (&str, bool)> {
        let principals = &self.0.principals;
        // `admin` always exists, but is stored only once it has been given a token.
        let admin = (!principals.contains_key(ADMIN)).then_some((ADMIN, false));
        let stored = principals
            .iter()
            .map(|(name, hash)| (name.as_str(), !hash.is_empty()));
        admin.into_iter().chain(stored)
    }

    /// Whether there is such a principal.
    pub fn has(&self, name: &str) -> bool {
        self.0.check_principal(name).is_ok()
    }

    /// Whether this is the principal's present token.
    pub fn accepts(&self, name: &str, token: &str) -> bool {
        self.0.principals.get(name) == Some(&sha256(token.as_bytes()))
    }

    /// Gives a principal a new token, in place of any that it had.
    pub fn renew(engine: &Engine, name: &str) -> Result<String> {
        let token = new_token()?;
        set_hash(engine, name, &sha256(token.as_bytes()))?;
        Ok(token)
    }

    /// Takes a principal's token away. Its objects and grants stay.
    pub fn revoke(engine: &Engine, name: &str) -> Result<()> {
        set_hash(engine, name, "")
    }
}

fn set_hash(engine: &Engine, name: &str, hash: &str) -> Result<()> {
    let name = name.to_lowercase();
    engine.0.shared.store.commit(&mut |catalog| {
        catalog.check_principal(&name)?;
        catalog.principals.insert(name.clone(), hash.to_owned());
        Ok(())
    })
}
