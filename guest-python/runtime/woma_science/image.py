"""Saves the running interpreter as a new core module, so that no sandbox pays for the
imports again.

The interpreter's table never changes and its stack pointer is at rest between calls, so
memory is all its state.
"""

import os
from typing import BinaryIO

from woma_science import recursion, wasm
from woma_science.shim_protocol import Request, Shim

# The host mounts this folder only while it installs the runtime.
_ORIGINAL = "/install/original.wasm"
_SNAPSHOT = "/install/snapshot.wasm"
_ONE_UNBOUNDED_MEMORY = b"\x01\x00"
_ONE_ACTIVE_SEGMENT = b"\x01\x00"
_CONST = b"\x41"
_END = b"\x0b"
_PAGE_BYTES = 1 << 16
# The stack comes first in memory, and holds nothing between calls.
_STACK_BYTES = 1 << 24
# Memory is read in pieces, as each read makes another copy.
_PIECE_BYTES = 1 << 22


def is_wanted() -> bool:
    return os.path.exists(_ORIGINAL)


def write(shim: Shim, address: int, size: int) -> None:
    """`address` is that of a copy of all memory."""
    with open(_ORIGINAL, "rb") as original:
        module = original.read()
    preamble = module[: wasm.PREAMBLE_SIZE]
    sections = dict(wasm.sections(module))
    indices = wasm.function_indices(module)
    del module
    # libc remembers which descriptor each mounted folder has, and a sandbox has other
    # mounts.
    forget_mounts = indices[b"__wasilibc_reset_preopens"]
    recursion.guard(sections, indices, start=forget_mounts)

    with open(_SNAPSHOT, "wb") as file:
        file.write(preamble)
        for kind, content in sections.items():
            if kind == wasm.MEMORY_SECTION:
                pages = wasm.number(size // _PAGE_BYTES)
                _write_section(file, kind, _ONE_UNBOUNDED_MEMORY + pages)
            elif kind == wasm.DATA_SECTION:
                _write_data_section(file, shim, address, size)
            elif kind != wasm.CUSTOM_SECTION:
                _write_section(file, kind, content)
            # Sections have a fixed order, and this one comes next.
            if kind == wasm.EXPORT_SECTION:
                _write_section(file, wasm.START_SECTION, wasm.number(forget_mounts))


def _write_data_section(file: BinaryIO, shim: Shim, address: int, size: int) -> None:
    saved_bytes = size - _STACK_BYTES
    offset_expression = _CONST + wasm.number(_STACK_BYTES) + _END
    header = _ONE_ACTIVE_SEGMENT + offset_expression + wasm.number(saved_bytes)
    _write_section(file, wasm.DATA_SECTION, header, following=saved_bytes)
    for start in range(_STACK_BYTES, size, _PIECE_BYTES):
        length = min(_PIECE_BYTES, size - start)
        file.write(shim.request(Request.READ, address + start, length))


def _write_section(
    file: BinaryIO, kind: int, content: bytes, following: int = 0
) -> None:
    """`following` counts the bytes of the section that the caller writes afterwards."""
    file.write(bytes([kind]) + wasm.number(len(content) + following))
    file.write(content)
