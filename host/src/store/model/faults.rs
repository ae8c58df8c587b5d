//! A store whose every step may fail.

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use fastrand::Rng;
use futures::StreamExt;
use futures::stream::BoxStream;
use woma_engine::catalog::{Catalog, Snapshot, Store};

use crate::{Error, ErrorKind, Result, lock};

/// The class of a fault after which nothing may have changed.
pub(super) const FAILED: &str = "INJECTED_FAULT";
/// The class of a fault that comes after the commit, as when the last `fsync` fails.
pub(super) const OUTCOME_UNKNOWN: &str = "INJECTED_FAULT_AFTER_COMMIT";

pub(super) struct Faulty {
    store: Arc<dyn Store>,
    rng: Mutex<Rng>,
}

impl Faulty {
    pub(super) fn new(store: Arc<dyn Store>, rng: Rng) -> Self {
        Self {
            store,
            rng: Mutex::new(rng),
        }
    }

    fn may_fail(&self, class: &str) -> Result<()> {
        if lock(&self.rng).u8(..30) == 0 {
            return Err(Error::new(ErrorKind::Storage, class, "The disk failed."));
        }
        Ok(())
    }
}

#[async_trait]
impl Store for Faulty {
    fn snapshot(&self) -> Result<Snapshot> {
        self.may_fail(FAILED)?;
        self.store.snapshot()
    }

    fn commit(&self, change: &mut dyn FnMut(&mut Catalog) -> Result<()>) -> Result<()> {
        self.store.commit(&mut |catalog| {
            change(catalog)?;
            self.may_fail(FAILED)
        })?;
        self.may_fail(OUTCOME_UNKNOWN)
    }

    async fn write(
        &self,
        schema: SchemaRef,
        rows: BoxStream<'_, Result<RecordBatch>>,
    ) -> Result<String> {
        let fails_midway = self.may_fail(FAILED).err();
        let rows = match fails_midway {
            Some(error) => rows
                .take(1)
                .chain(futures::stream::iter([Err(error)]))
                .boxed(),
            None => rows,
        };
        let segment = self.store.write(schema, rows).await?;
        // This leaves a whole segment that nothing refers to.
        self.may_fail(FAILED)?;
        Ok(segment)
    }

    fn scan(&self, schema: SchemaRef, segments: &[String]) -> Result<Arc<dyn TableProvider>> {
        self.may_fail(FAILED)?;
        self.store.scan(schema, segments)
    }
}
