//! SET TIME ZONE and USE, which change only the session.

use super::Job;
use crate::catalog::{Context, Kind, Name, Privilege};
use crate::{Error, Result, text, types};

impl Job<'_> {
    pub(super) fn set_time_zone(&self, zone: &str) -> Result<()> {
        let parsed = text::parse_zone(zone)?.to_string();
        let zone = if parsed == "+00:00" {
            types::utc()
        } else {
            parsed.into()
        };
        self.session.state().zone = zone;
        Ok(())
    }

    /// USE.
    pub(super) fn use_namespace(&self, kind: Option<Kind>, name: &Name) -> Result<()> {
        let access = &self.surroundings.access;
        let (kind, privilege) = match kind {
            Some(Kind::Catalog) => (Kind::Catalog, Privilege::UseCatalog),
            Some(Kind::Schema) | None => (Kind::Schema, Privilege::UseSchema),
            Some(other) => {
                let message = format!("USE takes a catalog or a schema, not a {other}.");
                return Err(Error::syntax(message));
            }
        };
        let key = access.key(kind, name)?;
        if access.open(&key, privilege)?.is_none() {
            return Err(self.not_found(&key, name).at(name.location));
        }
        self.session.state().context = Context {
            catalog: key.path[0].clone(),
            schema: key.path.get(1).map_or("default", String::as_str).to_owned(),
        };
        Ok(())
    }
}
