"""Saves the running interpreter as a new core module, so that no sandbox pays for the
imports again.

The interpreter's table never changes and its stack pointer is at rest between calls, so
memory is all its state.
"""

import importlib.resources
import json
import os
from typing import BinaryIO

from woma_science import graft, recursion, wasm
from woma_science.functions import Functions
from woma_science.shim_protocol import Request, Shim

# The host mounts this folder only while it installs the runtime.
_ORIGINAL = "/install/original.wasm"
_SNAPSHOT = "/install/snapshot.wasm"
# The interpreter's `dup2` does nothing but store ENOTSUP in `errno`. These instructions
# come before the address.
_STORE_IN_ERRNO = bytes.fromhex("00 4100 413a 3602")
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
    functions = Functions(sections, indices)
    recursion.guard(functions, start=forget_mounts)
    graft_data = _attach_graft(functions, data_address=size)
    functions.save()
    del functions

    with open(_SNAPSHOT, "wb") as file:
        file.write(preamble)
        for kind, content in sections.items():
            if kind == wasm.MEMORY_SECTION:
                memory = wasm.memory_section(size + graft.DATA_BYTES)
                _write_section(file, kind, memory)
            elif kind == wasm.DATA_SECTION:
                _write_data_section(file, shim, address, size, graft_data)
            elif kind != wasm.CUSTOM_SECTION:
                _write_section(file, kind, content)
            # Sections have a fixed order, and this one comes next.
            if kind == wasm.EXPORT_SECTION:
                _write_section(file, wasm.START_SECTION, wasm.number(forget_mounts))


def _attach_graft(functions: Functions, data_address: int) -> bytes:
    """Returns the data that must go to `data_address`."""
    file = importlib.resources.files("woma_science") / graft.FILE
    ours: graft.Graft = json.loads(file.read_text("utf-8"))
    dup2 = functions.bodies[functions.indices[b"dup2"]]
    if not dup2.startswith(_STORE_IN_ERRNO):
        raise ValueError("the interpreter is not the one that image.py was written for")
    errno = wasm.Reader(dup2, len(_STORE_IN_ERRNO)).number()
    graft.attach(ours, functions, {graft.DATA: data_address, "errno": errno})
    return bytes.fromhex(ours["data"])


def _write_data_section(
    file: BinaryIO, shim: Shim, address: int, size: int, after_memory: bytes
) -> None:
    saved_bytes = size - _STACK_BYTES + len(after_memory)
    segment = wasm.segment_at(_STACK_BYTES) + wasm.number(saved_bytes)
    header = wasm.vector([segment])
    _write_section(file, wasm.DATA_SECTION, header, following=saved_bytes)
    for start in range(_STACK_BYTES, size, _PIECE_BYTES):
        length = min(_PIECE_BYTES, size - start)
        file.write(shim.request(Request.READ, address + start, length))
    file.write(after_memory)


def _write_section(
    file: BinaryIO, kind: int, content: bytes, following: int = 0
) -> None:
    """`following` counts the bytes of the section that the caller writes afterwards."""
    file.write(bytes([kind]) + wasm.number(len(content) + following))
    file.write(content)
