//! The changes of a catalog, each behind its check of privileges.

use std::sync::Arc;

use super::{Access, is_external};
use crate::catalog::{ADMIN, Catalog, Contents, EVERYONE, Key, Kind, Object, Privilege};
use crate::{Error, ErrorKind, Result, class};

/// What CREATE does when the name is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Fail,
    Replace,
    Keep,
}

impl Access {
    /// Checks that an object may be created. False if IF NOT EXISTS leaves nothing to do.
    pub(crate) fn may_create(&self, key: &Key, kind: Kind, existing: Existing) -> Result<bool> {
        let present = self.look_up(key)?;
        let privilege = match key.kind {
            Kind::Catalog => Privilege::CreateCatalog,
            Kind::Schema => Privilege::CreateSchema,
            Kind::Function => Privilege::CreateFunction,
            _ => Privilege::CreateTable,
        };
        let metastore = Key::new::<&str>(Kind::Metastore, []);
        let parent = key.ancestors().last().unwrap_or(metastore);
        self.require(&parent, privilege)?;
        let Some(present) = present else {
            return Ok(true);
        };
        if existing == Existing::Replace {
            self.require(key, Privilege::Manage)?;
        }
        present.may_be_replaced(kind, existing)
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
        let replaced = self.catalog.objects.get(key);
        object.grants = replaced.map(|old| old.grants.clone()).unwrap_or_default();
        let catalog = Arc::make_mut(&mut self.catalog);
        catalog.objects.insert(key.clone(), Arc::new(object));
        Ok(true)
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
        let mut keys = self.catalog.objects.keys();
        if !cascade && keys.any(|other| inside(other) && !is_implicit(other)) {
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
        // Something external has no entry until its first grant.
        let object =
            entry.or_insert_with(|| Arc::new(Object::new(ADMIN, None, Contents::GrantsOnly)));
        change(Arc::make_mut(object))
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
            // Only now, so that nobody without MANAGE learns which principals exist.
            known?;
            let kind = object.kind(key);
            let inapplicable = privileges.iter().find(|each| !each.applies_to(kind));
            if let Some(wrong) = inapplicable {
                let message = format!("{} is not a privilege on a {kind}.", wrong.name());
                return Err(Error::invalid(class::PRIVILEGE_NOT_APPLICABLE, message));
            }
            let held = object.grants.entry(principal.to_owned()).or_default();
            if !revoke {
                held.extend(privileges);
            } else if privileges.contains(&Privilege::AllPrivileges) {
                held.clear();
            } else {
                held.retain(|held| !privileges.contains(held));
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
        let runs_as_owner = matches!(kind, Kind::View | Kind::Function);
        if runs_as_owner && self.principal != ADMIN && self.principal != owner {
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
}
