//! `secret(scope, key)` and the secrets that a Python function declares, and what the statement's
//! [`Redactor`](crate::redact::Redactor) is told about them.

use arrow::datatypes::{DataType, Fields};

use super::Resolver;
use crate::builtins::{self, Call, Typed};
use crate::catalog::{Context, Found, Function, Privilege, Python, Returns, SecretName};
use crate::redact::MASK;
use crate::sandbox::{Secret, Secrets};
use crate::{Error, Result, class, types};

impl Resolver<'_> {
    /// As on Databricks, `try_secret` gives NULL for a secret that is missing or may not be read.
    pub(super) fn secret(&mut self, call: Call, is_lenient: bool) -> Result<Typed> {
        let call = call.arity(2..=2)?;
        let name = SecretName {
            scope: call.constant_text(0)?.to_lowercase(),
            key: call.constant_text(1)?,
        };
        let allowed = self.access.require(&name.securable(), Privilege::Read);
        if allowed.is_ok()
            && let Some(value) = self.read_secret(&name)?
        {
            return Ok(builtins::secret(value));
        }
        if is_lenient {
            return Typed::null(&DataType::Utf8);
        }
        allowed?;
        let SecretName { scope, key } = name;
        let message = format!("There is no secret `{key}` in the scope `{scope}`.");
        Err(Error::invalid(class::SECRET_NOT_FOUND, message))
    }

    /// The values for a function's SECRETS and CREDENTIALS, read with its owner's rights. One that
    /// is not stored is an error only if the body asks for it.
    pub(super) fn declared_secrets(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
    ) -> Result<Secrets> {
        let owner = self.access.as_owner_of(found, &Context::default());
        for name in python.stored_secrets() {
            let allowed = owner.require(&name.securable(), Privilege::Read);
            allowed.map_err(|error| error.within(format_args!("function {}", found.key.name())))?;
        }

        let borrowed_before = self.borrowed_secrets.len();
        let mut declared = Secrets::default();
        for name in &python.secrets {
            declared.secrets.push(Secret {
                name: name.to_string(),
                value: self.read_secret(name)?,
            });
        }
        for credential in &python.credentials {
            let value = self.read_secret(&credential.stored_as())?;
            declared
                .credentials
                .extend(credential.names().map(|name| Secret {
                    name: name.clone(),
                    value: value.clone(),
                }));
            if credential.is_default {
                declared.default_credential = Some(credential.name.clone());
            }
        }
        if self.may_return_text(function)? {
            self.hand_over_since(borrowed_before)?;
        }
        Ok(declared)
    }

    /// The caller has checked that the view or function which asks for it may read it.
    fn read_secret(&mut self, name: &SecretName) -> Result<Option<String>> {
        let environment = &self.surroundings.environment;
        let Some(value) = environment.secret(&name.scope, &name.key)? else {
            return Ok(None);
        };
        let user = &self.surroundings.access;
        if user.require(&name.securable(), Privilege::Read).is_ok() {
            self.surroundings.redactor.add(&value)?;
            return Ok(Some(value));
        }
        self.surroundings.redactor.add_borrowed(&value)?;
        self.borrowed_secrets.push(value.clone());
        if self.hides_borrowed_secrets {
            return Ok(Some(MASK.to_owned()));
        }
        Ok(Some(value))
    }

    fn may_return_text(&self, function: &Function) -> Result<bool> {
        let declared = match &function.returns {
            Returns::Scalar(data_type) => vec![data_type],
            Returns::Table(Some(columns)) => columns.iter().map(|each| &each.data_type).collect(),
            Returns::Table(None) | Returns::Inferred => return Ok(true),
        };
        for data_type in declared {
            if has_text(&data_type.in_zone(&self.settings.zone)?) {
                return Ok(true);
            }
        }
        Ok(false)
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
        if returned.iter().any(|value| has_text(&value.ty)) {
            self.hand_over_since(earlier)?;
        }
        Ok(())
    }

    /// Inside somebody else's view or function this is left to the outermost one, which knows what
    /// the user gets.
    fn hand_over_since(&self, earlier: usize) -> Result<()> {
        if self.runs_as_user() {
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

fn has_text(data_type: &DataType) -> bool {
    types::contains(data_type, &|ty| {
        matches!(ty, DataType::Utf8 | DataType::Binary)
    })
}
