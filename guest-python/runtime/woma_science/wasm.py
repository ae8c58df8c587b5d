"""Just enough of WebAssembly's binary format to edit a section of a module or a
component.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

PREAMBLE_SIZE = 8
PAGE_BYTES = 1 << 16
CUSTOM_SECTION = 0
TYPE_SECTION = 1
IMPORT_SECTION = 2
FUNCTION_SECTION = 3
MEMORY_SECTION = 5
GLOBAL_SECTION = 6
EXPORT_SECTION = 7
START_SECTION = 8
ELEMENT_SECTION = 9
CODE_SECTION = 10
DATA_SECTION = 11
# A subsection of the custom section `name`.
_FUNCTION_NAMES = 1
_ONE_UNBOUNDED_MEMORY = b"\x01\x00"
_ACTIVE_SEGMENT = b"\x00"
_CONST = b"\x41"
_END = b"\x0b"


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


def vector(entries: list[bytes]) -> bytes:
    return number(len(entries)) + b"".join(entries)


def append(entries: bytes, entry: bytes) -> bytes:
    """Adds to what `vector` gives."""
    reader = Reader(entries)
    count = reader.number()
    return number(count + 1) + entries[reader.position :] + entry


def memory_section(size: int) -> bytes:
    return _ONE_UNBOUNDED_MEMORY + number(size // PAGE_BYTES)


def memory_bytes(section: bytes) -> int:
    """The reverse of `memory_section`."""
    if not section.startswith(_ONE_UNBOUNDED_MEMORY):
        raise ValueError("the module does not have one unbounded memory")
    return Reader(section, len(_ONE_UNBOUNDED_MEMORY)).number() * PAGE_BYTES


def segment_at(address: int) -> bytes:
    """The start of a segment of data, which its size and its bytes must follow."""
    return _ACTIVE_SEGMENT + _CONST + number(address) + _END


def sections(binary: bytes) -> Iterator[tuple[int, bytes]]:
    return Reader(binary, PREAMBLE_SIZE).sections()


def function_names(module: bytes) -> dict[int, bytes]:
    for kind, content in sections(module):
        section = Reader(content)
        if kind == CUSTOM_SECTION and section.sized() == b"name":
            subsections = dict(section.sections())
            names = Reader(subsections.get(_FUNCTION_NAMES, vector([])))
            return {names.number(): names.sized() for _ in range(names.number())}
    return {}


def function_indices(module: bytes) -> dict[bytes, int]:
    return {name: index for index, name in function_names(module).items()}


def edit_sections(binary: bytes, kind: int, edit: Callable[[bytes], bytes]) -> bytes:
    parts = [binary[:PREAMBLE_SIZE]]
    for section, content in sections(binary):
        edited = edit(content) if section == kind else content
        parts += [bytes([section]), sized(edited)]
    return b"".join(parts)


def with_section(binary: bytes, kind: int, content: bytes) -> bytes:
    return edit_sections(binary, kind, lambda _: content)
