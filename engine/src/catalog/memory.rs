//! A catalog that lasts as long as the process.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::execution::memory_pool::MemoryPool;
use futures::stream::BoxStream;

use super::{Catalog, Kept, Snapshot, Store};
use crate::{Error, Result};

/// Keeps objects and rows in memory.
pub struct MemoryStore {
    state: Mutex<State>,
    pool: Arc<dyn MemoryPool>,
}

struct State {
    catalog: Arc<Catalog>,
    segments: HashMap<String, Kept>,
    written: u64,
    /// Shared with every live snapshot.
    pin: Arc<()>,
}

impl MemoryStore {
    /// A store that holds `catalog`, which refers to no segments. Its rows count against the pool.
    pub fn new(catalog: Catalog, pool: Arc<dyn MemoryPool>) -> Self {
        let state = State {
            catalog: Arc::new(catalog),
            segments: HashMap::new(),
            written: 0,
            pin: Arc::new(()),
        };
        Self {
            state: Mutex::new(state),
            pool,
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        crate::lock(&self.state)
    }
}

#[async_trait]
impl Store for MemoryStore {
    fn snapshot(&self) -> Result<Snapshot> {
        let State {
            catalog,
            segments,
            pin,
            ..
        } = &mut *self.state();
        // With no snapshot alive, nothing can read or commit a segment that the catalog lacks.
        if Arc::strong_count(pin) == 1 {
            let used = catalog.segments();
            segments.retain(|name, _| used.contains(name.as_str()));
        }
        Ok(Snapshot {
            catalog: catalog.clone(),
            pin: pin.clone(),
        })
    }

    fn commit(&self, change: &mut dyn FnMut(&mut Catalog) -> Result<()>) -> Result<()> {
        let mut state = self.state();
        let mut catalog = Catalog::clone(&state.catalog);
        change(&mut catalog)?;
        state.catalog = Arc::new(catalog);
        Ok(())
    }

    async fn write(
        &self,
        _: SchemaRef,
        rows: BoxStream<'_, Result<RecordBatch>>,
    ) -> Result<String> {
        let kept = Kept::collect(rows, &self.pool).await?;
        let mut state = self.state();
        state.written += 1;
        let name = state.written.to_string();
        state.segments.insert(name.clone(), kept);
        Ok(name)
    }

    fn scan(&self, schema: SchemaRef, segments: &[String]) -> Result<Arc<dyn TableProvider>> {
        let state = self.state();
        let mut batches = Vec::new();
        for name in segments {
            let kept = state
                .segments
                .get(name)
                .ok_or_else(|| Error::internal("a table lost its rows"))?;
            batches.extend_from_slice(&kept.batches);
        }
        Ok(Arc::new(MemTable::try_new(schema, vec![batches])?))
    }
}
