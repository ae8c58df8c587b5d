//! DROP.

use super::Job;
use crate::Result;
use crate::catalog::{Found, Key, Kind};
use crate::parse::DropObject;

impl Job<'_> {
    /// A name means the temporary object if there is one, as it does in a query.
    pub(super) fn drop_object(&self, statement: &DropObject) -> Result<()> {
        let DropObject {
            kind,
            ref name,
            temporary: only_temporary,
            if_exists,
            cascade,
        } = *statement;
        if let Some(found) = self.surroundings.temporary(kind, name) {
            return self.drop_temporary(kind, &found);
        }
        let access = &self.surroundings.access;
        let key = access.key(kind, name)?;
        let existed = if only_temporary {
            Ok(false)
        } else {
            self.drop_persistent(kind, &key, cascade)
        };
        let error = match existed {
            Ok(true) => return Ok(()),
            Ok(false) if if_exists => return Ok(()),
            Ok(false) if only_temporary => access.missing(&Key::new(kind, &name.parts)),
            Ok(false) => self.not_found(&key, name),
            // IF EXISTS also covers a missing catalog or schema.
            Err(error) if if_exists && error.class().ends_with("_NOT_FOUND") => return Ok(()),
            Err(error) => error,
        };
        Err(error.at(name.location))
    }

    fn drop_temporary(&self, kind: Kind, found: &Found) -> Result<()> {
        found.expect_kind(kind)?;
        self.request.interrupt.begin_commit()?;
        let mut state = self.session.state();
        state.temporaries.remove(&found.key);
        state.rows.remove(&found.key);
        drop(state);
        self.audit_on("drop", kind, &found.key);
        Ok(())
    }

    /// Returns whether there was such an object.
    fn drop_persistent(&self, kind: Kind, key: &Key, cascade: bool) -> Result<bool> {
        let mut existed = false;
        self.commit(|access| {
            existed = access.remove(key, kind, cascade)?;
            Ok(())
        })?;
        if existed {
            self.audit_on("drop", kind, key);
        }
        Ok(existed)
    }
}
