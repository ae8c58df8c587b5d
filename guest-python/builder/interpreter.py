"""Makes deep recursion inside CPython raise RecursionError instead of trapping.

Wasm code has two stacks. CPython watches the one in linear memory, and the engine traps when its own runs out. Some
recursive functions keep nearly all of their frame on the engine's stack, so CPython never sees them go deep: freeing
a linked list of a few thousand nodes would trap. The interpreter comes prebuilt, so they are edited here to use
linear stack too. Each already restores the stack pointer from a local when it returns.
"""

from __future__ import annotations

import re
from functools import partial

from builder import bodies
from builder.tools import BuildError
from woma_science import wasm

# Linear memory has 1 MiB of stack. With these, the engine's stack needs no more than 8 MiB.
_EXTRA_FRAME_BYTES = {
    b"_Py_Dealloc": 1024,
    b"PyObject_Repr": 128,
    b"PyObject_RichCompare": 128,
    b"encoder_listencode_obj": 128,
    b"scan_once_unicode": 128,
}

_MODULE_SECTION = 1
_GET_STACK, _SET_STACK = b"\x23\x00", b"\x24\x00"
_CONST, _SUBTRACT = b"\x41", b"\x6b"
_PROLOGUE = re.compile(
    rb"""
    \x23 \x80*\x00                     # global.get $__stack_pointer
    (\x41 [\x80-\xff]*[\x00-\x7f] \x6b)?  # i32.const FRAME, i32.sub
    (\x22 [\x00-\x7f])? \x21 [\x00-\x7f]  # local.tee, local.set
    (?(1) \x20 [\x00-\x7f] \x24 \x80*\x00)  # local.get, global.set $__stack_pointer
    """,
    re.VERBOSE,
)

# Only containers recurse when they are freed, so the others need not pay for the guard:
# `if (!(op->ob_type->tp_flags & Py_TPFLAGS_HAVE_GC)) return op->ob_type->tp_dealloc(op);`
_TYPE_OF_ARGUMENT = b"\x20\x00\x28\x02\x04"
_IF_NOT_CONTAINER = _TYPE_OF_ARGUMENT + b"\x28\x02\x54" + _CONST + wasm.number(1 << 14) + b"\x71\x45\x04\x40"
_CALL_DESTRUCTOR = b"\x20\x00" + _TYPE_OF_ARGUMENT + b"\x28\x02\x18"
_RETURN_AND_END = b"\x0f\x0b"
_INDIRECT_CALL_OF_DESTRUCTOR = re.compile(rb"\x20\x00\x20\x05(\x11[\x80-\xff]*[\x00-\x7f]\x80*\x00)")


def patch(component: bytes) -> bytes:
    patched: list[bytes] = []

    def patch_module(module: bytes) -> bytes:
        indices = _function_indices(module)
        if not all(name in indices for name in _EXTRA_FRAME_BYTES):
            return module
        patched.extend(_EXTRA_FRAME_BYTES)
        return bodies.edit(module, {indices[name]: partial(_patch_function, name) for name in _EXTRA_FRAME_BYTES})

    result = wasm.edit_sections(component, _MODULE_SECTION, patch_module)
    if not patched:
        raise BuildError("the component has no CPython with the functions that builder/interpreter.py edits")
    return result


def _function_indices(module: bytes) -> dict[bytes, int]:
    """Counted back from the last function, as the imported ones come first and have no code."""
    indices = wasm.function_indices(module)
    count = max(indices.values(), default=0) + 1
    return {name: index - count for name, index in indices.items()}


def _patch_function(name: bytes, body: bytes) -> bytes:
    reader = wasm.Reader(body)
    for _ in range(2 * reader.number()):
        reader.number()
    start = reader.position
    end = _expect(name, _PROLOGUE.match(body, start)).end()
    padding = _GET_STACK + _CONST + wasm.number(_EXTRA_FRAME_BYTES[name]) + _SUBTRACT + _SET_STACK
    shortcut = b""
    if name == b"_Py_Dealloc":
        call = _expect(name, _INDIRECT_CALL_OF_DESTRUCTOR.search(body))[1]
        shortcut = _IF_NOT_CONTAINER + _CALL_DESTRUCTOR + call + _RETURN_AND_END
    return body[:start] + shortcut + body[start:end] + padding + body[end:]


def _expect(name: bytes, match: re.Match[bytes] | None) -> re.Match[bytes]:
    if match is None:
        raise BuildError(f"CPython's {name.decode()} is not the code that builder/interpreter.py was written for")
    return match
