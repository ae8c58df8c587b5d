//! GRANT, REVOKE and ALTER ... OWNER TO.

use super::Job;
use crate::Result;
use crate::catalog::Privilege;
use crate::parse::Securable;

impl Job<'_> {
    /// GRANT and REVOKE.
    pub(super) fn grant(
        &self,
        privileges: &[Privilege],
        on: &Securable,
        principal: &str,
        revoke: bool,
    ) -> Result<()> {
        let key = self.surroundings.access.key(on.kind, &on.name)?;
        self.commit(|access| access.grant(&key, privileges, principal, revoke))?;
        let names: Vec<_> = privileges
            .iter()
            .map(|privilege| privilege.name())
            .collect();
        let names = names.join(", ");
        if revoke {
            self.audit("revoke", format_args!("{names} ON {key} FROM {principal}"));
        } else {
            self.audit("grant", format_args!("{names} ON {key} TO {principal}"));
        }
        Ok(())
    }

    pub(super) fn set_owner(&self, on: &Securable, principal: &str) -> Result<()> {
        let key = self.surroundings.access.key(on.kind, &on.name)?;
        self.commit(|access| access.set_owner(&key, on.kind, principal))?;
        let change = format!("{} {} TO {principal}", on.kind, key.name());
        self.audit("set_owner", change);
        Ok(())
    }
}
