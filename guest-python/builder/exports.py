"""Lets the world export functions that are named like functions of libc.

The linker inside componentize-py puts both in one namespace, and panics at `open` or `close`. So it is given a
world in which every export has a prefix, and the prefix is taken off the finished component.
"""

from __future__ import annotations

import re

from builder import wasm

PREFIX = "export-"
_EXPORT_SECTION = 11
_EXPORTED_FUNCTION = re.compile(r"^(\s*export )([a-z-]+)(: func)", re.MULTILINE)


def add_prefixes(wit: str) -> str:
    return _EXPORTED_FUNCTION.sub(rf"\1{PREFIX}\2\3", wit)


def remove_prefixes(component: bytes, wit: str) -> bytes:
    def rename(section: bytes) -> bytes:
        for _, name, _ in _EXPORTED_FUNCTION.findall(wit):
            section = section.replace(wasm.sized((PREFIX + name).encode()), wasm.sized(name.encode()))
        return section

    return wasm.edit_sections(component, _EXPORT_SECTION, rename)
