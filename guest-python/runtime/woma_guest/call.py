"""One use of a function."""

import contextlib
import sys

import _woma_pump
from wit_world.imports import types

from woma_guest import columns, functions
from woma_guest.arguments import Arguments
from woma_guest.failures import Failure
from woma_guest.output import Output


class Call:
    def __init__(self, call: types.Call) -> None:
        self._function = function = call.function
        if function.pandas_style and "pandas" not in sys.modules:
            raise Failure("INTERNAL_ERROR", "PARAMETER STYLE PANDAS needs the scientific runtime")
        handler = functions.load_handler(function)
        if function.returns_table:
            handler = functions.instance_factory(handler, call.state)
        row = columns.parse(call.output, "", call.arguments.time_zone)
        if not isinstance(row, columns.Struct) or not (function.returns_table or len(row.names) == 1):
            raise Failure("INTERNAL_ERROR", f"the output of a call cannot be {row.sql}")
        output = Output(function, row, track_rows=call.track_rows, max_row_bytes=call.max_row_bytes)
        self._pump = _woma_pump.start(handler, function.returns_table, Arguments(function, call.arguments), output)
        self._has_last_input = False
        self.is_over = False

    def resume(self, rows: types.Input | None, budget: types.Budget) -> types.Chunk:
        if rows is not None:
            self._pump.feed(rows.rows, rows.partition_starts, rows.last)
            self._has_last_input = rows.last
        try:
            batch, drained, skipping = self._pump.run(budget.rows, budget.bytes, budget.milliseconds)
        except BaseException as error:
            raise self._failure(error) from None
        self.is_over = drained and self._has_last_input
        return types.Chunk(batch, drained, skipping)

    def close(self) -> None:
        try:
            self._pump.abandon()
        except BaseException as error:
            raise self._failure(error) from None

    def close_after_failure(self) -> None:
        with contextlib.suppress(BaseException):
            self._pump.abandon()

    def _failure(self, error: BaseException) -> Failure:
        return functions.method_failure(self._function, self._pump.last_method(), error)
