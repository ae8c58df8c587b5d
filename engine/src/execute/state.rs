//! What the partitions of a running call share, and what the lanes of each partition share.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use arrow::datatypes::SchemaRef;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, Gauge, MetricBuilder, Time,
};

use super::feed::Feed;
use super::pace::Pace;
use super::reuse::Cache;
use crate::builtins::machinery::Closure;
use crate::plan::{Instances, Showing};
use crate::sandbox::{Call, Sandbox};

/// What the partitions of one call share.
#[derive(Default)]
pub(super) struct CallState {
    /// The lanes that are alive. They are counted over all partitions, or each partition would add
    /// enough of them to fill the cores.
    pub lanes: AtomicUsize,
    pub cache: Mutex<Cache>,
}

/// What the lanes of one partition share.
pub(super) struct PartitionState {
    pub sandbox: Arc<dyn Sandbox>,
    /// What each instance is opened with.
    pub call: Call,
    /// See [`CallSite::showing`](crate::plan::CallSite::showing).
    pub showing: Option<Showing>,
    /// The passed columns, then the function's.
    pub schema: SchemaRef,
    /// How many of the input's columns are passed on.
    pub passed_columns: usize,
    /// The function's columns alone.
    pub function_schema: SchemaRef,
    /// Whether a row without output is kept, with NULLs.
    pub is_left_join: bool,
    /// Whether a LIMIT may leave the rest of the output unread.
    pub is_under_limit: bool,
    /// The ON clause of a LEFT join.
    pub condition: Option<Arc<Closure>>,
    pub metrics: Metrics,
    pub instances: Instances,
    /// Whether equal arguments may reuse an earlier output.
    pub is_reusable: bool,
    pub batch_size: usize,
    pub call_state: Arc<CallState>,
    /// The lock is asynchronous because a lane holds it while it waits for input.
    pub feed: futures::lock::Mutex<Feed>,
    pub pace: Mutex<Pace>,
    /// Once a lane has failed, the others only finish the morsels that they have.
    pub has_failed: AtomicBool,
    pub tasks: Tasks,
}

/// Numbers a partition's leases. No two of a call get the same number, even on different machines.
pub(super) struct Tasks {
    next: AtomicUsize,
    partitions: usize,
}

impl Tasks {
    pub(super) fn new(partition: usize, partitions: usize) -> Self {
        Self {
            next: AtomicUsize::new(partition),
            partitions,
        }
    }

    pub(super) fn next(&self) -> u32 {
        self.next.fetch_add(self.partitions, Ordering::Relaxed) as u32
    }
}

impl PartitionState {
    /// Whether it has had more rows, in and out, than a first look at a table takes.
    pub(super) fn is_long(&self) -> bool {
        let rows = self.metrics.evaluated_rows.value() + self.metrics.output_rows.value();
        rows > 2 * self.batch_size
    }
}

/// What EXPLAIN ANALYZE shows of a call.
pub(super) struct Metrics {
    pub output_rows: Count,
    /// Input rows that were answered without Python.
    pub reused_rows: Count,
    /// Input rows that were sent to Python.
    pub evaluated_rows: Count,
    /// Leases taken.
    pub sandboxes: Count,
    pub python_time: Time,
    /// The linear memory of the largest instance.
    pub peak_memory: Gauge,
}

impl Metrics {
    pub(super) fn register(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        let metric = || MetricBuilder::new(set);
        Self {
            output_rows: metric().output_rows(partition),
            evaluated_rows: metric().counter("evaluated_rows", partition),
            reused_rows: metric().counter("reused_rows", partition),
            sandboxes: metric().counter("sandboxes", partition),
            python_time: metric().subset_time("python_time", partition),
            peak_memory: metric().gauge("peak_memory", partition),
        }
    }
}
