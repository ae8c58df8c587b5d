//! An object as the text that a store keeps.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::{ADMIN, Contents, Found, Key, Kind, Object, Privilege};
use crate::{Error, ErrorKind, Result, class, limits};

/// The part of an object that says who may drop it.
#[derive(Deserialize)]
struct Rights {
    owner: String,
    grants: BTreeMap<String, BTreeSet<Privilege>>,
}

impl Object {
    /// Text that cannot be read gives a damaged object, which can only be dropped or replaced.
    pub fn from_stored(key: &Key, text: &str) -> Self {
        limits::outside_any_scope(|| serde_json::from_str(text))
            .unwrap_or_else(|cause| Self::salvaged(key, text, &cause))
    }

    /// Fails unless [`Self::from_stored`] would give the object back.
    pub fn to_stored(&self, key: &Key) -> Result<String> {
        let unstorable = |cause: &dyn std::fmt::Display| {
            let message = format!(
                "{} cannot be stored, because it could not be read again: {cause}",
                key.name()
            );
            Error::invalid(class::CANNOT_STORE_OBJECT, message)
        };
        let text = serde_json::to_string(self).map_err(|cause| unstorable(&cause))?;
        let read: Self = serde_json::from_str(&text).map_err(|cause| unstorable(&cause))?;
        if serde_json::to_string(&read).ok().as_ref() != Some(&text) {
            return Err(unstorable(&"it would have other types."));
        }
        Ok(text)
    }

    pub(crate) fn is_damaged(&self) -> bool {
        matches!(self.contents, Contents::Damaged { .. })
    }

    /// What can be saved of an object whose text is damaged. A catalog, a schema or a set of grants
    /// stays usable, with the owner and the grants that can still be read. Otherwise one damaged
    /// schema would lock everybody out of its tables.
    fn salvaged(key: &Key, text: &str, cause: &serde_json::Error) -> Self {
        let admin_only = |_| Rights {
            owner: ADMIN.to_owned(),
            grants: BTreeMap::new(),
        };
        let Rights { owner, grants } = serde_json::from_str(text).unwrap_or_else(admin_only);
        let contents = match key.kind {
            Kind::Metastore | Kind::AnyFile | Kind::AnyPackage | Kind::SecretScope => {
                Contents::GrantsOnly
            }
            Kind::Catalog => Contents::Catalog,
            Kind::Schema => Contents::Schema,
            Kind::Table | Kind::View | Kind::Function => Contents::Damaged {
                reason: cause.to_string().chars().take(300).collect(),
            },
        };
        Self {
            owner,
            comment: None,
            grants,
            contents,
        }
    }
}

impl Found {
    /// Fails for an object whose stored text could not be read.
    pub(crate) fn expect_undamaged(&self) -> Result<()> {
        let Contents::Damaged { reason } = &self.object.contents else {
            return Ok(());
        };
        let message = format!(
            "The catalog's entry for {} is damaged: {reason}. Drop or replace it.",
            self.key.name()
        );
        Err(Error::new(
            ErrorKind::Storage,
            class::OBJECT_DAMAGED,
            message,
        ))
    }
}
