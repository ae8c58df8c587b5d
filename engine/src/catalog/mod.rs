//! What a catalog holds, who may do what with it, and the trait for keeping it.
//!
//! The serde forms of these types are the stored format. Add only fields that have a default.

mod access;
mod function;
mod kept;
mod memory;
mod name;
mod object;
mod privilege;
mod stored;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use futures::stream::BoxStream;

pub(crate) use self::access::{Access, Existing, Found, Namespace};
pub use self::function::{
    Body, Credential, Function, Parameter, Python, Returns, SecretName, Setup, State, Wheel,
};
pub(crate) use self::kept::Kept;
pub use self::memory::MemoryStore;
pub(crate) use self::name::Name;
pub(crate) use self::object::Contents;
pub use self::object::{Column, Context, Key, Kind, Object, StoredType};
pub use self::privilege::Privilege;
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
        let mut used = BTreeSet::new();
        for object in self.objects.values() {
            if let Contents::Table { segments, .. } = &object.contents {
                used.extend(segments.iter().map(String::as_str));
            }
        }
        used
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
