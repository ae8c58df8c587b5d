//! A function's definition.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Column, Context, Key, Kind, StoredType};

/// What CREATE FUNCTION said.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) returns: Returns,
    pub(crate) deterministic: bool,
    pub(crate) body: Body,
}

impl Function {
    pub(crate) fn returns_table(&self) -> bool {
        matches!(self.returns, Returns::Table(_))
    }
}

/// A function's parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub(crate) name: String,
    /// `None` for a TABLE parameter.
    pub(crate) data_type: Option<StoredType>,
    /// An expression, as SQL.
    pub(crate) default: Option<String>,
    pub(crate) comment: Option<String>,
}

/// A function's RETURNS clause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Returns {
    /// A SQL function without the clause, until CREATE has found its type.
    Inferred,
    /// One value.
    Scalar(StoredType),
    /// Rows. Without columns, `analyze` or the query gives them.
    Table(Option<Vec<Column>>),
}

/// A function's code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// Runs in a sandbox.
    Python(Python),
    /// Is expanded in place of each call.
    Sql {
        /// The expression or query after RETURN.
        text: String,
        /// Where its names are looked up.
        context: Context,
    },
}

/// The Python half of a definition.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Python {
    /// Tells this definition from every other, even one with the same name and text.
    pub(crate) id: String,
    pub(crate) source: String,
    pub(crate) handler: Option<String>,
    pub(crate) strict_isolation: bool,
    /// False only when the source proves that the handler has no `terminate`.
    pub(crate) may_terminate: bool,
    #[serde(default)]
    pub(crate) state: State,
    pub(crate) pandas_style: bool,
    /// The ENVIRONMENT clause, as written.
    pub(crate) dependencies: Vec<String>,
    pub(crate) environment_version: Option<String>,
    /// What CREATE resolved the imports and the dependencies to.
    pub(crate) setup: Setup,
    /// The SECRETS clause.
    #[serde(default)]
    pub(crate) secrets: Vec<SecretName>,
    /// The CREDENTIALS clause.
    #[serde(default)]
    pub(crate) credentials: Vec<Credential>,
}

impl Python {
    /// Where each of its secrets and credentials is stored.
    pub(crate) fn stored_secrets(&self) -> impl Iterator<Item = SecretName> {
        let credentials = self.credentials.iter().map(Credential::stored_as);
        self.secrets.iter().cloned().chain(credentials)
    }
}

/// What the source of a table function says about state that `eval` keeps from row to row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// The release that stored the function did not look.
    #[default]
    Unknown,
    /// It shows none.
    Unchanged,
    /// A phrase that says what `eval` changes.
    Changed(String),
}

/// The place of a secret in the store, in lower case. The scope of `catalog.schema.key` is
/// `catalog.schema`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SecretName {
    pub(crate) scope: String,
    pub(crate) key: String,
}

impl SecretName {
    /// The object on which READ is needed.
    pub(crate) fn securable(&self) -> Key {
        Key::new(Kind::SecretScope, [&self.scope])
    }
}

impl fmt::Display for SecretName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.scope, self.key)
    }
}

/// An entry of the CREDENTIALS clause. Its names are in lower case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Credential {
    pub(crate) name: String,
    pub(crate) alias: Option<String>,
    pub(crate) is_default: bool,
}

impl Credential {
    /// Each credential has a scope of its own, so that it can be granted on its own.
    pub(crate) fn stored_as(&self) -> SecretName {
        SecretName {
            scope: self.name.clone(),
            key: "credential".to_owned(),
        }
    }

    /// What the body may call it.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        [&self.name].into_iter().chain(&self.alias)
    }
}

/// What a sandbox must have for a function to run in it. Functions share an instance only if theirs
/// are equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Setup {
    /// Whether it needs the scientific runtime.
    pub science: bool,
    /// The packages to mount, in the order of their names.
    pub wheels: Vec<Wheel>,
}

/// A pure-Python wheel that is kept with the catalog.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Wheel {
    /// Its file's name.
    pub name: String,
    /// The hash of that file, in hex.
    pub sha256: String,
}
