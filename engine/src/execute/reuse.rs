//! The outputs of a DETERMINISTIC function, kept for equal arguments later in the statement.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, RecordBatch};
use arrow::compute::{concat_batches, interleave};
use arrow::datatypes::SchemaRef;
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::hash_utils::RandomState;

use super::worker::Piece;
use crate::Result;
use crate::limits::size;

/// When the cache reaches this size it starts again.
const MAX_BYTES: usize = 32 << 20;
const ENTRY_OVERHEAD: usize = 64;
/// After this many look-ups of quick calls, a cache that serves under one in twenty is given up.
const TRIAL: usize = 1 << 16;

/// The rows that one set of arguments gave.
#[derive(Clone)]
struct Entry {
    outputs: Arc<RecordBatch>,
    rows: Range<usize>,
}

#[derive(Default)]
pub(super) struct Cache {
    converter: Option<RowConverter>,
    entries: HashMap<Box<[u8]>, Entry, RandomState>,
    bytes: usize,
    lookups: usize,
    hits: usize,
    given_up: bool,
}

/// Where the output for each row of a morsel will come from.
pub(super) struct Lookup {
    keys: Rows,
    sources: Vec<Source>,
    /// The rows to evaluate: the first with each set of arguments that is not cached.
    pub misses: Vec<u32>,
}

enum Source {
    Cached(Entry),
    /// An index into `misses`.
    Miss(usize),
}

impl Cache {
    /// `None` where every row must simply be evaluated.
    pub(super) fn look_up(
        &mut self,
        arguments: &RecordBatch,
        is_quick: bool,
    ) -> Result<Option<Lookup>> {
        if self.converter.is_none() && !self.given_up {
            let fields: Vec<_> = arguments
                .columns()
                .iter()
                .map(|column| SortField::new(column.data_type().clone()))
                .collect();
            self.converter = RowConverter::new(
                fields
                    .into_iter()
                    .chain([SortField::new(arrow::datatypes::DataType::Null)])
                    .collect(),
            )
            .ok();
        }
        if is_quick && self.lookups >= TRIAL && self.hits * 20 < self.lookups {
            self.give_up();
        }
        let Some(converter) = &self.converter else {
            return Ok(None);
        };
        // The extra column gives a key to a call whose arguments are all constant.
        let filler =
            arrow::array::new_null_array(&arrow::datatypes::DataType::Null, arguments.num_rows());
        let keys = converter.convert_columns(&[arguments.columns(), &[filler]].concat())?;
        let mut sources = Vec::new();
        let mut misses = Vec::new();
        let mut first_seen = HashMap::<_, _, RandomState>::default();
        for (row, key) in keys.iter().enumerate() {
            sources.push(match self.entries.get(key.data()) {
                Some(entry) => Source::Cached(entry.clone()),
                None => Source::Miss(*first_seen.entry(key.data()).or_insert_with(|| {
                    misses.push(row as u32);
                    misses.len() - 1
                })),
            });
        }
        drop(first_seen);
        self.lookups += sources.len();
        self.hits += sources.len() - misses.len();
        Ok(Some(Lookup {
            keys,
            sources,
            misses,
        }))
    }

    pub(super) fn give_up(&mut self) {
        *self = Self {
            given_up: true,
            ..Self::default()
        };
    }

    /// Keeps the whole output for the misses, and returns the output for the whole morsel.
    pub(super) fn complete(
        &mut self,
        lookup: Lookup,
        pieces: &[Piece],
        schema: &SchemaRef,
    ) -> Result<Assembly> {
        let outputs = Arc::new(concat_batches(
            schema,
            pieces.iter().map(|piece| &piece.outputs),
        )?);
        let mut parents = pieces.iter().flat_map(|piece| &piece.parents).peekable();
        let mut fresh = Vec::with_capacity(lookup.misses.len());
        let mut end = 0;
        for miss in 0..lookup.misses.len() as u32 {
            let start = end;
            end += std::iter::from_fn(|| parents.next_if(|parent| **parent == miss)).count();
            fresh.push(Entry {
                outputs: outputs.clone(),
                rows: start..end,
            });
        }
        if self.bytes > MAX_BYTES {
            (self.entries, self.bytes) = Default::default();
        }
        self.bytes += size::of_batch(&outputs);
        for (row, entry) in lookup.misses.iter().zip(&fresh).filter(|_| !self.given_up) {
            let key = lookup.keys.row(*row as usize).data();
            self.bytes += key.len() + ENTRY_OVERHEAD;
            self.entries.insert(key.into(), entry.clone());
        }
        let entries = lookup.sources.into_iter().map(|source| match source {
            Source::Cached(entry) => entry,
            Source::Miss(miss) => fresh[miss].clone(),
        });
        Ok(Assembly {
            entries: entries.collect(),
            row: 0,
            schema: schema.clone(),
        })
    }
}

/// The output of a morsel, as references into kept batches.
pub(super) struct Assembly {
    entries: Vec<Entry>,
    row: usize,
    schema: SchemaRef,
}

impl Assembly {
    /// Copies out the next piece, of at most `max_rows` rows and a bounded size.
    pub(super) fn next(&mut self, max_rows: usize) -> Result<Piece> {
        let mut batches = Vec::<(Arc<RecordBatch>, usize)>::new();
        let mut places = HashMap::<_, _, RandomState>::default();
        let mut picks = Vec::new();
        let mut parents = Vec::new();
        let mut bytes = 0;
        while let Some(entry) = self
            .entries
            .get_mut(self.row)
            .filter(|_| picks.len() < max_rows && bytes < MAX_BYTES / 8)
        {
            let Some(output) = entry.rows.next() else {
                self.row += 1;
                continue;
            };
            let place = *places
                .entry(Arc::as_ptr(&entry.outputs))
                .or_insert_with(|| {
                    batches.push((
                        entry.outputs.clone(),
                        size::of_batch(&entry.outputs) / entry.outputs.num_rows(),
                    ));
                    batches.len() - 1
                });
            bytes += batches[place].1;
            picks.push((place, output));
            parents.push(self.row as u32);
        }
        let drained = self.row == self.entries.len();
        if picks.is_empty() {
            return Ok(Piece {
                outputs: RecordBatch::new_empty(self.schema.clone()),
                parents,
                drained,
            });
        }
        let column = |n: usize| {
            Ok(interleave(
                &batches
                    .iter()
                    .map(|(batch, _)| batch.column(n) as &dyn Array)
                    .collect::<Vec<_>>(),
                &picks,
            )?)
        };
        let columns = (0..self.schema.fields().len())
            .map(column)
            .collect::<Result<_>>()?;
        Ok(Piece {
            outputs: crate::types::batch(&self.schema, columns, picks.len())?,
            parents,
            drained,
        })
    }
}
