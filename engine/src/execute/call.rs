//! Runs one partition of a call on as many instances as pay off, and puts their output back in
//! order.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, Gauge, MetricBuilder, Time};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryStreamExt, select_biased};
use tokio::runtime::Handle;

use super::feed::{Feed, Layout};
use super::lane::Lane;
use super::pace::{PATIENCE, Pace};
use super::queue::queue;
use super::reorder::Reorder;
use super::reuse::Cache;
use super::threads::{ReadAhead, Work, move_to};
use super::{Batches, NodeExec, Sandboxes};
use crate::builtins::machinery::Closure;
use crate::plan::{CallSite, Instances};
use crate::sandbox::{Bounds, Call, Sandbox};
use crate::{Error, Result, lock};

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
    /// Once a lane has failed, the others only finish the morsels that they have.
    pub has_failed: AtomicBool,
}

impl Run {
    /// Whether it has had more rows, in and out, than a first look at a table takes.
    fn is_long(&self) -> bool {
        self.metrics.evaluated_rows.value() + self.metrics.output_rows.value() > 2 * self.batch_size
    }
}

pub(super) enum Event {
    Rows {
        morsel: usize,
        rows: RecordBatch,
    },
    Done {
        morsel: usize,
        outcome: Result<()>,
    },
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
    let sandbox = sandboxes
        .ok_or_else(|| Error::internal("the task has no sandboxes"))?
        .0
        .clone();
    let schema = exec.schema();
    let passed = exec.passed.len();
    let batch_size = context.session_config().batch_size();
    let mut bounds = sandbox.bounds();
    if site.instances != Instances::Spread {
        bounds = Bounds {
            computing: 1,
            waiting: 1,
            ..bounds
        };
    }
    let mut call = site.call.clone();
    call.track_rows = call.function.returns_table && (passed > 0 || site.outer || site.reusable);
    call.max_row_bytes = u32::try_from(bounds.row_bytes).unwrap_or(u32::MAX);
    let [arguments, keys, _, captures] = exec.parts(site).map(<[_]>::to_vec);
    let looks_ahead = call.track_rows && site.instances == Instances::Single;
    let layout = Layout {
        arguments,
        keys,
        passed: exec.passed.clone(),
        captures,
    };
    let (read_ahead, morsels) = ReadAhead::over(layout.apply(input));
    let pace = Pace::new(bounds, batch_size);
    let metric = || MetricBuilder::new(&exec.metrics);
    let run = Run {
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
        feed: Feed::new(morsels, looks_ahead).into(),
        pace: if call.function.pandas_style {
            pace.in_whole_batches()
        } else {
            pace
        }
        .into(),
        has_failed: AtomicBool::new(false),
        sandbox,
        call,
        schema,
        passed,
        batch_size,
    };
    // A lane evaluates the condition of its join, which is SQL. And under a LIMIT, to run ahead is
    // to call the function for rows that nobody wants.
    let may_move = site.condition.is_none() && !site.limited;
    let threads = run.sandbox.threads().filter(|_| may_move);
    Ok(supervise(
        Arc::new(run),
        threads.map(|threads| (threads, read_ahead)),
    ))
}

/// Polls the lanes, adds more when the pace asks for them, and yields their rows in the order of
/// the input.
fn supervise(run: Arc<Run>, mut unmoved: Option<(Handle, ReadAhead)>) -> Batches {
    let (sender, events) = queue();
    Box::pin(async_stream::try_stream! {
            let lane = |events| -> Work { Lane::new(&run, events).work().map(Ok).boxed() };
    let mut lanes = FuturesUnordered::from_iter([lane(sender.clone())]);
    let mut events = events.fuse();
            // Dropped once a lane has found the input at its end, which lets `events` end too.
            let mut recruiter = Some(sender);
            let mut impatience = run.sandbox.sleep(PATIENCE).fuse();
            let mut order = Reorder::default();
            let mut moved_to = None;
            loop {
                let event = select_biased! {
                    ended = lanes.select_next_some() => match ended {
                        Ok(()) => { recruiter = None; continue }
                        Err(death) => Err(death),
                    },
                    event = events.next() => Ok(event),
                    () = impatience => { lock(&run.pace).spread(); Ok(Some(Event::Slow)) }
                };
                let Some(event) = event? else { break };
                if let Some((threads, read_ahead)) = unmoved.take_if(|_| run.is_long()) {
                    read_ahead.start();
                    lanes = lanes.into_iter().map(|lane| move_to(&threads, lane)).collect();
                    moved_to = Some(threads);
                }
                let wanted = lock(&run.pace).lanes;
                while let Some(sender) = recruiter.as_ref().filter(|_| run.common.lanes.load(Ordering::Relaxed) < wanted) {
                    lanes.push(moved_to.iter().fold(lane(sender.clone()), |lane, threads| move_to(threads, lane)));
                }
                for rows in order.accept(event) {
                    let rows = rows?;
                    run.metrics.output_rows.add(rows.num_rows());
                    yield rows;
                }
            }
            // A lane that dies on another thread may end `events` before its death is seen.
            lanes.try_collect::<()>().await?;
        })
}
