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
_LONGEST_STRIDE, _QUICK_SECONDS = 64, 0.0005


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
        self._sources: list[int] = []
        self._bytes = 0
        self.begin(1, 1, 0)

    def begin(self, rows: int, size: int, milliseconds: int) -> None:
        self._most_rows, self._most_bytes = rows or 1, size or 1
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
        if len(sources) >= self._most_rows or self._bytes >= self._most_bytes:
            self.is_full = True
        return self.is_full

    def takes_whole(self, block: object) -> bool:
        return (
            self._builders[0].takes_whole(block)
            and self._builders[0].item_bytes <= self._max_row_bytes
        )

    def write_whole(self, block: Any, first_source: int) -> int:
        """Adds results of a scalar function, with NULL for NaN, as far as the budget
        goes. Returns how many.
        """
        builder = self._builders[0]
        row_bytes = builder.item_bytes + self._index_bytes
        block = block[
            : min(
                self._most_rows - len(self._sources),
                -((self._bytes - self._most_bytes) // row_bytes),
            )
        ]
        builder.put_whole(block, block != block)
        self._bytes += row_bytes * len(block)
        self._sources += range(first_source, first_source + len(block))
        self._read_clock()
        self.is_full = (
            len(self._sources) >= self._most_rows or self._bytes >= self._most_bytes
        )
        return len(block)

    def flush(self) -> bytes:
        message, rows = ipc.Outgoing(), len(self._sources)
        if self._is_tracking:
            self._builders[-1].put_whole(np.array(self._sources, np.int32))
        for builder in self._builders:
            builder.flush(message)
        self._sources.clear()
        self._bytes = 0
        return message.finish(rows)

    def _read_clock(self) -> None:
        now = monotonic()
        if now >= self._deadline:
            self._most_rows, self._countdown = 1, -1
            self.is_full = bool(self._sources)
            return
        is_quick = now - self._last_reading <= _QUICK_SECONDS
        self._stride = self._countdown = (
            min(2 * self._stride, _LONGEST_STRIDE) if is_quick else 1
        )
        self._last_reading = now
