"""Changes to the code that componentize-py brings ready built.

Its component holds a main module, which owns the memory and links the rest, and a core
module for each shared library. Four of those change:

- componentize-py's runtime stops leaking memory (`byte_lists`).
- libc's files behave as POSIX says (`files`).
- CPython raises on deep recursion (`recursion`), and makes fewer calls (`speed`).
- CPython and the pump get constants for their addresses (`addresses`).

`module` and `code` read and write Wasm, and `calls` has the general transformations.
Each edit finds its functions by name, and fails the build if they are not there.

The sandbox does not rest on these changes: the engine validates the result, and adds
its own checks, as for any module.
"""

from __future__ import annotations

from builder.rewrite import addresses, byte_lists, files, recursion, speed
from builder.rewrite.module import Module
from builder.tools import BuildError
from woma_science import graft, wasm

# Of a component.
_MODULE_SECTION = 1


def component(binary: bytes, libc_graft: graft.Graft) -> bytes:
    main, *libraries = (
        content for kind, content in wasm.sections(binary) if kind == _MODULE_SECTION
    )
    python = Module(_library_with(b"_PyEvalFramePushAndInit", libraries))
    pump = Module(_library_with(b"pump_run", libraries))
    runtime = Module(_library_with(b"__rustc::__rust_dealloc", libraries))
    libc = _library_with(b"descriptor_table_insert", libraries)

    byte_lists.stop_leak(runtime)
    # Before the pump's functions are copied into CPython, which lacks its globals.
    linker = Module(main)
    python_pointers = addresses.resolve(python, "libpython3.14.so", linker)
    pump_pointers = addresses.resolve(pump, "/0/_woma_pump.abi3.so", linker)
    # Before `speed` inlines the calls by which this knows its functions.
    recursion.pad_frames(python, pump)
    speed.optimize(python, python_pointers, pump, pump_pointers)

    changed = {module.original: module.encode() for module in (python, pump, runtime)}
    changed[libc], changed[main] = files.attach(libc_graft, libc, linker)
    return wasm.edit_sections(
        binary, _MODULE_SECTION, lambda core: changed.get(core, core)
    )


def _library_with(function: bytes, libraries: list[bytes]) -> bytes:
    for library in libraries:
        if function in wasm.function_indices(library):
            return library
    raise BuildError(f"no module of the component has the function {function.decode()}")
