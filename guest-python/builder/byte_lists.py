"""Stops componentize-py's runtime from leaking every `list<u8>` that the guest hands to the host.

It copies the bytes into a new allocation that nothing frees, so a sandbox would grow by all the rows it ever gave and
all it ever sent. The edit keeps the last such allocation in a global, and frees it when the next is made. That is
safe as long as no result or argument list in the WIT has two byte lists.
"""

from __future__ import annotations

from builder import bodies
from builder.tools import BuildError
from woma_science import wasm

_MODULE_SECTION = 1
_IMPORT_SECTION, _GLOBAL_SECTION = 2, 6
_FUNCTION, _TABLE, _MEMORY, _GLOBAL = range(4)
_CALL, _GET, _SET, _ONE = b"\x10", b"\x23", b"\x24", b"\x41\x01"
_MUTABLE_ZERO = b"\x7f\x01\x41\x00\x0b"
_POP_LIST, _ALLOCATE, _FREE = b"wit_dylib_pop_list", b"__rustc::__rust_alloc", b"__rustc::__rust_dealloc"
_UNEXPECTED = "componentize-py's runtime is not the code that builder/byte_lists.py was written for"


def patch(component: bytes) -> bytes:
    result = wasm.edit_sections(component, _MODULE_SECTION, _patch_module)
    if result == component:
        raise BuildError(_UNEXPECTED)
    return result


def _imported_kinds(module: bytes) -> list[int]:
    reader, kinds = wasm.Reader(dict(wasm.sections(module))[_IMPORT_SECTION]), []
    for _ in range(reader.number()):
        _source, _name, kind = reader.sized(), reader.sized(), reader.number()
        if kind in (_TABLE, _GLOBAL):
            reader.number()  # its type
        if kind in (_TABLE, _MEMORY) and reader.number() & 1:
            reader.number()  # limits with a maximum have one more number
        reader.number()
        kinds.append(kind)
    return kinds


def _patch_module(module: bytes) -> bytes:
    indices = wasm.function_indices(module)
    if not {_POP_LIST, _ALLOCATE, _FREE} <= indices.keys():
        return module
    imported, section = _imported_kinds(module), dict(wasm.sections(module))[_GLOBAL_SECTION]
    reader = wasm.Reader(section)
    defined = reader.number()
    with_slot = wasm.number(defined + 1) + section[reader.position :] + _MUTABLE_ZERO
    slot = wasm.number(imported.count(_GLOBAL) + defined)

    # The linker pads the index of a call to five bytes. Rust's `dealloc` is libc's `free`, which needs no size.
    allocate = _CALL + bytes([*(indices[_ALLOCATE] >> shift & 0x7F | 0x80 for shift in range(0, 28, 7)), 0])
    free_last = _GET + slot + _ONE + _ONE + _CALL + wasm.number(indices[_FREE])

    def patch_body(body: bytes) -> bytes:
        if body.count(allocate) != 1:
            raise BuildError(_UNEXPECTED)
        return body.replace(allocate, free_last + allocate + _SET + slot + _GET + slot)

    module = wasm.edit_sections(module, _GLOBAL_SECTION, lambda _: with_slot)
    return bodies.edit(module, {indices[_POP_LIST] - imported.count(_FUNCTION): patch_body})
