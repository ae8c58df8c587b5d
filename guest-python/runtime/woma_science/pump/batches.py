"""PARAMETER STYLE PANDAS: one handler takes an iterator of batches, and yields their
results.

The host needs all results of one input before it sends the next, and nothing here can
wait inside the handler. So a handler that yields a batch's rows before it asks for
another runs once for the whole call. One that reads ahead finds its iterator at an end,
and is called again for the next input.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from woma_guest.columns import Struct
from woma_guest.failures import Failure, shorten
from woma_guest.output import Output
from woma_science.pump import series
from woma_science.pump.loops import Pump
from woma_science.pump.reader import Inputs

_END = object()


class _Batches(Iterator[object]):
    def __init__(self) -> None:
        self.waiting: object = None
        self.has_ended = False

    def __next__(self) -> object:
        batch = self.waiting
        self.waiting = None
        if batch is None:
            self.has_ended = True
            raise StopIteration
        return batch


class BatchPump(Pump):
    def __init__(
        self, handler: Callable[..., Any], inputs: Inputs, output: Output
    ) -> None:
        super().__init__(handler, inputs, output)
        self._batches = _Batches()
        # What the handler yielded last, as far as it is not yet written.
        self._block: Any = ()
        self._rows_fed = self._rows_yielded = 0

    def feed(self, rows: bytes, partition_starts: list[int], last: bool, /) -> None:
        self._count, vectors = self._inputs.vectors(rows)
        self._next = 0
        self._is_last = last
        if self._count:
            batch = [
                series.argument(vector, self._count, is_constant=constant)
                for vector, constant in vectors
            ]
            if self._results is None:
                self._batches = _Batches()
            self._batches.waiting = batch[0] if len(batch) == 1 else tuple(batch)
            self._rows_fed += self._count

    def last_row(self) -> None:
        return None

    def _evaluate(self) -> bool:
        while self._next < self._count:
            if self._writer.is_full:
                return False
            if len(self._block):
                self._write_some()
            elif not self._next_block():
                self._refuse_count()
        if self._results is not None and (self._is_last or self._batches.has_ended):
            # Runs the handler to its end. Any further row would be one too many.
            while self._next_block():
                pass
        return True

    def _next_block(self) -> bool:
        """Takes what the handler yields next. False if it has ended."""
        if self._results is None:
            returned = self._handler(self._batches)
            is_one_batch = isinstance(returned, pd.Series | pd.DataFrame | np.ndarray)
            if is_one_batch or not isinstance(returned, Iterable):
                _refuse_type("return an iterator of Series", returned)
            self._results = iter(returned)
        result = next(self._results, _END)
        if result is _END:
            self._results = None
            return False
        self._block = self._as_block(result)
        self._rows_yielded += len(self._block)
        if self._rows_yielded > self._rows_read():
            self._refuse_count()
        return True

    def _as_block(self, result: Any) -> Any:
        """An array that the writer takes whole, or a list."""
        column = self._output.columns[0]
        if isinstance(result, pd.DataFrame) and isinstance(column, Struct):
            # By label if it has all the names, and otherwise by position.
            has_names = set(column.names) <= set(result.columns)
            frame = result[list(column.names)] if has_names else result
            with_nulls = frame.astype(object).where(frame.notna(), None)
            return list(with_nulls.itertuples(index=False, name=None))
        if isinstance(result, np.ndarray) and result.ndim > 1:
            return list(result)
        if not isinstance(
            result,
            pd.Series | pd.Index | pd.api.extensions.ExtensionArray | np.ndarray | list,
        ):
            _refuse_type("yield Series", result)
        values = pd.Series(result, dtype=object if isinstance(result, list) else None)
        if self._writer.accepts_array(values.values):
            return values.values
        return np.where(values.isna(), np.array(None), values.to_numpy(object)).tolist()

    def _write_some(self) -> None:
        if isinstance(self._block, list):
            write = self._writer.write
            written = 0
            for written, value in enumerate(self._block, 1):
                if write((value,), self._next + written - 1):
                    break
        else:
            written = self._writer.write_array(self._block, self._next)
        self._block = self._block[written:]
        self._next += written

    def _rows_read(self) -> int:
        unread = 0 if self._batches.waiting is None else self._count
        return self._rows_fed - unread

    def _refuse_count(self) -> NoReturn:
        read = self._rows_read()
        got = read if self._rows_yielded > read else self._rows_fed
        raise Failure(
            "RESULT_LENGTH_MISMATCH_FOR_SCALAR_ITER_PANDAS_UDF",
            f"the handler must read every batch and yield one row for each row in it, "
            f"but it has yielded {self._rows_yielded} for {got}",
        )


def _refuse_type(requirement: str, value: object) -> NoReturn:
    raise Failure(
        "UDF_RETURN_TYPE",
        f"the handler must {requirement}, "
        f"not {shorten(value)} ({type(value).__name__})",
    )
