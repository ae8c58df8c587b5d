//! The conflict rule: a statement that read the table which it replaces commits only if that is
//! unchanged.
//!
//! Nothing else conflicts. A statement that did not read the table would have written the same rows
//! later, and one that only adds rows takes nobody's away.

use std::sync::Arc;

use super::{Job, State};
use crate::catalog::{Access, Key};
use crate::{Error, Result, class, lock};

impl Job<'_> {
    /// For a table of the catalog, inside the commit. `newest` has not been changed yet.
    pub(super) fn check_replacing(&self, table: &Key, newest: &Access) -> Result<()> {
        let is_unchanged = newest.is_unchanged_since(&self.surroundings.access, table);
        self.check_unchanged(table, is_unchanged)
    }

    /// For a temporary table, under the session's lock. This statement still holds the rows
    /// that it began with, so any write since then has copied them to a new address.
    pub(super) fn check_replacing_temporary(&self, table: &Key, newest: &State) -> Result<()> {
        let before = self.surroundings.rows.get(table).map(Arc::as_ptr);
        let now = newest.rows.get(table).map(Arc::as_ptr);
        self.check_unchanged(table, before == now)
    }

    fn check_unchanged(&self, table: &Key, is_unchanged: bool) -> Result<()> {
        if is_unchanged || !lock(self.record).uses.tables.contains(table) {
            return Ok(());
        }
        Err(changed_meanwhile(table))
    }
}

pub(super) fn changed_meanwhile(table: &Key) -> Error {
    let message = format!(
        "Another statement changed {} while this one ran, so this one has changed nothing. Run \
         it again.",
        table.name()
    );
    Error::invalid(class::CONCURRENT_MODIFICATION, message)
}
