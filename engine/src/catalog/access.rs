//! The one place where privileges are checked.
//!
//! Statements never see a [`Catalog`]. They get an [`Access`], which hands out an object only
//! together with the check for the use that it will be put to, and a change of the catalog goes
//! through one of its methods.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{ADMIN, Catalog, Contents, Context, EVERYONE, Key, Kind, Name, Object, Privilege};
use crate::{Error, ErrorKind, Result, class};

/// What CREATE does when the name is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Fail,
    Replace,
    Keep,
}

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
    pub(crate) fn is_anothers(&self, found: &Found) -> bool {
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
        let parts = match kind {
            Kind::Metastore | Kind::AnyFile | Kind::AnyPackage => 0,
            Kind::Catalog | Kind::SecretScope => 1,
            Kind::Schema => 2,
            Kind::Table | Kind::View | Kind::Function => 3,
        };
        let Some(missing) = usize::checked_sub(parts, name.parts.len()) else {
            let message = format!("`{name}` has too many parts for the name of a {kind}.");
            return Err(
                Error::invalid(class::IDENTIFIER_TOO_MANY_NAME_PARTS, message).at(name.location),
            );
        };
        Ok(Key::new(
            kind,
            [&self.context.catalog, &self.context.schema]
                .into_iter()
                .take(missing)
                .chain(&name.parts),
        ))
    }

    /// The object, if it exists, for a use that needs the privilege.
    pub(crate) fn open(&self, key: &Key, privilege: Privilege) -> Result<Option<Found>> {
        let found = self.open_even_if_damaged(key, privilege)?;
        found.as_ref().map(Found::expect_whole).transpose()?;
        Ok(found)
    }

    fn open_even_if_damaged(&self, key: &Key, privilege: Privilege) -> Result<Option<Found>> {
        let found = self.look_up(key)?;
        found
            .as_ref()
            .map(|_| self.require(key, privilege))
            .transpose()?;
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
        let visible = self
            .catalog
            .objects
            .iter()
            .filter(|(key, object)| self.enter(key).is_ok() && self.sees(key, object));
        visible.map(|(key, object)| Found {
            key: key.clone(),
            object: object.clone(),
        })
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
        for (key, object) in key
            .ancestors()
            .chain([key.clone()])
            .filter_map(|key| self.catalog.objects.get_key_value(&key))
        {
            for (principal, privileges) in object
                .grants
                .iter()
                .filter(|(principal, _)| manages || self.is(principal))
            {
                let found = Found {
                    key: key.clone(),
                    object: object.clone(),
                };
                grants.extend(
                    privileges
                        .iter()
                        .map(|privilege| (principal.as_str(), *privilege, found.clone())),
                );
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

    /// Checks that an object may be created. False if IF NOT EXISTS leaves nothing to do.
    pub(crate) fn may_create(&self, key: &Key, kind: Kind, existing: Existing) -> Result<bool> {
        let present = self.look_up(key)?;
        let privilege = match key.kind {
            Kind::Catalog => Privilege::CreateCatalog,
            Kind::Schema => Privilege::CreateSchema,
            Kind::Function => Privilege::CreateFunction,
            _ => Privilege::CreateTable,
        };
        self.require(
            &key.ancestors()
                .last()
                .unwrap_or(Key::new::<&str>(Kind::Metastore, [])),
            privilege,
        )?;
        if present.is_some() && existing == Existing::Replace {
            self.require(key, Privilege::Manage)?;
        }
        present.map_or(Ok(true), |present| present.yields_to(kind, existing))
    }

    /// Adds an object. One that replaces another keeps its grants but belongs to whoever wrote it,
    /// so that nobody can make code run with another's rights. False if IF NOT EXISTS leaves
    /// nothing to do.
    pub(crate) fn create(
        &mut self,
        key: &Key,
        mut object: Object,
        existing: Existing,
    ) -> Result<bool> {
        if !self.may_create(key, object.kind(key), existing)? {
            return Ok(false);
        }
        object.grants = self
            .catalog
            .objects
            .get(key)
            .map(|old| old.grants.clone())
            .unwrap_or_default();
        Arc::make_mut(&mut self.catalog)
            .objects
            .insert(key.clone(), Arc::new(object));
        Ok(true)
    }

    /// Whether the object has the contents that it had in an earlier state of the catalog. Each
    /// write gives a table a segment with a new name, so equal contents mean that nothing was
    /// written between.
    pub(crate) fn is_unchanged_since(&self, earlier: &Self, key: &Key) -> bool {
        let before = earlier
            .catalog
            .objects
            .get(key)
            .map(|object| &object.contents);
        let now = self.catalog.objects.get(key).map(|object| &object.contents);
        before == now
    }

    /// Removes an object, and with `cascade` all that it holds. False if it did not exist.
    pub(crate) fn remove(&mut self, key: &Key, kind: Kind, cascade: bool) -> Result<bool> {
        let Some(found) = self.open_even_if_damaged(key, Privilege::Manage)? else {
            return Ok(false);
        };
        found.expect_kind(kind)?;
        let inside = |other: &Key| other.ancestors().any(|ancestor| ancestor == *key);
        // A catalog is made with a schema `default`, which does not count against it.
        let is_implicit = |other: &Key| other.kind == Kind::Schema && other.last() == "default";
        if !cascade
            && self
                .catalog
                .objects
                .keys()
                .any(|other| inside(other) && !is_implicit(other))
        {
            let message =
                format!("{key} is not empty. Add CASCADE to drop it with all that it holds.");
            let class = match kind {
                Kind::Catalog => class::CATALOG_NOT_EMPTY,
                _ => class::SCHEMA_NOT_EMPTY,
            };
            return Err(Error::invalid(class, message));
        }
        Arc::make_mut(&mut self.catalog)
            .objects
            .retain(|other, _| other != key && !inside(other));
        Ok(true)
    }

    /// Changes an object, for a use that needs the privilege.
    pub(crate) fn update(
        &mut self,
        key: &Key,
        privilege: Privilege,
        change: impl FnOnce(&mut Object) -> Result<()>,
    ) -> Result<()> {
        if is_external(key) {
            self.require(key, privilege)?;
        } else {
            self.open(key, privilege)?
                .ok_or_else(|| self.missing(key))?;
        }
        let entry = Arc::make_mut(&mut self.catalog).objects.entry(key.clone());
        change(Arc::make_mut(entry.or_insert_with(|| {
            Arc::new(Object::new(ADMIN, None, Contents::GrantsOnly))
        })))
    }

    pub(crate) fn grant(
        &mut self,
        key: &Key,
        privileges: &[Privilege],
        principal: &str,
        revoke: bool,
    ) -> Result<()> {
        let known = if principal == EVERYONE {
            Ok(())
        } else {
            self.catalog.check_principal(principal)
        };
        self.update(key, Privilege::Manage, |object| {
            known?;
            let kind = object.kind(key);
            if let Some(wrong) = privileges
                .iter()
                .find(|privilege| !privilege.applies_to(kind))
            {
                let message = format!("{} is not a privilege on a {kind}.", wrong.name());
                return Err(Error::invalid(class::PRIVILEGE_NOT_APPLICABLE, message));
            }
            let held = object.grants.entry(principal.to_owned()).or_default();
            if revoke {
                held.retain(|held| {
                    !privileges.contains(held) && !privileges.contains(&Privilege::AllPrivileges)
                });
            } else {
                held.extend(privileges);
            }
            object.grants.retain(|_, held| !held.is_empty());
            Ok(())
        })
    }

    /// A view or function runs with its owner's rights and in its owner's sandboxes, so only the
    /// admin may give one to somebody else.
    pub(crate) fn set_owner(&mut self, key: &Key, kind: Kind, owner: &str) -> Result<()> {
        let found = self
            .open(key, Privilege::Manage)?
            .ok_or_else(|| self.missing(key))?;
        found.expect_kind(kind)?;
        self.catalog.check_principal(owner)?;
        if matches!(kind, Kind::View | Kind::Function)
            && self.principal != ADMIN
            && self.principal != owner
        {
            let message = format!(
                "Only {ADMIN} can give a {kind} to another principal, since it would run with \
                 their rights."
            );
            return Err(Error::new(
                ErrorKind::PermissionDenied,
                class::PERMISSION_DENIED,
                message,
            ));
        }
        self.update(key, Privilege::Manage, |object| {
            object.owner = owner.to_owned();
            Ok(())
        })
    }

    /// The catalog with the changes made through this access.
    pub(crate) fn into_catalog(self) -> Catalog {
        Arc::unwrap_or_clone(self.catalog)
    }

    fn look_up(&self, key: &Key) -> Result<Option<Found>> {
        self.enter(key)?;
        Ok(self.catalog.objects.get(key).map(|object| Found {
            key: key.clone(),
            object: object.clone(),
        }))
    }

    /// Checks USE CATALOG and USE SCHEMA, without which nothing is learnt of what is inside.
    fn enter(&self, key: &Key) -> Result<()> {
        for (ancestor, privilege) in key
            .ancestors()
            .zip([Privilege::UseCatalog, Privilege::UseSchema])
        {
            if !self.catalog.objects.contains_key(&ancestor) {
                return Err(self.missing(&ancestor));
            }
            self.require(&ancestor, privilege)?;
        }
        Ok(())
    }

    fn is(&self, principal: &str) -> bool {
        principal == self.principal || principal == EVERYONE
    }

    /// Grants are inherited downwards. An owner has every privilege on the object, and manages what
    /// it holds.
    fn holds(&self, key: &Key, privilege: Privilege) -> bool {
        self.principal == ADMIN
            || key.ancestors().chain([key.clone()]).any(|at| {
                self.catalog.objects.get(&at).is_some_and(|object| {
                    let granted = object
                        .grants
                        .iter()
                        .filter(|(principal, _)| self.is(principal))
                        .flat_map(|(_, held)| held);
                    let owns = object.owner == self.principal
                        && (at == *key || privilege == Privilege::Manage);
                    owns || granted.into_iter().any(|held| held.implies(privilege))
                })
            })
    }

    fn sees(&self, key: &Key, object: &Object) -> bool {
        Privilege::EACH
            .into_iter()
            .any(|privilege| privilege.applies_to(object.kind(key)) && self.holds(key, privilege))
    }

    fn denied(&self, key: &Key, privilege: Privilege) -> Error {
        let kind = self
            .catalog
            .objects
            .get(key)
            .map_or(key.kind, |object| object.kind(key));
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

fn is_external(key: &Key) -> bool {
    matches!(
        key.kind,
        Kind::Metastore | Kind::AnyFile | Kind::AnyPackage | Kind::SecretScope
    )
}

impl Found {
    /// Fails where a statement about a table names a view, or the reverse.
    pub(crate) fn expect_kind(&self, kind: Kind) -> Result<()> {
        let actual = self.object.kind(&self.key);
        // Nobody can tell whether a damaged object was a table or a view.
        if actual == kind || self.object.is_damaged() {
            return Ok(());
        }
        Err(Error::invalid(
            class::WRONG_COMMAND_FOR_OBJECT_TYPE,
            format!("{} is a {actual}, not a {kind}.", self.key.name()),
        ))
    }

    /// Whether CREATE of the same name goes ahead.
    pub(crate) fn yields_to(&self, kind: Kind, existing: Existing) -> Result<bool> {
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
            Existing::Fail => Err(Error::invalid(
                class,
                format!(
                    "{} {} exists already.",
                    self.object.kind(&self.key),
                    self.key.name()
                ),
            )),
        }
    }
}
