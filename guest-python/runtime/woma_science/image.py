"""Saves the running interpreter as a new core module, so that no sandbox pays for the
imports again.

The interpreter's table never changes and its stack pointer is at rest between turns, so
memory is all its state.
"""

import os

from woma_science import recursion, wasm
from woma_science.door import Door, Request

# The host mounts this folder only while it installs the runtime.
_ORIGINAL, _SNAPSHOT = "/install/original.wasm", "/install/snapshot.wasm"
_MEMORY_SECTION, _EXPORT_SECTION, _START_SECTION, _DATA_SECTION = 5, 7, 8, 11
_ONE_UNBOUNDED_MEMORY, _ONE_ACTIVE_SEGMENT = b"\x01\x00", b"\x01\x00"
_CONST, _END = b"\x41", b"\x0b"
_PAGE_BYTES = 1 << 16
# The stack comes first in memory, and holds nothing between turns.
_STACK_BYTES = 1 << 24
_PIECE_BYTES = 1 << 22


def is_wanted() -> bool:
    return os.path.exists(_ORIGINAL)


def write(door: Door, address: int, size: int) -> None:
    """`address` is that of a copy of all memory."""
    with open(_ORIGINAL, "rb") as original:
        module = original.read()
    preamble, sections = module[: wasm.PREAMBLE_SIZE], dict(wasm.sections(module))
    indices = wasm.function_indices(module)
    del module
    # libc remembers which descriptor each mounted folder has, and a sandbox has other
    # mounts.
    forget_mounts = indices[b"__wasilibc_reset_preopens"]
    recursion.guard(sections, indices, start=forget_mounts)

    with open(_SNAPSHOT, "wb") as file:

        def add(kind: int, content: bytes, following: int = 0) -> None:
            file.write(bytes([kind]) + wasm.number(len(content) + following))
            file.write(content)

        file.write(preamble)
        for kind, content in sections.items():
            if kind == _MEMORY_SECTION:
                add(kind, _ONE_UNBOUNDED_MEMORY + wasm.number(size // _PAGE_BYTES))
            elif kind == _DATA_SECTION:
                saved = size - _STACK_BYTES
                add(
                    kind,
                    _ONE_ACTIVE_SEGMENT
                    + _CONST
                    + wasm.number(_STACK_BYTES)
                    + _END
                    + wasm.number(saved),
                    saved,
                )
                for start in range(_STACK_BYTES, size, _PIECE_BYTES):
                    file.write(
                        door.ask(
                            Request.READ,
                            address + start,
                            min(_PIECE_BYTES, size - start),
                        )
                    )
            elif kind != wasm.CUSTOM_SECTION:
                add(kind, content)
            if kind == _EXPORT_SECTION:
                add(_START_SECTION, wasm.number(forget_mounts))
