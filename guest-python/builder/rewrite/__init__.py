"""Changes to the code that componentize-py brings ready built.

The sandbox does not rest on them: the engine validates the result, and adds its own
checks, as for any module.
"""

from __future__ import annotations

from builder.rewrite import addresses, byte_lists, recursion, speed
from builder.rewrite.module import Module
from builder.tools import BuildError
from woma_science import wasm

_MODULE_SECTION = 1


def component(binary: bytes) -> bytes:
    main, *libraries = (
        content for kind, content in wasm.sections(binary) if kind == _MODULE_SECTION
    )

    def library_with(function: bytes) -> Module:
        for library in libraries:
            if function in wasm.function_indices(library):
                return Module(library)
        raise BuildError(
            f"no module of the component has the function {function.decode()}"
        )

    python, pump, runtime = map(
        library_with,
        [b"_PyEvalFramePushAndInit", b"pump_run", b"__rustc::__rust_dealloc"],
    )
    byte_lists.stop_leak(runtime)
    recursion.pad_frames(python)
    linker = Module(main)
    python_pointers = addresses.settle(python, "libpython3.14.so", linker)
    pump_pointers = addresses.settle(pump, "/0/_woma_pump.abi3.so", linker)
    speed.tune(python, python_pointers, pump, pump_pointers)

    changed = {module.original: module.encode() for module in (python, pump, runtime)}
    return wasm.edit_sections(
        binary, _MODULE_SECTION, lambda core: changed.get(core, core)
    )
