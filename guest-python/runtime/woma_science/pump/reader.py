"""Turns input batches into Python values, a column at a time."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspark.sql import Row
from woma_guest.columns import Column, Kind
from woma_science.pump import ipc, layout

_MICROSECOND = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1) // _MICROSECOND
_FIRST = (datetime.min - _EPOCH) // _MICROSECOND
_LAST = (datetime.max - _EPOCH) // _MICROSECOND
_RANGES = {
    Kind.TIMESTAMP: (_FIRST, _LAST),
    Kind.DATE: (_FIRST // _DAY, _LAST // _DAY),
    Kind.TIME: (0, _DAY - 1),
}


class Vector:
    """One column of a batch."""

    def __init__(self, column: Column, message: ipc.MessageReader) -> None:
        self.column: Any = column
        self.length, null_count = message.nodes.pop()
        self.nulls: NDArray[np.bool_] | None = None
        kind = column.kind
        if kind != Kind.VOID:
            validity = message.buffers.pop()
            self.nulls = ~self._bits(validity) if null_count else None
        if kind not in (Kind.VOID, Kind.STRUCT):
            self._values = message.buffers.pop()
        if kind in layout.BYTES:
            self._data = message.buffers.pop()
        self.children = [Vector(child, message) for child in column.children]

    def numbers(self) -> NDArray[Any]:
        """A copy of a column of fixed width, with zero for NULL."""
        if self.column.kind == Kind.BOOLEAN:
            return self._bits(self._values)
        dtype = layout.CODES[self.column.kind]
        numbers = np.frombuffer(self._values, dtype, self.length).copy()
        if self.nulls is not None:
            numbers[self.nulls] = 0
        return numbers

    def spans(self) -> Iterator[tuple[int, int]]:
        # A column without rows may have no offsets at all.
        count = self.length + 1 if self.length else 0
        offsets = np.frombuffer(self._values, "i", count)
        return itertools.pairwise(offsets.tolist())

    def values(self) -> list[Any]:
        return self.with_nulls(self._values_ignoring_nulls())

    def with_nulls(self, values: list[Any]) -> list[Any]:
        if self.nulls is not None:
            for index in np.flatnonzero(self.nulls).tolist():
                values[index] = None
        return values

    def _bits(self, buffer: memoryview) -> NDArray[np.bool_]:
        packed = np.frombuffer(buffer, np.uint8)
        bits = np.unpackbits(packed, count=self.length, bitorder="little")
        return bits.view(np.bool_)

    def _values_ignoring_nulls(self) -> Any:
        kind = self.column.kind
        if kind in layout.NUMBERS or kind == Kind.BOOLEAN:
            return self.numbers().tolist()
        if kind in layout.CODES:
            return self._temporal(self.numbers())
        if kind in layout.BYTES:
            return self._strings_or_bytes()
        if kind == Kind.DECIMAL:
            dtype = f"V{layout.DECIMAL_BYTES}"
            stored = np.frombuffer(self._values, dtype, self.length)
            return list(map(self.column.to_python, stored.tolist()))
        if kind == Kind.STRUCT:
            fields = [child.values() for child in self.children]
            return _rows(list(self.column.names), _transposed(fields, self.length))
        if kind == Kind.MAP:
            keys, items = (child.values() for child in self.children[0].children)
            return [
                dict(zip(keys[start:end], items[start:end], strict=True))
                for start, end in self.spans()
            ]
        if kind == Kind.VOID:
            return [None] * self.length
        elements = self.children[0].values()
        sequence = tuple(elements) if kind == Kind.KEY_ARRAY else elements
        return [sequence[start:end] for start, end in self.spans()]

    def _strings_or_bytes(self) -> Any:
        data = bytes(self._data)
        is_text = self.column.kind == Kind.STRING
        if is_text and not data.isascii():
            return [data[start:end].decode() for start, end in self.spans()]
        # In ASCII the offsets count characters too, so one decoding serves every row.
        whole = data.decode() if is_text else data
        return [whole[start:end] for start, end in self.spans()]

    def _temporal(self, counts: NDArray[Any]) -> Any:
        kind = self.column.kind
        if kind == Kind.DURATION:
            return [_MICROSECOND * count for count in counts.tolist()]
        first, last = _RANGES[kind]
        for count in (int(counts.min(initial=0)), int(counts.max(initial=0))):
            if not first <= count <= last:
                self.column.refuse_argument(count)
        dtype = "datetime64[D]" if kind == Kind.DATE else "datetime64[us]"
        moments = counts.astype(dtype).tolist()
        return list(map(datetime.time, moments)) if kind == Kind.TIME else moments


def read(columns: Sequence[Column], batch: bytes) -> tuple[int, list[Vector]]:
    message = ipc.MessageReader(batch)
    vectors = [Vector(column, message) for column in columns]
    if message.nodes or message.buffers:
        raise ValueError(
            "the Arrow batch does not fit the types of the call's arguments"
        )
    return message.rows, vectors


class Inputs:
    """The arguments of a call, as `Arguments.parts` gives them."""

    def __init__(
        self,
        constant_flags: Sequence[bool],
        varying: Sequence[Column],
        constant: Sequence[Column],
        constants: bytes,
    ) -> None:
        self._constant_flags = constant_flags
        self._varying = varying
        self._constants = read(constant, constants)[1] if constant else []

    def vectors(self, batch: bytes) -> tuple[int, list[tuple[Vector, bool]]]:
        """The number of rows, and each argument with whether it is constant, and so has
        one row.
        """
        count, varying = read(self._varying, batch)
        sources = {False: iter(varying), True: iter(self._constants)}
        vectors = [
            (next(sources[is_constant]), is_constant)
            for is_constant in self._constant_flags
        ]
        return count, vectors

    def rows(self, batch: bytes) -> tuple[int, Iterator[tuple[Any, ...]]]:
        count, vectors = self.vectors(batch)
        columns = [
            _repeated(vector, count) if is_constant else vector.values()
            for vector, is_constant in vectors
        ]
        return count, _transposed(columns, count)


def _repeated(constant: Vector, count: int) -> Iterator[object]:
    """What one row does to a list or a dict, the next must not see."""
    if _is_mutable(constant.column):
        return (constant.values()[0] for _ in range(count))
    return itertools.repeat(constant.values()[0], count)


def _is_mutable(column: Column) -> bool:
    return column.kind in layout.LISTS or any(map(_is_mutable, column.children))


def _transposed(
    columns: Sequence[Iterable[Any]], count: int
) -> Iterator[tuple[Any, ...]]:
    return zip(*columns, strict=False) if columns else itertools.repeat((), count)


def _rows(names: list[str], fields: Iterable[tuple[Any, ...]]) -> list[Row]:
    # Past `Row.__new__` and `Row.__setattr__`, which would cost Python calls each row.
    rows = list(map(tuple.__new__, itertools.repeat(Row), fields))
    for row in rows:
        row.__dict__["__fields__"] = names.copy()
    return rows
