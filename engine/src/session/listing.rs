//! SHOW.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;

use super::Job;
use crate::catalog::{Found, Key, Kind, Name, Privilege};
use crate::parse::{Origin, Securable};
use crate::resolve::small_table;
use crate::{Error, Result, builtins, class, resolve, types};

/// Spark's patterns: `*` is any text, and `|` separates choices. `%` is taken for `*` too.
fn matcher(pattern: Option<&str>) -> Result<regex::Regex> {
    let choices = pattern.unwrap_or("*").split('|').map(|choice| {
        choice
            .trim()
            .split(['*', '%'])
            .map(regex::escape)
            .collect::<Vec<_>>()
            .join(".*")
    });
    regex::Regex::new(&format!(
        "(?is)^({})$",
        choices.collect::<Vec<_>>().join("|")
    ))
    .map_err(|_| {
        Error::invalid(
            class::INVALID_PARAMETER_VALUE_PATTERN,
            "The pattern is too long.",
        )
    })
}

impl Job<'_> {
    pub(super) fn show(
        &self,
        kind: Kind,
        within: Option<&Name>,
        pattern: Option<&str>,
        origin: Origin,
    ) -> Result<RecordBatch> {
        let access = &self.around.access;
        let pattern = matcher(pattern)?;
        let (container, privilege) = if kind == Kind::Schema {
            (Kind::Catalog, Privilege::UseCatalog)
        } else {
            (Kind::Schema, Privilege::UseSchema)
        };
        let container = access.key(container, within.unwrap_or(&Name::new([])))?;
        if within.is_some() {
            access
                .open(&container, privilege)?
                .ok_or_else(|| access.missing(&container))?;
        }
        let persistent = access.visible().filter(|found| {
            kind == Kind::Catalog || found.key.ancestors().last().as_ref() == Some(&container)
        });
        let temporary = self.around.temporaries.iter().map(|(key, object)| Found {
            key: key.clone(),
            object: object.clone(),
        });
        let is_listed = |found: &Found| {
            (found.key.kind == kind || found.object.kind(&found.key) == kind)
                && pattern.is_match(found.key.last())
        };
        let keys: Vec<Key> = persistent
            .chain(temporary)
            .filter(is_listed)
            .map(|found| found.key)
            .collect();
        let names = keys.iter().map(|key| [key.last().into()]);
        let relations = keys.iter().map(|key| {
            [
                key.path.get(1).map_or("", String::as_str).into(),
                key.last().into(),
                (key.path.len() == 1).into(),
            ]
        });
        match kind {
            Kind::Catalog => small_table(["catalog"], names),
            Kind::Schema => small_table(["databaseName"], names),
            Kind::Table => small_table(["database", "tableName", "isTemporary"], relations),
            Kind::View => small_table(["namespace", "viewName", "isTemporary"], relations),
            _ => {
                let own = keys
                    .iter()
                    .filter(|_| origin != Origin::System)
                    .map(Key::name);
                let built_in = builtins::names()
                    .filter(|name| origin != Origin::User && pattern.is_match(name))
                    .map(str::to_owned);
                small_table(
                    ["function"],
                    own.chain(built_in)
                        .collect::<BTreeSet<_>>()
                        .into_iter()
                        .map(|name| [name.into()]),
                )
            }
        }
    }

    /// Without ON, the grants on everything that the user can see.
    pub(super) fn show_grants(
        &self,
        principal: Option<&str>,
        on: Option<&Securable>,
    ) -> Result<RecordBatch> {
        let access = &self.around.access;
        let keys = on.map_or_else(
            || Ok(access.visible().map(|found| found.key).collect()),
            |on| Ok::<_, Error>(vec![access.key(on.kind, &on.name)?]),
        )?;
        let mut rows = BTreeSet::new();
        for key in &keys {
            let grants = access
                .grants(key)?
                .into_iter()
                .filter(|(holder, ..)| principal.is_none_or(|principal| principal == *holder));
            rows.extend(grants.map(|(holder, privilege, Found { key, object })| {
                [
                    holder.to_owned(),
                    privilege.name().into(),
                    object.kind(&key).to_string(),
                    key.name(),
                ]
            }));
        }
        small_table(
            ["Principal", "ActionType", "ObjectType", "ObjectKey"],
            rows.into_iter().map(|row| row.map(Into::into)),
        )
    }
}
