"""Edits the code of single functions in a core module."""

from __future__ import annotations

from collections.abc import Callable

from woma_science import wasm

_CODE_SECTION = 10


def edit(module: bytes, positions: dict[int, Callable[[bytes], bytes]]) -> bytes:
    """A position counts the functions that have code, and from the last if it is negative."""

    def edit_section(section: bytes) -> bytes:
        reader = wasm.Reader(section)
        bodies = [reader.sized() for _ in range(reader.number())]
        for position, change in positions.items():
            bodies[position] = change(bodies[position])
        return wasm.number(len(bodies)) + b"".join(map(wasm.sized, bodies))

    return wasm.edit_sections(module, _CODE_SECTION, edit_section)
