"""Makes deep recursion inside CPython raise RecursionError instead of trapping.

Wasm code has two stacks. CPython watches the one in linear memory, and the engine traps
when its own runs out. Most functions keep nearly all of their frame on the engine's
stack, so CPython never sees them go deep: freeing a linked list of a few thousand nodes
would trap. So each function that looks at the linear stack is made to use some too.
"""

from __future__ import annotations

from builder.rewrite import calls
from builder.rewrite.code import (
    GLOBAL_GET,
    GLOBAL_SET,
    I32,
    LOCAL_GET,
    LOCAL_TEE,
    SUB,
    Op,
    const,
)
from builder.rewrite.module import Function, Module
from woma_science.recursion import CHECKER_BYTES, CHECKS, DEALLOC_BYTES

_STACK_POINTER = 0


def pad_frames(python: Module) -> None:
    checks = {python.find(name) for name in CHECKS}
    for function in python.defined:
        if function.name not in CHECKS and function.callees() & checks:
            _pad(function, CHECKER_BYTES)
    _pad(python.function("_Py_Dealloc"), DEALLOC_BYTES)


def _pad(function: Function, size: int) -> None:
    saved = function.new_local(I32)
    save = [Op(GLOBAL_GET, _STACK_POINTER), Op(LOCAL_TEE, saved)]
    lower = [const(size), Op(SUB), Op(GLOBAL_SET, _STACK_POINTER)]
    restore = [Op(LOCAL_GET, saved), Op(GLOBAL_SET, _STACK_POINTER)]
    # As a block, so that every `return` in the body passes through `restore`.
    function.body = [*save, *lower, *calls.as_block(function), *restore]
