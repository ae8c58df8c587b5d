"""The evaluation loop of one call. pump/pump.c is the same in C."""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from types import GeneratorType
from typing import Any

from pyspark.sql.udtf import SkipRestOfInputTableException
from woma_guest.output import Output
from woma_science.pump.reader import Inputs
from woma_science.pump.writer import Writer


class Pump(ABC):
    def __init__(
        self, handler: Callable[..., Any], inputs: Inputs, output: Output
    ) -> None:
        self._handler = handler
        self._inputs = inputs
        self._output = output
        self._writer = Writer(output)
        self._rows: Iterator[tuple[Any, ...]] = iter(())
        self._count = self._next = 0
        self._is_last = self._is_skipping = False
        # The iterator that the handler returned, until it ends.
        self._results: Iterator[Any] | None = None
        self._method = "eval"

    def feed(self, rows: bytes, partition_starts: list[int], last: bool, /) -> None:
        self._count, self._rows = self._inputs.rows(rows)
        self._next = 0
        self._is_last = last

    def run(
        self, rows: int, size: int, milliseconds: int, /
    ) -> tuple[bytes, bool, bool]:
        self._writer.begin(rows, size, milliseconds)
        is_drained = self._evaluate()
        return self._writer.flush(), is_drained, self._is_skipping

    def abandon(self) -> None:
        results = self._results
        self._results = None
        if isinstance(results, GeneratorType):
            results.close()

    def last_method(self) -> str:
        return self._method

    @abstractmethod
    def last_row(self) -> int | None: ...

    @abstractmethod
    def _evaluate(self) -> bool:
        """Returns whether the input is used up, rather than the budget."""


class ScalarPump(Pump):
    def last_row(self) -> int:
        return self._next - 1

    def _evaluate(self) -> bool:
        handler = self._handler
        write = self._writer.write
        index = self._next - 1
        try:
            for index, arguments in enumerate(self._rows, self._next):
                if write((handler(*arguments),), index):
                    break
        finally:
            self._next = index + 1
        return self._next == self._count


class TablePump(Pump):
    def __init__(
        self, handler: Callable[..., Any], inputs: Inputs, output: Output
    ) -> None:
        super().__init__(handler, inputs, output)
        self._instance: Any = None
        self._eval = handler
        self._starts: list[int] = []
        # The row at which the partition or the input ends.
        self._boundary = 0
        self._evaluated = 0

    def feed(self, rows: bytes, partition_starts: list[int], last: bool, /) -> None:
        super().feed(rows, partition_starts, last)
        self._starts = [
            start for start in reversed(partition_starts) if start < self._count
        ]
        self._evaluated = 0
        self._find_boundary()

    def last_row(self) -> int:
        return self._evaluated

    def abandon(self) -> None:
        running = self._method
        try:
            super().abandon()
        except BaseException:
            # The first failure is the one reported.
            with contextlib.suppress(BaseException):
                self._end_instance()
            self._method = running
            raise
        self._end_instance()

    def _evaluate(self) -> bool:
        while True:
            try:
                return self._advance()
            except SkipRestOfInputTableException:
                if self._method != "eval":
                    raise
                self._results = None
                self._is_skipping = True

    def _advance(self) -> bool:
        """`run_table_function` in pump/pump.c explains the steps.

        They are not methods of their own, as that would cost calls for each row.
        """
        writer = self._writer
        write = writer.write
        while True:
            if self._results is not None:
                if writer.is_full:
                    return False
                source = self._evaluated
                for row in self._results:
                    if write(row, source):
                        return False
                self._results = None
            if self._method == "terminate":
                self._end_instance()
            writer.step()

            if self._next == self._boundary:
                is_exhausted = self._next == self._count
                if self._instance is not None and (self._is_last or not is_exhausted):
                    self._begin_results(self._call_optional("terminate"))
                    continue
                if is_exhausted:
                    return True
                self._find_boundary()
            if self._is_skipping:
                skipped = self._boundary - self._next
                # An empty slice that starts there consumes the rows before it.
                next(itertools.islice(self._rows, skipped, skipped), None)
                self._next = self._boundary
                continue
            if writer.is_full:
                return False
            if self._instance is None:
                self._begin_instance()
            self._evaluated = self._next
            self._next += 1
            returned = self._eval(*next(self._rows))
            if type(returned) is GeneratorType:
                self._results = returned
            elif returned is not None:
                self._begin_results(returned)

    def _find_boundary(self) -> None:
        self._boundary = self._starts.pop() if self._starts else self._count

    def _begin_instance(self) -> None:
        self._method = "__init__"
        self._instance = self._handler()
        self._method = "eval"
        self._eval = self._instance.eval

    def _end_instance(self) -> None:
        if self._instance is None:
            return
        try:
            self._call_optional("cleanup")
        finally:
            self._instance = None
            # The bound method would keep the instance alive.
            self._eval = self._handler
            self._is_skipping = False

    def _call_optional(self, method: str) -> object:
        self._method = method
        bound = getattr(self._instance, method, None)
        return None if bound is None else bound()

    def _begin_results(self, returned: object) -> None:
        if returned is not None:
            self._results = self._output.rows_of(returned, self._method)
