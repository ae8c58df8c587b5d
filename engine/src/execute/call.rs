//! Runs one partition of a call on as many instances as pay off, and puts their output back in order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, Gauge, MetricBuilder, Time};
use futures::channel::mpsc;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, select_biased};

use super::feed::{Feed, Layout};
use super::lane::Lane;
use super::pace::{PATIENCE, Pace};
use super::reuse::Cache;
use super::{Batches, NodeExec, Sandboxes};
use crate::plan::{CallSite, Closure, Instances};
use crate::sandbox::{Bounds, Call, Sandbox};
use crate::{Error, Result, lock};

/// Output held back for the sake of order. Beyond this, order gives way to keeping the cores busy.
const MAX_HELD_BYTES: usize = 16 << 20;

/// What the partitions of one call share.
#[derive(Default)]
pub(super) struct Common {
    pub lanes: AtomicUsize,
    pub cache: Mutex<Cache>,
}

pub(super) struct Metrics {
    output_rows: Count,
    pub reused_rows: Count,
    pub evaluated_rows: Count,
    pub sandboxes: Count,
    pub python_time: Time,
    pub peak_memory: Gauge,
}

/// What the lanes of one partition share.
pub(super) struct Run {
    pub sandbox: Arc<dyn Sandbox>,
    pub call: Call,
    /// The passed columns, then the function's.
    pub schema: SchemaRef,
    pub passed: usize,
    pub outputs: SchemaRef,
    pub outer: bool,
    pub condition: Option<Arc<Closure>>,
    pub metrics: Metrics,
    pub instances: Instances,
    pub reuses: bool,
    pub batch_size: usize,
    pub common: Arc<Common>,
    pub feed: futures::lock::Mutex<Feed>,
    pub pace: Mutex<Pace>,
}

pub(super) enum Event {
    Rows {
        morsel: usize,
        rows: RecordBatch,
    },
    Done {
        morsel: usize,
    },
    Failed(Error),
    /// The call has gone on for a while.
    Slow,
}

pub(super) fn run(
    exec: &NodeExec,
    site: &CallSite,
    partition: usize,
    input: Batches,
    context: &TaskContext,
) -> Result<Batches> {
    let sandboxes = context.session_config().get_extension::<Sandboxes>();
    let sandbox = sandboxes.ok_or_else(|| Error::internal("the task has no sandboxes"))?.0.clone();
    let (schema, passed, batch_size) = (exec.schema(), exec.passed.len(), context.session_config().batch_size());
    let mut bounds = sandbox.bounds();
    if site.instances != Instances::Spread {
        bounds = Bounds { computing: 1, waiting: 1, ..bounds };
    }
    let mut call = site.call.clone();
    call.track_rows = call.function.returns_table && (passed > 0 || site.outer || site.reusable);
    call.max_row_bytes = u32::try_from(bounds.row_bytes).unwrap_or(u32::MAX);
    let [arguments, keys, _, captures] = exec.parts(site).map(<[_]>::to_vec);
    let looks_ahead = call.track_rows && site.instances == Instances::Single;
    let pace = Pace::new(bounds, batch_size);
    let metric = || MetricBuilder::new(&exec.metrics);
    Ok(supervise(Arc::new(Run {
        outputs: Arc::new(Schema::new(&schema.fields()[passed..])),
        outer: site.outer,
        condition: site.condition.clone(),
        metrics: Metrics {
            output_rows: metric().output_rows(partition),
            evaluated_rows: metric().counter("evaluated_rows", partition),
            reused_rows: metric().counter("reused_rows", partition),
            sandboxes: metric().counter("sandboxes", partition),
            python_time: metric().subset_time("python_time", partition),
            peak_memory: metric().gauge("peak_memory", partition),
        },
        instances: site.instances,
        reuses: site.reusable,
        common: exec.common.clone(),
        feed: Feed::new(input, Layout { arguments, keys, passed: exec.passed.clone(), captures, looks_ahead }).into(),
        pace: if call.function.pandas_style { pace.in_whole_batches() } else { pace }.into(),
        sandbox,
        call,
        schema,
        passed,
        batch_size,
    })))
}

/// Polls the lanes, adds more when the pace asks for them, and yields their rows in the order of the input.
fn supervise(run: Arc<Run>) -> Batches {
    let (sender, mut events) = mpsc::channel(0);
    Box::pin(async_stream::try_stream! {
        let mut lanes = FuturesUnordered::from_iter([Lane::new(&run, sender.clone()).work()]);
        // Dropped once a lane has found the input at its end, which lets `events` end too.
        let mut recruiter = Some(sender);
        let mut impatience = run.sandbox.sleep(PATIENCE).fuse();
        let mut order = Reorder::default();
        loop {
            let event = select_biased! {
                () = lanes.select_next_some() => { recruiter = None; continue }
                event = events.next() => event,
                () = impatience => { lock(&run.pace).spread(); Some(Event::Slow) }
            };
            let Some(event) = event else { break };
            let wanted = lock(&run.pace).lanes;
            while let Some(sender) = recruiter.as_ref().filter(|_| run.common.lanes.load(Ordering::Relaxed) < wanted) {
                lanes.push(Lane::new(&run, sender.clone()).work());
            }
            for rows in order.accept(event)? {
                run.metrics.output_rows.add(rows.num_rows());
                yield rows;
            }
        }
    })
}

/// Holds back the rows of a morsel until those before it are done.
#[derive(Default)]
struct Reorder {
    next: usize,
    held: BTreeMap<usize, (Vec<RecordBatch>, bool)>,
    bytes: usize,
}

impl Reorder {
    fn accept(&mut self, event: Event) -> Result<Vec<RecordBatch>> {
        match event {
            Event::Failed(error) => return Err(error),
            Event::Slow => {}
            Event::Done { morsel } => self.held.entry(morsel).or_default().1 = true,
            Event::Rows { morsel, rows } => {
                self.bytes += rows.get_array_memory_size();
                self.held.entry(morsel).or_default().0.push(rows);
            }
        }
        let mut ready = Vec::new();
        while let Some((rows, done)) = self.held.get_mut(&self.next) {
            ready.append(rows);
            if !*done {
                break;
            }
            self.held.remove(&self.next);
            self.next += 1;
        }
        self.bytes -= ready.iter().map(RecordBatch::get_array_memory_size).sum::<usize>();
        if self.bytes > MAX_HELD_BYTES {
            self.held.values_mut().for_each(|(rows, _)| ready.append(rows));
            self.bytes = 0;
        }
        Ok(ready)
    }
}
