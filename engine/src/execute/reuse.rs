//! The outputs of a DETERMINISTIC function, kept for equal arguments later in the statement.
//!
//! A lane calls [`Cache::look_up`] with a morsel, evaluates the misses, and hands their output to
//! [`Cache::complete`]. The cache is not locked in between, so two lanes may evaluate the same
//! arguments, but neither waits for the other's Python.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, new_null_array};
use arrow::compute::{concat_batches, interleave};
use arrow::datatypes::{DataType, SchemaRef};
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::hash_utils::RandomState;

use super::worker::Piece;
use crate::limits::size;
use crate::{Result, types};

/// When the cache reaches this size it starts again.
const MAX_BYTES: usize = 32 << 20;
/// A piece that is copied out of the cache ends at about this size.
const MAX_PIECE_BYTES: usize = MAX_BYTES / 8;
/// Roughly the bytes of an entry, besides its key and its rows.
const ENTRY_OVERHEAD: usize = 64;
/// After this many look-ups of quick calls, a cache that serves under one in twenty is given up.
const TRIAL_LOOKUPS: usize = 1 << 16;

/// The rows that one set of arguments gave.
#[derive(Clone)]
struct Entry {
    /// The output for all the misses of one morsel.
    outputs: Arc<RecordBatch>,
    rows: Range<usize>,
}

#[derive(Default)]
pub(super) struct Cache {
    /// Turns a row of arguments into the bytes that are its key.
    converter: Option<RowConverter>,
    entries: HashMap<Box<[u8]>, Entry, RandomState>,
    bytes: usize,
    lookups: usize,
    hits: usize,
    is_given_up: bool,
}

/// Where the output for each row of a morsel will come from.
pub(super) struct Lookup {
    keys: Rows,
    sources: Vec<Source>,
    /// The rows to evaluate, in order: the first with each set of arguments that is not cached.
    pub misses: Vec<u32>,
}

enum Source {
    /// The entry itself, since another lane may empty the cache before it is read.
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
        if self.converter.is_none() && !self.is_given_up {
            self.converter = key_converter(arguments);
        }
        if is_quick && self.lookups >= TRIAL_LOOKUPS && self.hits * 20 < self.lookups {
            self.give_up();
        }
        let Some(converter) = &self.converter else {
            return Ok(None);
        };
        // The extra column gives a key to a call whose arguments are all constant.
        let filler = new_null_array(&DataType::Null, arguments.num_rows());
        let keys = converter.convert_columns(&[arguments.columns(), &[filler]].concat())?;

        let mut sources = Vec::new();
        let mut misses = Vec::new();
        let mut miss_by_key = HashMap::<_, _, RandomState>::default();
        for (row, key) in keys.iter().enumerate() {
            if let Some(entry) = self.entries.get(key.data()) {
                sources.push(Source::Cached(entry.clone()));
                continue;
            }
            let miss = *miss_by_key.entry(key.data()).or_insert(misses.len());
            if miss == misses.len() {
                misses.push(row as u32);
            }
            sources.push(Source::Miss(miss));
        }
        drop(miss_by_key);
        self.lookups += sources.len();
        self.hits += sources.len() - misses.len();
        Ok(Some(Lookup {
            keys,
            sources,
            misses,
        }))
    }

    /// Empties the cache, and keeps nothing for the rest of the call.
    pub(super) fn give_up(&mut self) {
        *self = Self {
            is_given_up: true,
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
        let batches = pieces.iter().map(|piece| &piece.outputs);
        let outputs = Arc::new(concat_batches(schema, batches)?);
        let new_entries = entry_for_each_miss(lookup.misses.len(), pieces, &outputs);

        if self.bytes > MAX_BYTES {
            self.entries = HashMap::default();
            self.bytes = 0;
        }
        self.bytes += size::of_batch(&outputs);
        // Another lane may have given up since the look-up.
        if !self.is_given_up {
            for (row, entry) in lookup.misses.iter().zip(&new_entries) {
                let key = lookup.keys.row(*row as usize).data();
                self.bytes += key.len() + ENTRY_OVERHEAD;
                self.entries.insert(key.into(), entry.clone());
            }
        }

        let entries = lookup.sources.into_iter().map(|source| match source {
            Source::Cached(entry) => entry,
            Source::Miss(miss) => new_entries[miss].clone(),
        });
        Ok(Assembly {
            entries: entries.collect(),
            row: 0,
            schema: schema.clone(),
        })
    }
}

/// For the arguments and one more column of NULLs. `None` if Arrow has no row format for a type.
fn key_converter(arguments: &RecordBatch) -> Option<RowConverter> {
    let types = arguments
        .columns()
        .iter()
        .map(|column| column.data_type().clone());
    let fields = types.chain([DataType::Null]).map(SortField::new).collect();
    RowConverter::new(fields).ok()
}

/// `outputs` are those of the pieces, whose parents are indexes of misses. The worker has checked
/// that those never fall, so the rows of each miss are together.
fn entry_for_each_miss(misses: usize, pieces: &[Piece], outputs: &Arc<RecordBatch>) -> Vec<Entry> {
    let mut parents = pieces.iter().flat_map(|piece| &piece.parents).peekable();
    let mut entries = Vec::with_capacity(misses);
    let mut end = 0;
    for miss in 0..misses as u32 {
        let start = end;
        while parents.next_if(|parent| **parent == miss).is_some() {
            end += 1;
        }
        entries.push(Entry {
            outputs: outputs.clone(),
            rows: start..end,
        });
    }
    entries
}

/// The output of a morsel, as references into kept batches. Its rows may repeat one large output
/// many times, so it is copied only a piece at a time.
pub(super) struct Assembly {
    /// For each row of the morsel, the output that has not been copied yet.
    entries: Vec<Entry>,
    /// The first row that may have some left.
    row: usize,
    schema: SchemaRef,
}

/// A kept batch that a piece copies from.
struct KeptBatch {
    outputs: Arc<RecordBatch>,
    average_row_bytes: usize,
}

impl Assembly {
    /// Copies out the next piece, of at most `max_rows` rows and a bounded size.
    pub(super) fn next_piece(&mut self, max_rows: usize) -> Result<Piece> {
        let mut batches = Vec::<KeptBatch>::new();
        let mut index_by_address = HashMap::<_, _, RandomState>::default();
        // For each output row, the index of its batch and its row there.
        let mut positions = Vec::new();
        let mut parents = Vec::new();
        let mut bytes = 0;
        while let Some(entry) = self.entries.get_mut(self.row)
            && positions.len() < max_rows
            && bytes < MAX_PIECE_BYTES
        {
            let Some(output_row) = entry.rows.next() else {
                self.row += 1;
                continue;
            };
            let address = Arc::as_ptr(&entry.outputs);
            let index = *index_by_address.entry(address).or_insert(batches.len());
            if index == batches.len() {
                batches.push(KeptBatch {
                    outputs: entry.outputs.clone(),
                    average_row_bytes: size::of_batch(&entry.outputs) / entry.outputs.num_rows(),
                });
            }
            bytes += batches[index].average_row_bytes;
            positions.push((index, output_row));
            parents.push(self.row as u32);
        }
        Ok(Piece {
            outputs: self.copy_rows(&batches, &positions)?,
            parents,
            is_drained: self.row == self.entries.len(),
        })
    }

    fn copy_rows(
        &self,
        batches: &[KeptBatch],
        positions: &[(usize, usize)],
    ) -> Result<RecordBatch> {
        // `interleave` refuses to work on no arrays.
        if positions.is_empty() {
            return Ok(RecordBatch::new_empty(self.schema.clone()));
        }
        let copy_column = |n: usize| -> Result<ArrayRef> {
            let arrays: Vec<_> = batches
                .iter()
                .map(|batch| batch.outputs.column(n) as &dyn Array)
                .collect();
            Ok(interleave(&arrays, positions)?)
        };
        let columns = (0..self.schema.fields().len()).map(copy_column);
        types::batch(
            &self.schema,
            columns.collect::<Result<_>>()?,
            positions.len(),
        )
    }
}
