"""Lets the world export functions that are named like functions of libc.

The linker inside componentize-py puts both in one namespace, and panics at `open` or `close`. So it is given a
world in which every export has a prefix, and the prefix is taken off the finished component.
"""

from __future__ import annotations

import re

PREFIX = "export-"
_PREAMBLE_SIZE = 8
_EXPORT_SECTION = 11
_EXPORTED_FUNCTION = re.compile(r"^(\s*export )([a-z-]+)(: func)", re.MULTILINE)


def add_prefixes(wit: str) -> str:
    return _EXPORTED_FUNCTION.sub(rf"\1{PREFIX}\2\3", wit)


def remove_prefixes(component: bytes, wit: str) -> bytes:
    names = [name for _, name, _ in _EXPORTED_FUNCTION.findall(wit)]
    parts = [component[:_PREAMBLE_SIZE]]
    position = _PREAMBLE_SIZE
    while position < len(component):
        section = component[position]
        size, start = _read_number(component, position + 1)
        position = start + size
        content = component[start:position]
        if section == _EXPORT_SECTION:
            for name in names:
                content = content.replace(_sized((PREFIX + name).encode()), _sized(name.encode()))
        parts += [bytes([section]), _sized(content)]
    return b"".join(parts)


def _read_number(data: bytes, position: int) -> tuple[int, int]:
    """Reads LEB128, and returns the position behind it too."""
    number = shift = 0
    while True:
        byte = data[position]
        position += 1
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            return number, position


def _sized(content: bytes) -> bytes:
    size, prefix = len(content), bytearray()
    while size >= 0x80:
        prefix.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*prefix, size]) + content
