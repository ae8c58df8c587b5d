"""One use of a function."""

import contextlib
import sys
from types import FunctionType

import _woma_pump
from wit_world.imports import types

from woma_guest import columns, direct, functions
from woma_guest.arguments import Arguments
from woma_guest.failures import Failure
from woma_guest.output import Output

# Compiling the direct versions costs as much as a thousand rows. Inputs start with one
# row and grow quickly, so a call that gets to this chunk will probably repay it.
_CHUNK_THAT_GOES_DIRECT = 4


class Call:
    def __init__(self, call: types.Call) -> None:
        self._function = function = call.function
        if function.pandas_style and "pandas" not in sys.modules:
            raise Failure(
                "INTERNAL_ERROR", "PARAMETER STYLE PANDAS needs the scientific runtime"
            )
        handler = functions.load_handler(function)
        # The scientific runtime's pump is written in Python, and would gain nothing
        # from direct versions.
        self._class = (
            handler
            if function.returns_table and hasattr(_woma_pump, "write_row")
            else None
        )
        if function.returns_table:
            handler = functions.instance_factory(handler, call.state)
        row = columns.parse(call.output, "", call.arguments.time_zone)
        if not isinstance(row, columns.Struct) or not (
            function.returns_table or len(row.names) == 1
        ):
            raise Failure("INTERNAL_ERROR", f"the output of a call cannot be {row.sql}")
        output = Output(
            function, row, track_rows=call.track_rows, max_row_bytes=call.max_row_bytes
        )
        self._pump = _woma_pump.start(
            handler, function.returns_table, Arguments(function, call.arguments), output
        )
        self._argument_count = len(call.arguments.each)
        self._has_last_input = False
        self._chunks = 0
        self.is_over = False

    def resume(self, rows: types.Input | None, budget: types.Budget) -> types.Chunk:
        if rows is not None:
            self._pump.feed(rows.rows, rows.partition_starts, rows.last)
            self._has_last_input = rows.last
        self._chunks += 1
        # A generator that has begun stays as it is, so one that may be all of the call
        # cannot wait for evidence. A strict function would pay for that guess at every
        # use, and not just at its first.
        if (
            self._chunks == 1
            and self._has_last_input
            and not self._function.strict_isolation
        ):
            self.go_direct(only_loops=True)
        elif self._chunks == _CHUNK_THAT_GOES_DIRECT:
            self.go_direct(only_loops=False)
        try:
            batch, drained, skipping = self._pump.run(
                budget.rows, budget.bytes, budget.milliseconds
            )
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

    def go_direct(self, *, only_loops: bool) -> None:
        if self._class is None:
            return
        hooks = direct.Hooks(
            _woma_pump.write_row, _woma_pump.write_values, _woma_pump.turns
        )
        for name, arguments in (("eval", self._argument_count), ("terminate", None)):
            method = next(
                (
                    vars(base)[name]
                    for base in self._class.__mro__
                    if name in vars(base)
                ),
                None,
            )
            if type(method) is not FunctionType or (
                only_loops and not direct.has_loop(method)
            ):
                continue
            if version := functions.rewriter_of(self._function).version_of(
                method, hooks, arguments
            ):
                self._pump.substitute(name, method, *version)

    def _failure(self, error: BaseException) -> Failure:
        return functions.method_failure(self._function, self._pump.last_method(), error)
