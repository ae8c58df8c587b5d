"""One use of a function."""

import contextlib
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import _woma_pump
from wit_world.imports import types

from woma_guest import binding, columns, direct, functions, keywords
from woma_guest.arguments import Arguments
from woma_guest.failures import Failure
from woma_guest.output import Output
from woma_platform.threads import scheduler

# Compiling the direct versions costs as much as a thousand rows. Inputs start with one
# row and grow quickly, so a call that gets to this chunk will probably repay it.
_FIRST_DIRECT_CHUNK = 4


class Call:
    def __init__(self, call: types.Call) -> None:
        function = call.function
        self._function = function
        if function.pandas_style and "pandas" not in sys.modules:
            raise Failure(
                "INTERNAL_ERROR", "PARAMETER STYLE PANDAS needs the scientific runtime"
            )
        handler = functions.load_handler(function)
        # The scientific runtime's pump is written in Python, and would gain nothing
        # from direct versions.
        has_sinks = hasattr(_woma_pump, "write_row")
        self._class = handler if function.returns_table and has_sinks else None
        arguments = Arguments(function, call.arguments)
        if function.returns_table:
            handler = _instance_factory(handler, call, arguments)
        elif not function.pandas_style:
            handler = _scalar_function(handler, arguments)
        output = _output_of(call)
        self._pump = _woma_pump.start(
            handler, function.returns_table, arguments, output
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
        # A running generator cannot be swapped for its direct version. So if the first
        # chunk has all the input, rewrite now: there may be no later chance. Skip that
        # under STRICT ISOLATION, whose fresh sandbox would recompile at every use.
        has_all_input = self._chunks == 1 and self._has_last_input
        if has_all_input and not self._function.strict_isolation:
            self.use_direct_versions(only_loops=True)
        elif self._chunks == _FIRST_DIRECT_CHUNK:
            self.use_direct_versions(only_loops=False)
        try:
            batch, drained, skipping = self._pump.run(
                budget.rows, budget.bytes, budget.milliseconds
            )
            scheduler.end_chunk(is_last=drained and self._has_last_input)
        except BaseException as error:
            failure = self._failure(error)
            if self._pump.last_method() == "eval":
                failure.row = self._pump.last_row()
            raise failure from None
        self.is_over = drained and self._has_last_input
        return types.Chunk(batch, drained, skipping)

    def close(self) -> None:
        try:
            self._pump.abandon()
            scheduler.end_chunk(is_last=True)
        except BaseException as error:
            raise self._failure(error) from None

    def close_after_failure(self) -> None:
        with contextlib.suppress(BaseException):
            self._pump.abandon()

    def use_direct_versions(self, *, only_loops: bool) -> None:
        if self._class is None:
            return
        hooks = direct.Hooks(
            _woma_pump.write_row, _woma_pump.write_values, _woma_pump.row_iterator
        )
        for name, arguments in (("eval", self._argument_count), ("terminate", None)):
            method = _class_attribute(self._class, name)
            if type(method) is not FunctionType:
                continue
            if only_loops and not direct.has_loop(method):
                continue
            rewriter = functions.rewriter_of(self._function)
            if version := rewriter.version_of(method, hooks, arguments):
                self._pump.substitute(name, method, *version)

    def _failure(self, error: BaseException) -> Failure:
        return functions.method_failure(self._function, self._pump.last_method(), error)


def _instance_factory(
    handler: type, call: types.Call, arguments: Arguments
) -> Callable[[], object]:
    new_instance = binding.as_in_spark(
        functions.instance_factory(handler, call.state),
        handler,
        functions.rewriter_of(call.function),
        is_partitioned=call.has_partition_keys,
    )
    takes_self = isinstance(_class_attribute(handler, "eval"), FunctionType)
    method = getattr(handler, "eval")  # noqa: B009
    passing = arguments.passing_for(method, bound=int(takes_self))
    if passing is None:
        return new_instance
    return lambda: keywords.Instance(new_instance(), passing)


def _scalar_function(handler: Callable[..., object], arguments: Arguments) -> Any:
    passing = arguments.passing_for(handler)
    return handler if passing is None else keywords.wrap_function(handler, passing)


def _output_of(call: types.Call) -> Output:
    row = columns.parse(call.output, None)
    if not isinstance(row, columns.Struct) or not (
        call.function.returns_table or len(row.names) == 1
    ):
        raise Failure("INTERNAL_ERROR", f"the output of a call cannot be {row.sql}")
    return Output(
        call.function, row, track_rows=call.track_rows, max_row_bytes=call.max_row_bytes
    )


def _class_attribute(handler: type, name: str) -> object:
    """`getattr` would run a descriptor, and so unwrap a static method."""
    for base in handler.__mro__:
        if name in vars(base):
            return vars(base)[name]
    return None
