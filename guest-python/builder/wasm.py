"""Just enough of WebAssembly's binary format to edit a section of a module or a component."""

from __future__ import annotations

from collections.abc import Callable, Iterator

_PREAMBLE_SIZE = 8


class Reader:
    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data = data
        self.position = position

    def number(self) -> int:
        """Reads unsigned LEB128."""
        value = shift = 0
        while True:
            byte = self._data[self.position]
            self.position += 1
            value |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return value

    def sized(self) -> bytes:
        size = self.number()
        self.position += size
        return self._data[self.position - size : self.position]

    def sections(self) -> Iterator[tuple[int, bytes]]:
        while self.position < len(self._data):
            yield self.number(), self.sized()


def number(value: int) -> bytes:
    """LEB128 of a value that is not negative, which reads the same signed and unsigned."""
    encoded = bytearray()
    while value >= 0x40:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value])


def sized(content: bytes) -> bytes:
    return number(len(content)) + content


def sections(binary: bytes) -> Iterator[tuple[int, bytes]]:
    return Reader(binary, _PREAMBLE_SIZE).sections()


def edit_sections(binary: bytes, kind: int, edit: Callable[[bytes], bytes]) -> bytes:
    parts = [binary[:_PREAMBLE_SIZE]]
    for section, content in sections(binary):
        parts += [bytes([section]), sized(edit(content) if section == kind else content)]
    return b"".join(parts)
