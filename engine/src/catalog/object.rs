//! An object of the catalog, and its full name. Their serde forms are the stored format.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use super::{Function, Privilege};
use crate::types::{self, Zone};
use crate::{Error, Result};

/// The kinds of things that privileges are granted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "the names are SQL's")]
pub enum Kind {
    Metastore,
    AnyFile,
    AnyPackage,
    SecretScope,
    Catalog,
    Schema,
    Table,
    View,
    Function,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Metastore => "METASTORE",
            Self::AnyFile => "ANY FILE",
            Self::AnyPackage => "ANY PACKAGE",
            Self::SecretScope => "SECRET SCOPE",
            Self::Catalog => "CATALOG",
            Self::Schema => "SCHEMA",
            Self::Table => "TABLE",
            Self::View => "VIEW",
            Self::Function => "FUNCTION",
        })
    }
}

/// An object's full name. Tables and views share their names, so both have the kind
/// [`Kind::Table`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key {
    pub(crate) kind: Kind,
    pub(crate) path: Vec<String>,
}

impl Key {
    pub(crate) fn new<S: Into<String>>(kind: Kind, path: impl IntoIterator<Item = S>) -> Self {
        let kind = if kind == Kind::View {
            Kind::Table
        } else {
            kind
        };
        Self {
            kind,
            path: path.into_iter().map(Into::into).collect(),
        }
    }

    /// The catalog and the schema that hold the object, outermost first.
    pub(crate) fn ancestors(&self) -> impl Iterator<Item = Key> + '_ {
        [Kind::Catalog, Kind::Schema]
            .into_iter()
            .zip(1..self.path.len())
            .map(|(kind, n)| Key::new(kind, &self.path[..n]))
    }

    /// The ancestors, and then the key itself.
    pub(super) fn lineage(&self) -> impl Iterator<Item = Key> + '_ {
        self.ancestors().chain([self.clone()])
    }

    pub(crate) fn last(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub(crate) fn name(&self) -> String {
        let parts: Vec<_> = self.path.iter().map(|part| types::quote(part)).collect();
        parts.join(".")
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.path.is_empty() {
            self.kind.fmt(f)
        } else {
            write!(f, "{} {}", self.kind, self.name())
        }
    }
}

/// A catalog, schema, table, view or function, or just the grants on something else.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Object {
    pub(crate) owner: String,
    pub(crate) comment: Option<String>,
    pub(crate) grants: BTreeMap<String, BTreeSet<Privilege>>,
    pub(crate) contents: Contents,
}

impl Object {
    pub(crate) fn new(owner: &str, comment: Option<String>, contents: Contents) -> Self {
        Self {
            owner: owner.to_owned(),
            comment,
            grants: BTreeMap::new(),
            contents,
        }
    }

    pub(crate) fn kind(&self, key: &Key) -> Kind {
        if matches!(self.contents, Contents::View { .. }) {
            Kind::View
        } else {
            key.kind
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Contents {
    /// The metastore, files, packages and secret scopes exist outside the catalog.
    GrantsOnly,
    Catalog,
    Schema,
    Table {
        columns: Vec<Column>,
        segments: Vec<String>,
    },
    /// `sources` are the names that the query's columns had when the view was made.
    View {
        columns: Vec<Column>,
        sources: Vec<String>,
        text: String,
        context: Context,
    },
    Function(Function),
    /// Stored text that could not be read. It stays in the store as it is, until the object is
    /// dropped or replaced.
    #[serde(skip)]
    Damaged {
        reason: String,
    },
}

/// The catalog and schema in which unqualified names are looked up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Context {
    pub(crate) catalog: String,
    pub(crate) schema: String,
}

impl Default for Context {
    fn default() -> Self {
        Self {
            catalog: "main".into(),
            schema: "default".into(),
        }
    }
}

/// A column of a table, a view or a table function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub(crate) name: String,
    pub(crate) data_type: StoredType,
    pub(crate) not_null: bool,
    pub(crate) comment: Option<String>,
}

impl Column {
    pub(crate) fn new(name: &str, data_type: &DataType) -> Self {
        Self {
            name: name.to_owned(),
            data_type: data_type.clone().into(),
            not_null: false,
            comment: None,
        }
    }

    pub(crate) fn schema(columns: &[Self], zone: &Zone) -> Result<SchemaRef> {
        let mut fields = Vec::with_capacity(columns.len());
        for column in columns {
            fields.push(types::field(&column.name, column.data_type.in_zone(zone)?));
        }
        Ok(Arc::new(Schema::new(fields)))
    }
}

/// A type that belongs to no session. It is stored as SQL.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct StoredType(DataType);

impl StoredType {
    pub(crate) fn in_zone(&self, zone: &Zone) -> Result<DataType> {
        types::canonical(&self.0, zone)
    }
}

impl From<DataType> for StoredType {
    fn from(data_type: DataType) -> Self {
        Self(data_type)
    }
}

impl TryFrom<String> for StoredType {
    type Error = Error;

    fn try_from(sql: String) -> Result<Self> {
        types::from_ddl(&sql).map(Self)
    }
}

impl From<StoredType> for String {
    fn from(stored: StoredType) -> Self {
        types::ddl(&stored.0)
    }
}

impl fmt::Display for StoredType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&types::name(&self.0))
    }
}
