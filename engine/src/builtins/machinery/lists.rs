//! Arrays and maps as offsets into one array of elements. Most functions on them only choose
//! elements.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, UInt32Array, new_null_array};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, Rows, SortField};

use crate::limits::memory::{self, MAX_COLUMN_BYTES, Tally};
use crate::limits::size;
use crate::{Error, ErrorKind, Result, class};

/// The most elements that a function may put in the arrays of one batch.
const MAX_ELEMENTS: usize = 1 << 28;

/// What [`Lists::build`] takes for each element, besides the element itself.
pub(crate) const POSITION_BYTES: usize = size_of::<Option<u32>>() + size_of::<u32>();

/// The values at some positions. A NULL position gives NULL.
pub(crate) fn pick(values: &ArrayRef, positions: &UInt32Array) -> Result<ArrayRef> {
    if values.is_empty() {
        return nulls(values.data_type(), positions.len());
    }
    memory::check_column(size::of_picked(values, positions, MAX_COLUMN_BYTES))?;
    memory::track(take(values, positions, None)?)
}

/// [`pick`] of each column.
pub(crate) fn pick_each(columns: &[ArrayRef], positions: &UInt32Array) -> Result<Vec<ArrayRef>> {
    columns
        .iter()
        .map(|column| pick(column, positions))
        .collect()
}

pub(crate) fn nulls(ty: &DataType, count: usize) -> Result<ArrayRef> {
    memory::check_column(size::null_width(ty).saturating_mul(count))?;
    memory::track(new_null_array(ty, count))
}

/// Each value as bytes that compare as the values do, for looking up and sorting values of any type
/// but maps.
pub(crate) fn comparable(values: &ArrayRef) -> Result<Rows> {
    /// An offset, the padding of a string, and a place in the set that the value usually goes into.
    const BYTES_PER_VALUE: usize = 64;
    let overhead = values.len().saturating_mul(BYTES_PER_VALUE);
    memory::check(size::of_array(values).saturating_add(overhead))?;
    let converter = RowConverter::new(vec![SortField::new(values.data_type().clone())])?;
    Ok(converter.convert_columns(std::slice::from_ref(values))?)
}

/// Fails unless there may be this many elements, and there is room for them.
#[inline]
pub(crate) fn check_size(elements: usize, bytes_each: usize) -> Result<()> {
    if elements > MAX_ELEMENTS {
        let message = format!(
            "The arrays or strings of one batch would have more than {MAX_ELEMENTS} elements."
        );
        return Err(Error::new(
            ErrorKind::Limit,
            class::COLLECTION_SIZE_LIMIT_EXCEEDED,
            message,
        ));
    }
    memory::check(elements.saturating_mul(bytes_each))
}

/// A column of arrays. The elements of a map are its entries.
pub(crate) struct Lists {
    pub offsets: OffsetBuffer<i32>,
    pub nulls: Option<NullBuffer>,
    pub values: ArrayRef,
}

impl Lists {
    pub(crate) fn new(array: &ArrayRef) -> Self {
        let nulls = array.nulls().cloned();
        match array.as_map_opt() {
            Some(map) => Self {
                offsets: map.offsets().clone(),
                nulls,
                values: Arc::new(map.entries().clone()),
            },
            None => Self {
                offsets: array.as_list().offsets().clone(),
                nulls,
                values: array.as_list::<i32>().values().clone(),
            },
        }
    }

    /// Divides the elements into lists of these lengths. `None` makes a NULL list.
    pub(crate) fn with_lengths(lengths: &[Option<usize>], elements: ArrayRef) -> Self {
        Self {
            offsets: OffsetBuffer::from_lengths(lengths.iter().map(|length| length.unwrap_or(0))),
            nulls: Some(lengths.iter().map(Option::is_some).collect()),
            values: elements,
        }
    }

    /// Makes lists of `values`: for each row, `choose` pushes the positions of its elements, or
    /// returns false for NULL.
    pub(crate) fn build(
        values: &ArrayRef,
        rows: usize,
        mut choose: impl FnMut(usize, &mut Vec<Option<u32>>) -> Result<bool>,
    ) -> Result<Self> {
        let mut positions = Vec::new();
        let mut lengths = Vec::with_capacity(rows);
        let mut valid = Vec::with_capacity(rows);
        let mut tally = Tally::default();
        for row in 0..rows {
            let before = positions.len();
            let is_valid = choose(row, &mut positions)?;
            if !is_valid {
                positions.truncate(before);
            }
            let length = positions.len() - before;
            check_size(positions.len(), 0)?;
            tally.add(length * size_of::<Option<u32>>())?;
            valid.push(is_valid);
            lengths.push(length);
        }
        Ok(Self {
            offsets: OffsetBuffer::from_lengths(lengths),
            nulls: Some(valid.into()),
            values: pick(values, &positions.into())?,
        })
    }

    /// Several columns of lists over one array of elements.
    pub(crate) fn pooled(arrays: &[ArrayRef]) -> Result<(ArrayRef, Vec<Self>)> {
        let mut each = arrays
            .iter()
            .map(|array| Self::new(array).compacted())
            .collect::<Result<Vec<_>>>()?;
        check_size(each.iter().map(|lists| lists.values.len()).sum(), 0)?;
        memory::check_column(each.iter().map(|lists| size::of_array(&lists.values)).sum())?;
        let parts: Vec<_> = each.iter().map(|lists| lists.values.as_ref()).collect();
        let pool = concat(&parts)?;
        let mut start = 0;
        for lists in &mut each {
            let shifted = lists.offsets.iter().map(|offset| offset + start).collect();
            start += lists.values.len() as i32;
            lists.offsets = OffsetBuffer::new(shifted);
            lists.values = pool.clone();
        }
        Ok((pool, each))
    }

    pub(crate) fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Where a row's elements are, or `None` for NULL.
    pub(crate) fn range(&self, row: usize) -> Option<Range<usize>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return None;
        }
        Some(self.offsets[row] as usize..self.offsets[row + 1] as usize)
    }

    pub(crate) fn ranges(&self) -> impl Iterator<Item = Option<Range<usize>>> + '_ {
        (0..self.len()).map(|row| self.range(row))
    }

    /// New lists of some elements of each, in any order. `choose` gets the row and its range.
    pub(crate) fn select<I: IntoIterator<Item = usize>>(
        &self,
        mut choose: impl FnMut(usize, Range<usize>) -> Result<Option<I>>,
    ) -> Result<Self> {
        Self::build(&self.values, self.len(), |row, positions| {
            let Some(range) = self.range(row) else {
                return Ok(false);
            };
            let Some(chosen) = choose(row, range)? else {
                return Ok(false);
            };
            positions.extend(chosen.into_iter().map(|at| Some(at as u32)));
            Ok(true)
        })
    }

    /// One element of each list.
    pub(crate) fn element(
        &self,
        mut choose: impl FnMut(usize, Range<usize>) -> Result<Option<usize>>,
    ) -> Result<ArrayRef> {
        let position = |row: usize| {
            let Some(range) = self.range(row) else {
                return Ok(None);
            };
            Ok(choose(row, range)?.map(|at| at as u32))
        };
        let positions: UInt32Array = (0..self.len()).map(position).collect::<Result<_>>()?;
        pick(&self.values, &positions)
    }

    /// Without the elements that no row has, as a slice or a NULL leaves them.
    pub(crate) fn compacted(self) -> Result<Self> {
        let used: usize = self.ranges().flatten().map(|range| range.len()).sum();
        if used == self.values.len() {
            Ok(self)
        } else {
            self.select(|_, range| Ok(Some(range)))
        }
    }

    /// The row of each element, in compacted lists.
    pub(crate) fn owners(&self) -> UInt32Array {
        let lengths = self.offsets.lengths().zip(0..);
        let rows = lengths.flat_map(|(length, row)| std::iter::repeat_n(row, length));
        UInt32Array::from_iter_values(rows)
    }

    pub(crate) fn finish(&self, ty: &DataType) -> Result<ArrayRef> {
        self.with_values(self.values.clone(), ty)
    }

    /// An array or a map of the same shape, with other elements.
    pub(crate) fn with_values(&self, values: ArrayRef, ty: &DataType) -> Result<ArrayRef> {
        let offsets = self.offsets.clone();
        let nulls = self.nulls.clone();
        Ok(match ty {
            DataType::Map(field, _) => {
                let entries = values.as_struct().clone();
                Arc::new(MapArray::try_new(
                    field.clone(),
                    offsets,
                    entries,
                    nulls,
                    false,
                )?)
            }
            DataType::List(item) => {
                Arc::new(ListArray::try_new(item.clone(), offsets, values, nulls)?)
            }
            other => {
                let message = format!("{other} is not an array or a map");
                return Err(Error::internal(message));
            }
        })
    }
}

/// Field `n` of a column of structs. It is NULL where the struct is.
pub(crate) fn child(structs: &ArrayRef, n: usize) -> Result<ArrayRef> {
    let column = structs.as_struct().column(n);
    if structs.null_count() == 0 || column.data_type().is_null() {
        return Ok(column.clone());
    }
    let is_null = arrow::compute::is_null(structs)?;
    Ok(arrow::compute::nullif(column, &is_null)?)
}
