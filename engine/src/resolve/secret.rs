//! `secret(scope, key)`, and what the statement's [`Redactor`](crate::redact::Redactor) is told
//! about it.

use arrow::datatypes::{DataType, Fields};

use super::Resolver;
use crate::builtins::{self, Call, Typed};
use crate::catalog::{Key, Kind, Privilege};
use crate::redact::MASK;
use crate::{Error, Result, class, types};

impl Resolver<'_> {
    /// As on Databricks, `try_secret` gives NULL for a secret that is missing or may not be read.
    pub(super) fn secret(&mut self, call: Call, is_lenient: bool) -> Result<Typed> {
        let call = call.arity(2..=2)?;
        let scope = call.constant_text(0)?.to_lowercase();
        let key = call.constant_text(1)?;
        let securable = Key::new(Kind::SecretScope, [&scope]);
        let allowed = self.access.require(&securable, Privilege::Read);
        let value = if allowed.is_ok() {
            self.surroundings.environment.secret(&scope, &key)?
        } else {
            None
        };
        let Some(value) = value else {
            if is_lenient {
                return Typed::null(&DataType::Utf8);
            }
            allowed?;
            let message = format!("There is no secret `{key}` in the scope `{scope}`.");
            return Err(Error::invalid(class::SECRET_NOT_FOUND, message));
        };

        // Inside a view or function, the check above was of the owner's rights.
        let user = &self.surroundings.access;
        if user.require(&securable, Privilege::Read).is_ok() {
            self.surroundings.redactor.add(&value)?;
            return Ok(builtins::secret(value));
        }
        self.surroundings.redactor.add_borrowed(&value)?;
        self.borrowed_secrets.push(value.clone());
        if self.hides_borrowed_secrets {
            return Ok(builtins::secret(MASK.to_owned()));
        }
        Ok(builtins::secret(value))
    }

    fn runs_as_user(&self) -> bool {
        self.access.principal() == self.surroundings.access.principal()
    }

    pub(crate) fn has_borrowed_secrets(&self) -> bool {
        !self.borrowed_secrets.is_empty()
    }

    /// A view or function has been expanded, to values of these types. `earlier` secrets were
    /// borrowed before it.
    pub(super) fn hand_over_secrets(&self, earlier: usize, returned: &[Typed]) -> Result<()> {
        let is_text = |ty: &DataType| matches!(ty, DataType::Utf8 | DataType::Binary);
        let has_text = |value: &Typed| types::contains(&value.ty, &is_text);
        if self.runs_as_user() && returned.iter().any(has_text) {
            for secret in &self.borrowed_secrets[earlier..] {
                self.surroundings.redactor.hand_over(secret)?;
            }
        }
        Ok(())
    }

    /// The columns that `analyze` chose, whose names it may have made of its arguments.
    pub(super) fn without_secrets(&self, columns: &Fields) -> Result<Fields> {
        let is_for_user = self.runs_as_user();
        let redactor = &self.surroundings.redactor;
        let masked = |name: &str| {
            if is_for_user {
                redactor.mask_name(name)
            } else {
                redactor.mask_name_for_owner(name)
            }
        };
        let has_secret_field = |ty: &DataType| match ty {
            DataType::Struct(fields) => fields
                .iter()
                .any(|field| masked(field.name()) != *field.name()),
            _ => false,
        };
        if columns
            .iter()
            .any(|column| types::contains(column.data_type(), &has_secret_field))
        {
            return Err(Error::invalid(
                class::SECRET_FUNCTION_INVALID_LOCATION,
                "A secret cannot name a struct's field.",
            ));
        }
        Ok(columns
            .iter()
            .map(|column| types::field(masked(column.name()), column.data_type().clone()))
            .collect())
    }
}
