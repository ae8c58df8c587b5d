//! Counts the memory that DataFusion does not: what expressions build, and what joins and windows
//! hold besides.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use arrow::array::{Array, ArrayRef};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};

use super::{ask, size};
use crate::{Error, ErrorKind, Result, class, lock};

/// The name under which this memory is reserved. It cannot be spilled, and most of it lasts for one
/// batch.
pub const WORKING_MEMORY: &str = "the values of one step";

/// What a scope may use without asking the pool, so that small queries run even when others have
/// filled it.
const ALLOWANCE: usize = 4 << 20;
/// Reservations grow in steps of this size.
const STEP: usize = 256 << 10;
/// Less than this is always there, which makes a check cheap enough for each row.
const MIN_CHECKED: usize = 64 << 10;
/// Smaller arrays are not worth following.
const MIN_TRACKED: usize = 1 << 10;
/// Arrow's offsets have 32 bits.
pub(crate) const MAX_COLUMN_BYTES: usize = i32::MAX as usize;

/// Fails unless there is room for this many bytes more, and keeps the room until the operator's
/// next batch. A loop passes its total so far. Like every function here, it also fails if the
/// statement is stopped.
#[inline]
pub(crate) fn check(bytes: usize) -> Result<()> {
    ask(|scope| {
        scope.interrupt.check()?;
        if bytes < MIN_CHECKED {
            return Ok(());
        }
        let mut books = lock(&scope.ledger.books);
        scope.ledger.make_room(&mut books, bytes)
    })
}

/// The same, for bytes that go into one column.
#[inline]
pub(crate) fn check_column(bytes: usize) -> Result<()> {
    if bytes > MAX_COLUMN_BYTES {
        return Err(Error::column_too_large());
    }
    check(bytes)
}

/// Counts the array for as long as it lives, up to the operator's next batch.
pub(crate) fn track(array: ArrayRef) -> Result<ArrayRef> {
    ask(|scope| {
        scope.interrupt.check()?;
        scope.ledger.track(&array)
    })?;
    Ok(array)
}

/// Counts bytes that will be part of the operator's next batch.
pub(crate) fn hold(bytes: usize) -> Result<()> {
    ask(|scope| {
        scope.interrupt.check()?;
        scope.ledger.hold(&mut lock(&scope.ledger.books), bytes)
    })
}

/// Counts rows of input until the operator has given out as many.
pub(crate) fn hold_input(rows: usize, bytes: usize) -> Result<()> {
    ask(|scope| {
        let mut books = lock(&scope.ledger.books);
        scope.ledger.make_room(&mut books, bytes)?;
        books.input.push_back((rows, bytes));
        books.buffered += bytes;
        books.buffered_rows += rows;
        Ok(())
    })
}

/// Fails unless there is room for a value of this size beside each row that [`hold_input`] has
/// counted.
pub(crate) fn check_for_each_input_row(bytes: usize) -> Result<()> {
    ask(|scope| {
        let mut books = lock(&scope.ledger.books);
        let total = bytes.saturating_mul(books.buffered_rows);
        scope.ledger.make_room(&mut books, total)
    })
}

/// The size of something that grows in small steps. It asks for room only now and then.
#[derive(Default)]
pub(crate) struct Tally {
    bytes: usize,
    checked: usize,
}

impl Tally {
    #[inline]
    pub(crate) fn add(&mut self, bytes: usize) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes - self.checked >= STEP {
            self.checked = self.bytes;
            check_column(self.bytes)?;
        }
        Ok(())
    }
}

/// The memory of one scope.
pub(crate) struct Ledger {
    source: Source,
    books: Mutex<Books>,
}

/// Where a ledger gets memory beyond its allowance.
#[derive(Clone)]
pub(super) enum Source {
    Pool(Arc<dyn MemoryPool>),
    /// Nowhere: the allowance is for all the constants that the optimizer computes.
    Constants,
}

#[derive(Default)]
struct Books {
    /// What is used beyond the allowance.
    reservation: Option<MemoryReservation>,
    arrays: Vec<(Weak<dyn Array>, usize)>,
    /// The bytes of `arrays`, some of which may be gone by now.
    tracked: usize,
    /// The bytes that [`hold`] has counted since the last batch.
    held: usize,
    /// The rows and bytes of each batch of input.
    input: VecDeque<(usize, usize)>,
    /// The bytes of `input`.
    buffered: usize,
    buffered_rows: usize,
}

impl Books {
    fn used(&self) -> usize {
        self.tracked + self.held + self.buffered
    }

    /// How much larger the reservation would have to be.
    fn shortfall(&self, more: usize) -> usize {
        let reserved = self.reservation.as_ref().map_or(0, MemoryReservation::size);
        let needed = more.saturating_add(self.used());
        needed.saturating_sub(ALLOWANCE + reserved)
    }

    fn forget_dropped_arrays(&mut self) {
        self.arrays.retain(|(array, _)| array.strong_count() > 0);
        self.tracked = self.arrays.iter().map(|(_, bytes)| bytes).sum();
    }

    fn release_input(&mut self, mut rows: usize) {
        self.buffered_rows = self.buffered_rows.saturating_sub(rows);
        while let Some((waiting, bytes)) = self.input.front_mut() {
            if *waiting > rows {
                *waiting -= rows;
                return;
            }
            rows -= *waiting;
            self.buffered -= *bytes;
            self.input.pop_front();
        }
    }
}

impl Ledger {
    pub(super) fn new(source: Source) -> Self {
        Self {
            source,
            books: Mutex::default(),
        }
    }

    pub(super) fn sibling(&self) -> Self {
        Self::new(self.source.clone())
    }

    /// The operator has given out all that it will.
    pub(crate) fn close(&self) {
        self.hand_over(usize::MAX);
    }

    /// The operator has given out a batch of this many rows, which is now its consumer's to count.
    pub(crate) fn hand_over(&self, rows: usize) {
        let mut books = lock(&self.books);
        books.arrays.clear();
        books.tracked = 0;
        books.held = 0;
        books.release_input(rows);
        if let Some(reservation) = &books.reservation {
            let still_needed = books.buffered.saturating_sub(ALLOWANCE);
            reservation.resize(still_needed.min(reservation.size()));
        }
    }

    fn track(&self, array: &ArrayRef) -> Result<()> {
        let mut books = lock(&self.books);
        let bytes = size::of_array(array);
        if matches!(self.source, Source::Constants) {
            // It may stay in the plan, where the optimizer prints it with the names of each
            // struct's fields.
            let printed = bytes.saturating_add(size::of_field_names(array));
            if printed < MIN_TRACKED {
                return Ok(());
            }
            return self.hold(&mut books, printed);
        }
        // A function that returns its argument has made nothing.
        let is_known = books
            .arrays
            .last()
            .is_some_and(|(last, _)| std::ptr::addr_eq(last.as_ptr(), Arc::as_ptr(array)));
        if bytes >= MIN_TRACKED && !is_known {
            self.make_room(&mut books, bytes)?;
            books.arrays.push((Arc::downgrade(array), bytes));
            books.tracked += bytes;
        }
        Ok(())
    }

    fn hold(&self, books: &mut Books, bytes: usize) -> Result<()> {
        self.make_room(books, bytes)?;
        books.held += bytes;
        Ok(())
    }

    fn make_room(&self, books: &mut Books, bytes: usize) -> Result<()> {
        if books.shortfall(bytes) == 0 {
            return Ok(());
        }
        books.forget_dropped_arrays();
        let shortfall = books.shortfall(bytes);
        if shortfall == 0 {
            return Ok(());
        }
        // Half of the address space is more than any pool has, and leaves the pool's own sums room.
        let step = shortfall.clamp(STEP, usize::MAX / 2);
        if let Source::Pool(pool) = &self.source {
            let reservation = books
                .reservation
                .get_or_insert_with(|| MemoryConsumer::new(WORKING_MEMORY).register(pool));
            if reservation.try_grow(step).is_ok() {
                return Ok(());
            }
        }
        let needed = bytes.saturating_add(books.used()).div_ceil(1 << 20);
        let message = format!(
            "The query needs more memory than --query-memory allows. A function, a join or a \
             window would hold at least {needed} MiB at once."
        );
        Err(Error::new(
            ErrorKind::Limit,
            class::QUERY_MEMORY_LIMIT,
            message,
        ))
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::Int8Array;
    use datafusion::execution::memory_pool::GreedyMemoryPool;

    use super::*;
    use crate::limits::{Interrupt, Scope};

    const MIB: usize = 1 << 20;

    fn scope_with(limit: usize) -> (Arc<Scope>, Arc<dyn MemoryPool>) {
        let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(limit));
        (Scope::new(Interrupt::default(), pool.clone()), pool)
    }

    #[test]
    fn an_array_counts_only_while_it_lives() {
        let (scope, _) = scope_with(8 * MIB);
        let array = || track(Arc::new(Int8Array::from(vec![0; 7 * MIB])));
        scope.enter(|| {
            let first = array().unwrap();
            assert_eq!(array().unwrap_err().class(), "QUERY_MEMORY_LIMIT");
            drop(first);
            array().unwrap();
        });
    }

    #[test]
    fn input_counts_until_as_many_rows_have_been_handed_over() {
        let (scope, pool) = scope_with(100 * MIB);
        scope
            .enter(|| {
                hold_input(10, 14 * MIB)
                    .and(hold_input(10, 20 * MIB))
                    .and(hold(30 * MIB))
            })
            .unwrap();
        assert_eq!(pool.reserved(), 60 * MIB);
        scope.ledger().hand_over(9);
        assert_eq!(pool.reserved(), 30 * MIB);
        scope.ledger().hand_over(9);
        assert_eq!(pool.reserved(), 16 * MIB);
        scope.ledger().hand_over(2);
        assert_eq!(pool.reserved(), 0);
    }
}
