"""Arrow IPC `RecordBatch` messages, as lists of field nodes and of buffers."""

import struct
from collections.abc import Iterator

_MARKER = 0xFFFFFFFF
# The frame is the marker, and the size of the metadata behind it.
_FRAME_SIZE = 8
# Indices of fields in the tables `Message` and `RecordBatch` of Arrow's Message.fbs.
_MESSAGE_HEADER = 2
_BATCH_LENGTH = 0
_BATCH_NODES = 1
_BATCH_BUFFERS = 2
_METADATA_V5 = 4
_RECORD_BATCH = 3
# Decimals are read in place only at multiples of 16.
_ALIGNMENT = 16
_ENTRY = struct.Struct("<qq")
# The frame, then two FlatBuffers tables, each behind its vtable: `Head` in
# pump/ipc_write.c.
_HEAD = struct.Struct("<II I 6H IIQHBx 6H IIQI I")
_MESSAGE_VTABLE = (12, 20, 16, 18, 4, 8)
_BATCH_VTABLE = (10, 20, 8, 4, 16, 0)
# The offsets in the head, each of which counts from its own position.
_TO_MESSAGE = 16
_TO_BATCH = 28
_TO_NODES = 16
_TO_VTABLE = 12
# The position of the one offset that varies, which leads to the buffers.
_BUFFERS_FIELD = 72


class MessageReader:
    """`nodes` and `buffers` are in reverse, so that each column can pop its own."""

    def __init__(self, message: bytes) -> None:
        self._message = message
        if self._number("<I", 0) != _MARKER:
            raise ValueError("the Arrow batch has no marker")
        root = self._follow(_FRAME_SIZE)
        batch = self._follow(self._field(root, _MESSAGE_HEADER))
        length = self._field(batch, _BATCH_LENGTH)
        metadata_size = self._number("<I", 4)
        body = memoryview(message)[_FRAME_SIZE + metadata_size :]
        self.rows = self._number("<q", length) if length else 0
        self.nodes = list(self._entries(batch, _BATCH_NODES))
        self.nodes.reverse()
        spans = self._entries(batch, _BATCH_BUFFERS)
        self.buffers = [body[start : start + size] for start, size in spans]
        self.buffers.reverse()

    def _number(self, code: str, at: int) -> int:
        return int(struct.unpack_from(code, self._message, at)[0])

    def _follow(self, at: int) -> int:
        return at + self._number("<I", at)

    def _field(self, table: int, index: int) -> int:
        """Where a field of a table lies, or 0 if it has its default."""
        # A vtable has its own size, the table's size, and an offset for each field.
        vtable = table - self._number("<i", table)
        slot = 4 + 2 * index
        if slot >= self._number("<H", vtable):
            return 0
        offset = self._number("<H", vtable + slot)
        return table + offset if offset else 0

    def _entries(self, table: int, index: int) -> Iterator[tuple[int, int]]:
        if field := self._field(table, index):
            vector = self._follow(field)
            start = vector + 4
            end = start + self._number("<I", vector) * _ENTRY.size
            yield from _ENTRY.iter_unpack(self._message[start:end])


class MessageWriter:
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
        # Four bytes of padding and a count lie between the nodes and the buffers.
        buffers_at = _HEAD.size + len(self._nodes) + 8
        end = buffers_at + len(self._buffers)
        padding = -end % _ALIGNMENT
        frame = (_MARKER, end + padding - _FRAME_SIZE)
        message = (_TO_VTABLE, _TO_BATCH, self._body_size, _METADATA_V5, _RECORD_BATCH)
        to_buffers = buffers_at - 4 - _BUFFERS_FIELD
        batch = (_TO_VTABLE, _TO_NODES, rows, to_buffers)
        node_count = len(self._nodes) // _ENTRY.size
        head = _HEAD.pack(
            *frame,
            _TO_MESSAGE,
            *_MESSAGE_VTABLE,
            *message,
            *_BATCH_VTABLE,
            *batch,
            node_count,
        )
        count = struct.pack("<4xI", len(self._buffers) // _ENTRY.size)
        return b"".join(
            [head, self._nodes, count, self._buffers, bytes(padding), *self._body]
        )
