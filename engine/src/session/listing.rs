//! SHOW.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use regex::Regex;

use super::{Job, is_temporary, temporary_objects};
use crate::catalog::{Found, Key, Kind, Name, Privilege};
use crate::parse::{Origin, Securable};
use crate::resolve::small_table;
use crate::{Error, Result, builtins, class};

impl Job<'_> {
    pub(super) fn show(
        &self,
        kind: Kind,
        within: Option<&Name>,
        pattern: Option<&str>,
        origin: Origin,
    ) -> Result<RecordBatch> {
        let pattern = compile_pattern(pattern.unwrap_or("*"))?;
        let keys = self.matching_keys(kind, within, &pattern)?;
        let names = keys.iter().map(|key| [key.last().into()]);
        let relations = keys.iter().map(|key| {
            let schema = key.path.get(1).map_or("", String::as_str);
            [schema.into(), key.last().into(), is_temporary(key).into()]
        });
        match kind {
            Kind::Catalog => small_table(["catalog"], names),
            Kind::Schema => small_table(["databaseName"], names),
            Kind::Table => small_table(["database", "tableName", "isTemporary"], relations),
            Kind::View => small_table(["namespace", "viewName", "isTemporary"], relations),
            _ => show_functions(&keys, &pattern, origin),
        }
    }

    /// The objects of this kind that the user can see, in `within` or else in the current catalog
    /// or schema, and then the temporary ones.
    fn matching_keys(
        &self,
        kind: Kind,
        within: Option<&Name>,
        pattern: &Regex,
    ) -> Result<Vec<Key>> {
        let access = &self.surroundings.access;
        let (container_kind, privilege) = match kind {
            Kind::Schema => (Kind::Catalog, Privilege::UseCatalog),
            _ => (Kind::Schema, Privilege::UseSchema),
        };
        let container = access.key(container_kind, within.unwrap_or(&Name::new([])))?;
        if within.is_some() && access.open(&container, privilege)?.is_none() {
            return Err(access.missing(&container));
        }
        let is_inside = |found: &Found| {
            kind == Kind::Catalog || found.key.ancestors().last().as_ref() == Some(&container)
        };
        let is_listed = |found: &Found| {
            // A view has a table's key, so it is listed among the tables too.
            let is_of_kind = found.key.kind == kind || found.object.kind(&found.key) == kind;
            is_of_kind && pattern.is_match(found.key.last())
        };
        let persistent = access.visible().filter(is_inside);
        let candidates = persistent.chain(temporary_objects(self.surroundings));
        Ok(candidates
            .filter(is_listed)
            .map(|found| found.key)
            .collect())
    }

    /// Without ON, the grants on everything that the user can see.
    pub(super) fn show_grants(
        &self,
        principal: Option<&str>,
        on: Option<&Securable>,
    ) -> Result<RecordBatch> {
        let access = &self.surroundings.access;
        let keys = match on {
            Some(on) => vec![access.key(on.kind, &on.name)?],
            None => access.visible().map(|found| found.key).collect(),
        };
        // A set, since a grant on a container comes with each object inside it.
        let mut grants = BTreeSet::new();
        for key in &keys {
            for (holder, privilege, granted_on) in access.grants(key)? {
                if principal.is_none_or(|principal| principal == holder) {
                    grants.insert([
                        holder.to_owned(),
                        privilege.name().into(),
                        granted_on.object.kind(&granted_on.key).to_string(),
                        granted_on.key.name(),
                    ]);
                }
            }
        }
        let rows = grants.into_iter().map(|grant| grant.map(Into::into));
        small_table(["Principal", "ActionType", "ObjectType", "ObjectKey"], rows)
    }
}

/// `keys` are those of the users' functions that match the pattern.
fn show_functions(keys: &[Key], pattern: &Regex, origin: Origin) -> Result<RecordBatch> {
    let mut names = BTreeSet::new();
    if origin != Origin::System {
        names.extend(keys.iter().map(Key::name));
    }
    if origin != Origin::User {
        let matching = builtins::names().filter(|name| pattern.is_match(name));
        names.extend(matching.map(str::to_owned));
    }
    small_table(["function"], names.into_iter().map(|name| [name.into()]))
}

/// Spark's patterns: `*` is any text, and `|` separates choices. `%` is taken for `*` too.
fn compile_pattern(pattern: &str) -> Result<Regex> {
    let mut choices = Vec::new();
    for choice in pattern.split('|') {
        let literals: Vec<_> = choice.trim().split(['*', '%']).map(regex::escape).collect();
        choices.push(literals.join(".*"));
    }
    let regex = format!("(?is)^({})$", choices.join("|"));
    // All else is escaped, so only its size can be at fault.
    Regex::new(&regex).map_err(|_| {
        let message = "The pattern is too long.";
        Error::invalid(class::INVALID_PARAMETER_VALUE_PATTERN, message)
    })
}
