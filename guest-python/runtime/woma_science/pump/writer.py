"""Collects the rows of one chunk, and knows when `resume` must return."""

import operator
from time import monotonic
from typing import Any

import numpy as np

from woma_guest import inspection
from woma_guest.output import Output
from woma_science.pump import builders, ipc, layout, values

# As in pump/budget.h: the steps between two readings of the clock double while they are
# quick.
_LONGEST_STRIDE = 64
_QUICK_SECONDS = 0.0005


class Writer:
    def __init__(self, output: Output) -> None:
        self._output = output
        function = output.function
        # Only a function that uses pandas means a missing value by NaN.
        nan_is_null = function.pandas_style or (
            "pandas" in function.body and "pandas" in inspection.imports(function)
        )
        self._builders = [
            builders.new(column, output, nan_is_null=nan_is_null)
            for column in output.columns
        ]
        self._width = len(output.names)
        self._puts = [builder.put for builder in self._builders[: self._width]]
        self._is_tracking = len(self._builders) > self._width
        self._index_bytes = layout.OFFSET_BYTES * self._is_tracking
        self._max_row_bytes = output.max_row_bytes
        # For each output row, the index of its input row.
        self._sources: list[int] = []
        self._bytes = 0
        self.begin(1, 1, 0)

    def begin(self, rows: int, size: int, milliseconds: int) -> None:
        self._max_chunk_rows = rows or 1
        self._max_chunk_bytes = size or 1
        self._last_reading = monotonic()
        self._deadline = self._last_reading + milliseconds / 1000
        self._stride = self._countdown = 1
        self.is_full = False

    def step(self) -> None:
        """Call after each step of the user's code that ends without a row."""
        self._countdown -= 1
        if not self._countdown:
            self._read_clock()

    def write(self, row: Any, source: int) -> bool:
        """Adds what was yielded for an input row. Returns `is_full`."""
        if type(row) is not tuple or len(row) != self._width:
            row = self._output.values_of(values.plain_row(self._output.names, row))
        size = sum(map(operator.call, self._puts, row))
        if size > self._max_row_bytes:
            self._output.refuse_size()
        sources = self._sources
        sources.append(source)
        self._bytes += size + self._index_bytes
        self._countdown -= 1
        if not self._countdown:
            self._read_clock()
        if len(sources) >= self._max_chunk_rows or self._bytes >= self._max_chunk_bytes:
            self.is_full = True
        return self.is_full

    def accepts_array(self, block: object) -> bool:
        builder = self._builders[0]
        return (
            builder.accepts_array(block) and builder.item_bytes <= self._max_row_bytes
        )

    def write_array(self, block: Any, first_source: int) -> int:
        """Adds results of a scalar function, with NULL for NaN, as far as the budget
        goes. Returns how many.
        """
        builder = self._builders[0]
        row_bytes = builder.item_bytes + self._index_bytes
        rows_left = self._max_chunk_rows - len(self._sources)
        bytes_left = self._max_chunk_bytes - self._bytes
        # Rounded up, as a chunk ends after the row that brings it to its size.
        rows_that_fit = (bytes_left + row_bytes - 1) // row_bytes
        block = block[: min(rows_left, rows_that_fit)]
        is_nan = block != block
        builder.put_array(block, is_nan)
        self._bytes += row_bytes * len(block)
        self._sources += range(first_source, first_source + len(block))
        self._read_clock()
        self.is_full = (
            len(self._sources) >= self._max_chunk_rows
            or self._bytes >= self._max_chunk_bytes
        )
        return len(block)

    def flush(self) -> bytes:
        message = ipc.MessageWriter()
        rows = len(self._sources)
        if self._is_tracking:
            self._builders[-1].put_array(np.array(self._sources, np.int32))
        for builder in self._builders:
            builder.flush(message)
        self._sources.clear()
        self._bytes = 0
        return message.finish(rows)

    def _read_clock(self) -> None:
        now = monotonic()
        if now >= self._deadline:
            # The chunk ends as soon as it has a row, and the clock is not read again.
            self._max_chunk_rows = 1
            self._countdown = -1
            self.is_full = bool(self._sources)
            return
        is_quick = now - self._last_reading <= _QUICK_SECONDS
        self._stride = min(2 * self._stride, _LONGEST_STRIDE) if is_quick else 1
        self._countdown = self._stride
        self._last_reading = now
