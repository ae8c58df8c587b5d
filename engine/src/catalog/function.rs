//! A function's definition.

use serde::{Deserialize, Serialize};

use super::{Column, Context, StoredType};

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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Python {
    /// Tells this definition from every other, even one with the same name and text.
    pub(crate) id: String,
    pub(crate) source: String,
    pub(crate) handler: Option<String>,
    pub(crate) strict_isolation: bool,
    /// False only when the source proves that the handler has no `terminate`.
    pub(crate) may_terminate: bool,
}
