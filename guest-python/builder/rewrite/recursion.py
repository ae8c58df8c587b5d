"""Makes deep recursion inside CPython raise RecursionError instead of trapping.

Wasm code has two stacks. CPython watches the one in linear memory, and the engine traps when its own runs out. Some
recursive functions keep nearly all of their frame on the engine's stack, so CPython never sees them go deep: freeing
a linked list of a few thousand nodes would trap. So they are made to use linear stack too.
"""

from __future__ import annotations

from builder.rewrite import calls
from builder.rewrite.code import GLOBAL_GET, GLOBAL_SET, I32, LOCAL_GET, LOCAL_TEE, SUB, Op, const
from builder.rewrite.module import Module

# Linear memory has 1 MiB of stack. With these, the engine's stack needs no more than 8 MiB.
_EXTRA_FRAME_BYTES = {
    "_Py_Dealloc": 1024,
    "PyObject_Repr": 128,
    "PyObject_RichCompare": 128,
    "encoder_listencode_obj": 128,
    "scan_once_unicode": 128,
}
_STACK_POINTER = 0


def pad_frames(python: Module) -> None:
    for name, size in _EXTRA_FRAME_BYTES.items():
        function = python.function(name)
        saved = function.new_local(I32)
        enter = [Op(GLOBAL_GET, _STACK_POINTER), Op(LOCAL_TEE, saved), const(size), Op(SUB)]
        leave = [Op(LOCAL_GET, saved), Op(GLOBAL_SET, _STACK_POINTER)]
        function.body = [*enter, Op(GLOBAL_SET, _STACK_POINTER), *calls.as_block(function), *leave]
