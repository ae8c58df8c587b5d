//! What a catalog holds, who may do what with it, and the trait for keeping it.
//!
//! The serde forms of these types are the stored format. Add only fields that have a default.

mod access;
mod function;
mod kept;
mod memory;
mod name;
mod privilege;
mod stored;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};

pub(crate) use self::access::{Access, Existing, Found, Namespace};
pub use self::function::{Body, Function, Parameter, Python, Returns, Setup, Wheel};
pub(crate) use self::kept::Kept;
pub use self::memory::MemoryStore;
pub(crate) use self::name::Name;
pub use self::privilege::Privilege;
use crate::types::{self, Zone};
use crate::{Error, Result, class};

/// The principal who may do everything.
pub const ADMIN: &str = "admin";
/// The group that every principal is in.
pub(crate) const EVERYONE: &str = "account users";

/// Keeps a catalog and the rows of its tables.
#[async_trait]
pub trait Store: Send + Sync {
    /// The catalog as it is now. The segments that it names stay readable while the snapshot lives.
    fn snapshot(&self) -> Result<Snapshot>;

    /// Applies a change to the newest catalog, atomically, and with no other change between reading
    /// and writing.
    fn commit(&self, change: &mut dyn FnMut(&mut Catalog) -> Result<()>) -> Result<()>;

    /// Stores rows durably and names them. The caller holds a snapshot until a commit refers to the
    /// name; a segment that nothing refers to is deleted in time.
    async fn write(
        &self,
        schema: SchemaRef,
        rows: BoxStream<'_, Result<arrow::array::RecordBatch>>,
    ) -> Result<String>;

    /// The rows of some segments, in order.
    fn scan(&self, schema: SchemaRef, segments: &[String]) -> Result<Arc<dyn TableProvider>>;
}

/// One state of the catalog.
#[derive(Clone)]
pub struct Snapshot {
    /// Its contents.
    pub catalog: Arc<Catalog>,
    /// Whatever the store needs to keep the segments from being deleted.
    pub pin: Arc<dyn Send + Sync>,
}

/// Every persistent object and principal.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    /// The objects.
    pub objects: BTreeMap<Key, Arc<Object>>,
    /// The principals, each with the hash of its token, which is empty if it has none. [`ADMIN`]
    /// need not be here.
    pub principals: BTreeMap<String, String>,
}

impl Catalog {
    /// A new catalog, which holds `main.default`.
    pub fn initial() -> Self {
        let seeds = [
            (Key::new(Kind::Catalog, ["main"]), Contents::Catalog),
            (
                Key::new(Kind::Schema, ["main", "default"]),
                Contents::Schema,
            ),
        ];
        let objects =
            seeds.map(|(key, contents)| (key, Arc::new(Object::new(ADMIN, None, contents))));
        Self {
            objects: objects.into(),
            principals: BTreeMap::new(),
        }
    }

    /// The segments that tables refer to.
    pub fn segments(&self) -> BTreeSet<&str> {
        let each = self
            .objects
            .values()
            .flat_map(|object| match &object.contents {
                Contents::Table { segments, .. } => &segments[..],
                _ => &[],
            });
        each.map(String::as_str).collect()
    }

    /// Whether some object could not be read, and so may refer to more than [`Self::segments`].
    pub fn has_damaged_objects(&self) -> bool {
        self.objects.values().any(|object| object.is_damaged())
    }

    /// Fails unless the principal exists.
    pub fn check_principal(&self, name: &str) -> Result<()> {
        if name == ADMIN || self.principals.contains_key(name) {
            return Ok(());
        }
        let message = format!("There is no principal `{name}`. Add one with `woma user add`.");
        Err(Error::invalid(class::PRINCIPAL_DOES_NOT_EXIST, message))
    }
}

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

    pub(crate) fn last(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    pub(crate) fn name(&self) -> String {
        self.path
            .iter()
            .map(|part| types::quote(part))
            .collect::<Vec<_>>()
            .join(".")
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
        let fields = columns
            .iter()
            .map(|column| Ok(types::field(&column.name, column.data_type.in_zone(zone)?)));
        Ok(Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?)))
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
