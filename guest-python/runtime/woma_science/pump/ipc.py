"""Arrow IPC `RecordBatch` messages, as lists of field nodes and of buffers."""

import struct
from collections.abc import Iterator

_MARKER = 0xFFFFFFFF
_MESSAGE_HEADER, _BATCH_LENGTH, _BATCH_NODES, _BATCH_BUFFERS = 2, 0, 1, 2
_METADATA_V5, _RECORD_BATCH = 4, 3
# Decimals are read in place only at multiples of 16.
_ALIGNMENT = 16
_ENTRY = struct.Struct("<qq")
# The frame, then two FlatBuffers tables, each behind its vtable: `Head` in
# pump/ipc_write.c.
_HEAD = struct.Struct("<II I 6H IIQHBx 6H IIQI I")
_MESSAGE_VTABLE, _BATCH_VTABLE = (12, 20, 16, 18, 4, 8), (10, 20, 8, 4, 16, 0)
_TO_MESSAGE, _TO_BATCH, _TO_NODES, _TO_VTABLE, _BUFFERS_FIELD = 16, 28, 16, 12, 72


class Incoming:
    def __init__(self, message: bytes) -> None:
        self._message = message
        if self._number("<I", 0) != _MARKER:
            raise ValueError("the Arrow batch has no marker")
        batch = self._follow(self._field(self._follow(8), _MESSAGE_HEADER))
        length = self._field(batch, _BATCH_LENGTH)
        body = memoryview(message)[8 + self._number("<I", 4) :]
        self.rows = self._number("<q", length) if length else 0
        self.nodes = list(self._entries(batch, _BATCH_NODES))[::-1]
        self.buffers = [
            body[start : start + size]
            for start, size in self._entries(batch, _BATCH_BUFFERS)
        ][::-1]

    def _number(self, code: str, at: int) -> int:
        return int(struct.unpack_from(code, self._message, at)[0])

    def _follow(self, at: int) -> int:
        return at + self._number("<I", at)

    def _field(self, table: int, index: int) -> int:
        """Where a field of a table lies, or 0 if it has its default."""
        vtable, slot = table - self._number("<i", table), 4 + 2 * index
        offset = (
            self._number("<H", vtable + slot)
            if slot < self._number("<H", vtable)
            else 0
        )
        return offset and table + offset

    def _entries(self, table: int, index: int) -> Iterator[tuple[int, int]]:
        if field := self._field(table, index):
            at = self._follow(field) + 4
            yield from _ENTRY.iter_unpack(
                self._message[at : at + self._number("<I", at - 4) * _ENTRY.size]
            )


class Outgoing:
    def __init__(self) -> None:
        self._nodes = bytearray()
        self._buffers = bytearray()
        self._body: list[bytes | bytearray] = []
        self._body_size = 0

    def add_node(self, length: int, null_count: int) -> None:
        self._nodes += _ENTRY.pack(length, null_count)

    def add_buffer(self, content: bytes | bytearray) -> None:
        padding = -len(content) % _ALIGNMENT
        self._buffers += _ENTRY.pack(self._body_size, len(content))
        self._body += (content, bytes(padding))
        self._body_size += len(content) + padding

    def finish(self, rows: int) -> bytes:
        buffers_at = _HEAD.size + len(self._nodes) + 8
        end = buffers_at + len(self._buffers)
        padding = -end % _ALIGNMENT
        head = _HEAD.pack(
            *(_MARKER, end + padding - 8, _TO_MESSAGE),
            *(
                *_MESSAGE_VTABLE,
                _TO_VTABLE,
                _TO_BATCH,
                self._body_size,
                _METADATA_V5,
                _RECORD_BATCH,
            ),
            *(
                *_BATCH_VTABLE,
                _TO_VTABLE,
                _TO_NODES,
                rows,
                buffers_at - 4 - _BUFFERS_FIELD,
            ),
            len(self._nodes) // _ENTRY.size,
        )
        count = struct.pack("<4xI", len(self._buffers) // _ENTRY.size)
        return b"".join(
            [head, self._nodes, count, self._buffers, bytes(padding), *self._body]
        )
