//! The one place where privileges are checked.
//!
//! Statements never see a [`Catalog`]. They get an [`Access`], which hands out an object only
//! together with the check for the use that it will be put to, and a change of the catalog goes
//! through one of its methods.

mod changes;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use self::changes::Existing;
use super::{ADMIN, Catalog, Context, EVERYONE, Key, Kind, Name, Object, Privilege};
use crate::{Error, ErrorKind, Result, class};

/// An object with its full name.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub key: Key,
    pub object: Arc<Object>,
}

/// A session's temporary objects. Their keys have one part.
pub(crate) type Namespace = BTreeMap<Key, Arc<Object>>;

/// A catalog as one principal may use it.
#[derive(Clone)]
pub(crate) struct Access {
    catalog: Arc<Catalog>,
    principal: String,
    pub context: Context,
}

impl Access {
    pub(crate) fn new(catalog: Arc<Catalog>, principal: &str, context: Context) -> Result<Self> {
        catalog.check_principal(principal)?;
        Ok(Self {
            catalog,
            principal: principal.to_owned(),
            context,
        })
    }

    /// The rights with which the body of a view or SQL function is resolved.
    pub(crate) fn as_owner_of(&self, found: &Found, context: &Context) -> Self {
        Self {
            catalog: self.catalog.clone(),
            principal: found.object.owner.clone(),
            context: context.clone(),
        }
    }

    pub(crate) fn principal(&self) -> &str {
        &self.principal
    }

    /// Whether the view or function may read what this principal may not.
    pub(crate) fn belongs_to_another(&self, found: &Found) -> bool {
        found.object.owner != self.principal && self.principal != ADMIN
    }

    /// No rights, and nothing to use them on.
    pub(crate) fn nobody() -> Self {
        Self {
            catalog: Arc::default(),
            principal: "analyze()".into(),
            context: Context::default(),
        }
    }

    /// Completes a name from the current catalog and schema.
    pub(crate) fn key(&self, kind: Kind, name: &Name) -> Result<Key> {
        let parts: usize = match kind {
            Kind::Metastore | Kind::AnyFile | Kind::AnyPackage => 0,
            Kind::Catalog | Kind::SecretScope => 1,
            Kind::Schema => 2,
            Kind::Table | Kind::View | Kind::Function => 3,
        };
        let Some(missing) = parts.checked_sub(name.parts.len()) else {
            let message = format!("`{name}` has too many parts for the name of a {kind}.");
            let error = Error::invalid(class::IDENTIFIER_TOO_MANY_NAME_PARTS, message);
            return Err(error.at(name.location));
        };
        let current = [&self.context.catalog, &self.context.schema];
        let path = current.into_iter().take(missing).chain(&name.parts);
        Ok(Key::new(kind, path))
    }

    /// The object, if it exists, for a use that needs the privilege.
    pub(crate) fn open(&self, key: &Key, privilege: Privilege) -> Result<Option<Found>> {
        let found = self.open_even_if_damaged(key, privilege)?;
        if let Some(found) = &found {
            found.expect_undamaged()?;
        }
        Ok(found)
    }

    fn open_even_if_damaged(&self, key: &Key, privilege: Privilege) -> Result<Option<Found>> {
        let found = self.look_up(key)?;
        if found.is_some() {
            self.require(key, privilege)?;
        }
        Ok(found)
    }

    /// The object, if it exists, to be described. That needs some privilege on it: `usual` is named
    /// if there is none.
    pub(crate) fn inspect(&self, key: &Key, usual: Privilege) -> Result<Option<Found>> {
        match self.look_up(key)? {
            Some(found) if !self.sees(key, &found.object) => Err(self.denied(key, usual)),
            found => Ok(found),
        }
    }

    /// Checks a privilege on files, packages, a secret scope or the metastore, or on an object that
    /// is known to exist.
    pub(crate) fn require(&self, key: &Key, privilege: Privilege) -> Result<()> {
        if self.holds(key, privilege) {
            Ok(())
        } else {
            Err(self.denied(key, privilege))
        }
    }

    /// Every object that the principal has some privilege on.
    pub(crate) fn visible(&self) -> impl Iterator<Item = Found> + '_ {
        self.catalog
            .objects
            .iter()
            .filter(|(key, object)| self.enter(key).is_ok() && self.sees(key, object))
            .map(|(key, object)| Found::new(key, object))
    }

    /// The grants on an object and on what holds it: all for its manager, and otherwise the
    /// principal's own.
    pub(crate) fn grants(&self, key: &Key) -> Result<Vec<(&str, Privilege, Found)>> {
        if !is_external(key) {
            self.inspect(key, Privilege::Manage)?
                .ok_or_else(|| self.missing(key))?;
        }
        let manages = self.holds(key, Privilege::Manage);
        let mut grants = Vec::new();
        for key in key.lineage() {
            let Some(object) = self.catalog.objects.get(&key) else {
                continue;
            };
            for (grantee, privileges) in &object.grants {
                if !manages && !self.acts_as(grantee) {
                    continue;
                }
                for privilege in privileges {
                    grants.push((grantee.as_str(), *privilege, Found::new(&key, object)));
                }
            }
        }
        Ok(grants)
    }

    /// The error for an object that does not exist.
    pub(crate) fn missing(&self, key: &Key) -> Error {
        let (class, noun) = match key.kind {
            Kind::Catalog => (class::CATALOG_NOT_FOUND, "catalog"),
            Kind::Schema => (class::SCHEMA_NOT_FOUND, "schema"),
            Kind::Function => (class::UNRESOLVED_ROUTINE, "function"),
            _ => (class::TABLE_OR_VIEW_NOT_FOUND, "table or view"),
        };
        Error::invalid(class, format!("There is no {noun} {}.", key.name()))
    }

    /// The names of the visible objects of the same kind in the same place.
    pub(crate) fn siblings<'a>(&'a self, key: &'a Key) -> impl Iterator<Item = String> + 'a {
        let beside =
            |other: &Found| other.key.kind == key.kind && other.key.ancestors().eq(key.ancestors());
        self.visible()
            .filter(beside)
            .map(|other| other.key.last().to_owned())
    }

    /// Whether the object has the contents that it had in an earlier state of the catalog. Each
    /// write gives a table a segment with a new name, so equal contents mean that nothing was
    /// written between.
    pub(crate) fn is_unchanged_since(&self, earlier: &Self, key: &Key) -> bool {
        let before = earlier.catalog.objects.get(key);
        let now = self.catalog.objects.get(key);
        before.map(|object| &object.contents) == now.map(|object| &object.contents)
    }

    fn look_up(&self, key: &Key) -> Result<Option<Found>> {
        self.enter(key)?;
        let object = self.catalog.objects.get(key);
        Ok(object.map(|object| Found::new(key, object)))
    }

    /// Checks USE CATALOG and USE SCHEMA, without which nothing is learnt of what is inside.
    fn enter(&self, key: &Key) -> Result<()> {
        let needed = [Privilege::UseCatalog, Privilege::UseSchema];
        for (ancestor, privilege) in key.ancestors().zip(needed) {
            if !self.catalog.objects.contains_key(&ancestor) {
                return Err(self.missing(&ancestor));
            }
            self.require(&ancestor, privilege)?;
        }
        Ok(())
    }

    /// Whether what is granted to `grantee` is granted to this principal.
    fn acts_as(&self, grantee: &str) -> bool {
        grantee == self.principal || grantee == EVERYONE
    }

    /// Grants are inherited downwards. An owner has every privilege on the object, and manages what
    /// it holds.
    fn holds(&self, key: &Key, privilege: Privilege) -> bool {
        if self.principal == ADMIN {
            return true;
        }
        for level in key.lineage() {
            let Some(object) = self.catalog.objects.get(&level) else {
                continue;
            };
            let owning_suffices = level == *key || privilege == Privilege::Manage;
            if owning_suffices && object.owner == self.principal {
                return true;
            }
            if self.is_granted(object, privilege) {
                return true;
            }
        }
        false
    }

    /// Whether a grant on this very object gives the privilege.
    fn is_granted(&self, object: &Object, privilege: Privilege) -> bool {
        object
            .grants
            .iter()
            .filter(|(grantee, _)| self.acts_as(grantee))
            .flat_map(|(_, held)| held)
            .any(|held| held.implies(privilege))
    }

    /// Whether the principal has any privilege on the object.
    fn sees(&self, key: &Key, object: &Object) -> bool {
        Privilege::EACH
            .into_iter()
            .any(|privilege| privilege.applies_to(object.kind(key)) && self.holds(key, privilege))
    }

    fn denied(&self, key: &Key, privilege: Privilege) -> Error {
        let object = self.catalog.objects.get(key);
        let kind = object.map_or(key.kind, |object| object.kind(key));
        let target = Key {
            kind,
            path: key.path.clone(),
        };
        let message = format!(
            "User `{}` does not have {} on {target}.",
            self.principal,
            privilege.name()
        );
        Error::new(
            ErrorKind::PermissionDenied,
            class::PERMISSION_DENIED,
            message,
        )
    }
}

/// Whether it exists outside the catalog, which has only the grants on it.
fn is_external(key: &Key) -> bool {
    matches!(
        key.kind,
        Kind::Metastore | Kind::AnyFile | Kind::AnyPackage | Kind::SecretScope
    )
}

impl Found {
    fn new(key: &Key, object: &Arc<Object>) -> Self {
        Self {
            key: key.clone(),
            object: object.clone(),
        }
    }

    /// Fails where a statement about a table names a view, or the reverse.
    pub(crate) fn expect_kind(&self, kind: Kind) -> Result<()> {
        let actual = self.object.kind(&self.key);
        // Nobody can tell whether a damaged object was a table or a view.
        if actual == kind || self.object.is_damaged() {
            return Ok(());
        }
        let message = format!("{} is a {actual}, not a {kind}.", self.key.name());
        Err(Error::invalid(
            class::WRONG_COMMAND_FOR_OBJECT_TYPE,
            message,
        ))
    }

    /// Whether CREATE of the same name goes ahead.
    pub(crate) fn may_be_replaced(&self, kind: Kind, existing: Existing) -> Result<bool> {
        let class = match (self.key.kind, self.key.path.len()) {
            (Kind::Catalog, _) => class::CATALOG_ALREADY_EXISTS,
            (Kind::Schema, _) => class::SCHEMA_ALREADY_EXISTS,
            (Kind::Function, _) => class::ROUTINE_ALREADY_EXISTS,
            (_, 1) => class::TEMP_TABLE_OR_VIEW_ALREADY_EXISTS,
            _ => class::TABLE_OR_VIEW_ALREADY_EXISTS,
        };
        match existing {
            Existing::Keep => Ok(false),
            Existing::Replace => self.expect_kind(kind).map(|()| true),
            Existing::Fail => {
                let present = self.object.kind(&self.key);
                let message = format!("{present} {} exists already.", self.key.name());
                Err(Error::invalid(class, message))
            }
        }
    }
}
