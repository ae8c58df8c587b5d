//! All that a statement's names can refer to.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;

use crate::Result;
use crate::builtins::Settings;
use crate::catalog::{Access, Found, Kept, Key, Kind, Name, Namespace, Store};
use crate::redact::Redactor;
use crate::types::Zone;

/// What a statement may read outside the catalog. The engine has checked the privilege before it
/// asks.
pub trait Environment: Send + Sync {
    /// A secret's value, if there is one.
    fn secret(&self, scope: &str, key: &str) -> Result<Option<String>>;

    /// The table for a call of `read_files`. The path is the option `path`.
    fn read_files(
        &self,
        options: Vec<(String, String)>,
        zone: &Zone,
    ) -> Result<Arc<dyn TableProvider>>;
}

/// The catalog and the session, as they were when a statement began.
pub(crate) struct Surroundings {
    pub access: Access,
    pub settings: Settings,
    pub temporaries: Namespace,
    pub rows: BTreeMap<Key, Arc<Kept>>,
    pub store: Arc<dyn Store>,
    pub environment: Arc<dyn Environment>,
    pub redactor: Arc<Redactor>,
    /// Keeps the snapshot's segments readable.
    pub pin: Arc<dyn Send + Sync>,
}

impl Surroundings {
    pub(crate) fn temporary(&self, kind: Kind, name: &Name) -> Option<Found> {
        let key = Key::new(kind, [name.simple()?]);
        self.temporaries.get(&key).map(|object| Found {
            key,
            object: object.clone(),
        })
    }
}
