"""Output columns under construction.

A value is read when it is put, as the function may change it afterwards.
"""

import array
import decimal
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from woma_guest.columns import Column, Kind
from woma_guest.output import Output
from woma_science.pump import ipc, layout, values

_UNBOUNDED = decimal.Context(prec=decimal.MAX_PREC)
_INTEGER_TYPES = frozenset(
    {int, *(np.dtype(code).type for code in np.typecodes["AllInteger"])}
)
_DOUBLE_TYPES = frozenset({float, np.float64})


class Builder:
    """A column of VOID, and the base of the others.

    Each way to add to it returns the bytes that this took.
    """

    _code = "B"

    def __init__(self, column: Column, output: Output, *, nan_is_null: bool) -> None:
        self._column: Any = column
        self._output = output
        self._nan_is_null = nan_is_null
        self._nulls: list[int] = []
        # One item for each row, of whatever the kind needs.
        self._items: Any = array.array(layout.CODES.get(column.kind, self._code))
        self.item_bytes: int = self._items.itemsize
        self._children = [
            new(child, output, nan_is_null=nan_is_null) for child in column.children
        ]

    def put(self, value: Any) -> int:
        """Subclasses take their usual values first."""
        if value is not None:
            value = values.plain(self._column, value, nan_is_null=self._nan_is_null)
        if value is not None:
            return self._put_converted(self._column.to_arrow(value))
        if not self._column.is_nullable:
            self._column.refuse_null()
        return self._put_null()

    def put_all(self, elements: Iterable[Any]) -> int:
        limit = self._output.max_row_bytes
        put = self.put
        size = 0
        for element in elements:
            size += put(element)
            if size > limit:
                self._output.refuse_size()
        return size

    def accepts_array(self, block: object) -> bool:
        """Whether `put_array` can take this, as it is an array of numbers that all
        convert without loss.
        """
        kind = self._column.kind
        if type(block) is not np.ndarray or block.ndim != 1:
            return False
        if kind in layout.INTEGERS and block.dtype.kind in "iu":
            limits = np.iinfo(self._items.typecode)
            return bool(
                limits.min <= int(block.min(initial=0))
                and int(block.max(initial=0)) <= limits.max
            )
        if kind in layout.FLOATS:
            return bool(block.dtype.kind == "f" and block.itemsize <= self.item_bytes)
        return bool(kind == Kind.BOOLEAN and block.dtype.kind == "b")

    def put_array(self, block: Any, nulls: Any = None) -> int:
        if nulls is not None:
            self._nulls += (np.flatnonzero(nulls) + len(self._items)).tolist()
        self._items.frombytes(block.astype(self._items.typecode).tobytes())
        return len(block) * self.item_bytes

    def flush(self, message: ipc.MessageWriter) -> None:
        message.add_node(len(self._items), len(self._nulls))
        if self._column.kind != Kind.VOID:
            # A column without nulls may have an empty validity buffer.
            valid = np.ones(len(self._items) if self._nulls else 0, np.bool_)
            valid[self._nulls] = False
            message.add_buffer(_packed(valid))
        self._add_buffers(message)
        for child in self._children:
            child.flush(message)
        self._nulls.clear()
        del self._items[:]

    def _put_null(self) -> int:
        self._nulls.append(len(self._items))
        return self._put_placeholder()

    def _put_placeholder(self) -> int:
        """Fills the slot that Arrow keeps even for a null."""
        return self._put_converted(0)

    def _put_converted(self, value: Any) -> int:
        self._items.append(value)
        return self.item_bytes

    def _add_buffers(self, message: ipc.MessageWriter) -> None:
        if self._column.kind in layout.CODES:
            message.add_buffer(self._items.tobytes())


class _Boolean(Builder):
    def put(self, value: Any) -> int:
        if value is True or value is False:
            self._items.append(value)
            return 1
        return super().put(value)

    def _add_buffers(self, message: ipc.MessageWriter) -> None:
        message.add_buffer(_packed(np.array(self._items, np.bool_)))


class _Integer(Builder):
    def put(self, value: Any) -> int:
        if type(value) in _INTEGER_TYPES:
            try:
                self._items.append(value)
                return self.item_bytes
            except OverflowError:
                pass
        return super().put(value)


class _Double(Builder):
    def put(self, value: Any) -> int:
        if type(value) in _DOUBLE_TYPES:
            self._items.append(value)
            return 8
        return super().put(value)


class _Decimal(Builder):
    def __init__(self, column: Column, output: Output, *, nan_is_null: bool) -> None:
        super().__init__(column, output, nan_is_null=nan_is_null)
        self._items = []

    def _put_converted(self, value: Any) -> int:
        unscaled = int(_UNBOUNDED.scaleb(value, self._column.scale))
        self._items.append(
            unscaled.to_bytes(layout.DECIMAL_BYTES, "little", signed=True)
        )
        return layout.DECIMAL_BYTES

    def _add_buffers(self, message: ipc.MessageWriter) -> None:
        message.add_buffer(b"".join(self._items))


class _Bytes(Builder):
    def __init__(self, column: Column, output: Output, *, nan_is_null: bool) -> None:
        super().__init__(column, output, nan_is_null=nan_is_null)
        self._items = []

    def put(self, value: Any) -> int:
        if type(value) is str:
            try:
                encoded = value.encode()
            except UnicodeEncodeError:
                pass
            else:
                self._items.append(encoded)
                return len(encoded) + layout.OFFSET_BYTES
        return super().put(value)

    def _put_placeholder(self) -> int:
        return self._put_converted(b"")

    def _put_converted(self, value: Any) -> int:
        encoded = value.encode() if isinstance(value, str) else value
        self._items.append(encoded)
        return len(encoded) + layout.OFFSET_BYTES

    def _add_buffers(self, message: ipc.MessageWriter) -> None:
        message.add_buffer(_offsets(list(map(len, self._items))))
        message.add_buffer(b"".join(self._items))


class _Array(Builder):
    _code = "i"

    def put(self, value: Any) -> int:
        if type(value) is list:
            return self._put_converted(value)
        block = value.values if isinstance(value, pd.Series | pd.Index) else value
        if self._children[0].accepts_array(block):
            self._items.append(len(block))
            return self._children[0].put_array(block) + layout.OFFSET_BYTES
        return super().put(value)

    def _put_placeholder(self) -> int:
        return self._put_converted(())

    def _put_converted(self, value: Any) -> int:
        elements = self._children[0]
        before = len(elements._items)
        size = elements.put_all(value)
        self._items.append(len(elements._items) - before)
        return size + layout.OFFSET_BYTES

    def _add_buffers(self, message: ipc.MessageWriter) -> None:
        message.add_buffer(_offsets(self._items))


class _Map(_Array):
    # The shortcuts of an array would take a list for a map.
    put = Builder.put

    def _put_converted(self, value: Any) -> int:
        size = super()._put_converted(value.items() if value else ())
        keys = self._children[0]._children[0]
        if keys._nulls:
            self._column.refuse(value, "a key is missing")
        return size


class _Struct(Builder):
    def put(self, value: Any) -> int:
        if type(value) is tuple and len(value) == len(self._children):
            return self._put_converted(value)
        return super().put(value)

    def _put_placeholder(self) -> int:
        # Even a field that is not nullable has a null under a null struct.
        self._items.append(0)
        return sum([child._put_null() for child in self._children]) or 1

    def _put_converted(self, value: Any) -> int:
        self._items.append(0)
        fields = zip(self._children, value, strict=True)
        size = sum([child.put(field) for child, field in fields])
        # Without fields it still counts, or an array of them would have no bound.
        return size or 1


_BY_KIND: dict[Kind, type[Builder]] = {
    **dict.fromkeys(layout.INTEGERS, _Integer),
    **dict.fromkeys(layout.BYTES, _Bytes),
    Kind.BOOLEAN: _Boolean,
    Kind.FLOAT64: _Double,
    Kind.DECIMAL: _Decimal,
    Kind.ARRAY: _Array,
    Kind.KEY_ARRAY: _Array,
    Kind.MAP: _Map,
    Kind.STRUCT: _Struct,
}


def new(column: Column, output: Output, *, nan_is_null: bool) -> Builder:
    return _BY_KIND.get(column.kind, Builder)(column, output, nan_is_null=nan_is_null)


def _packed(bits: Any) -> bytes:
    return np.packbits(bits, bitorder="little").tobytes()


def _offsets(lengths: Any) -> bytes:
    return bytes(layout.OFFSET_BYTES) + np.cumsum(lengths, dtype=np.int32).tobytes()
