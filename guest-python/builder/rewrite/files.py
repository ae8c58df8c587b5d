"""Grafts pump/libc onto libc, which gives files POSIX's behaviour."""

from __future__ import annotations

from builder.rewrite.module import Module
from woma_science import graft, wasm
from woma_science.functions import Functions


def attach(files: graft.Graft, libc: bytes, main: Module) -> tuple[bytes, bytes]:
    """Returns the new libc, and the main module with the graft's data."""
    main_sections = dict(wasm.sections(main.original))
    memory_end = wasm.memory_bytes(main_sections[wasm.MEMORY_SECTION])
    errno = main.globals[main.exported_globals()["libpython3.14.so:errno"]]
    addresses = {graft.DATA: memory_end, "errno": errno.value[0].value}

    sections = dict(wasm.sections(libc))
    functions = Functions(sections, wasm.function_indices(libc))
    graft.attach(files, functions, addresses)
    functions.save()
    for kind in (wasm.TYPE_SECTION, wasm.FUNCTION_SECTION, wasm.CODE_SECTION):
        libc = wasm.with_section(libc, kind, sections[kind])

    memory = wasm.memory_section(memory_end + graft.DATA_BYTES)
    segment = wasm.segment_at(memory_end) + wasm.sized(bytes.fromhex(files["data"]))
    data = wasm.append(main_sections[wasm.DATA_SECTION], segment)
    larger_main = wasm.with_section(main.original, wasm.MEMORY_SECTION, memory)
    return libc, wasm.with_section(larger_main, wasm.DATA_SECTION, data)
