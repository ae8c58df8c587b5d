"""Just enough of WebAssembly's binary format to edit a section of a module or a
component.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

PREAMBLE_SIZE = 8
CUSTOM_SECTION = 0
_FUNCTION_NAMES = 1


class Reader:
    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data = data
        self.position = position

    def number(self) -> int:
        """Reads unsigned LEB128."""
        value = shift = 0
        while True:
            byte = self.data[self.position]
            self.position += 1
            value |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return value

    def sized(self) -> bytes:
        size = self.number()
        self.position += size
        return self.data[self.position - size : self.position]

    def signature(self) -> tuple[bytes, bytes]:
        """The types of the parameters, and of the results."""
        self.number()  # says that it is a function
        return self.sized(), self.sized()

    def sections(self) -> Iterator[tuple[int, bytes]]:
        while self.position < len(self.data):
            yield self.number(), self.sized()


def number(value: int) -> bytes:
    """Signed LEB128. A value that is not negative reads the same unsigned."""
    encoded = bytearray()
    while not -0x40 <= value < 0x40:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value & 0x7F])


def sized(content: bytes) -> bytes:
    return number(len(content)) + content


def sections(binary: bytes) -> Iterator[tuple[int, bytes]]:
    return Reader(binary, PREAMBLE_SIZE).sections()


def function_names(module: bytes) -> dict[int, bytes]:
    for kind, content in sections(module):
        section = Reader(content)
        if kind == CUSTOM_SECTION and section.sized() == b"name":
            names = Reader(dict(section.sections()).get(_FUNCTION_NAMES, b"\0"))
            return {names.number(): names.sized() for _ in range(names.number())}
    return {}


def function_indices(module: bytes) -> dict[bytes, int]:
    return {name: index for index, name in function_names(module).items()}


def edit_sections(binary: bytes, kind: int, edit: Callable[[bytes], bytes]) -> bytes:
    parts = [binary[:PREAMBLE_SIZE]]
    for section, content in sections(binary):
        parts += [
            bytes([section]),
            sized(edit(content) if section == kind else content),
        ]
    return b"".join(parts)
