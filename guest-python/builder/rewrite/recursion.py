"""Makes deep recursion inside CPython raise RecursionError instead of trapping.

Wasm code has two stacks. CPython watches the one in linear memory, and the engine traps
when its own runs out. Most functions keep nearly all of their frame on the engine's
stack, so CPython never sees them go deep: freeing a linked list of a few thousand nodes
would trap. So each function that looks at the linear stack is made to use some too.

The linear stack is small, so those functions also move to a second one when they near
its end. pump/stack.c provides that.
"""

from __future__ import annotations

from builder.rewrite import calls, code
from builder.rewrite.code import (
    CALL,
    END,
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
# The first stack grows down to address 0, and the second lies above it. What is below
# this address is left for the code between two checks.
_MOVE_BELOW = 256 << 10


def pad_frames(python: Module, pump: Module) -> None:
    checks = {python.find(name) for name in CHECKS}
    checkers = [
        function
        for function in python.defined
        if function.name not in CHECKS and function.callees() & checks
    ]
    # Its check was inlined when it was compiled.
    checkers.append(python.function("_PyEval_EvalFrameDefault"))
    extend = calls.copy_function(python, pump, pump.find("stack_extend"))
    retract = calls.copy_function(python, pump, pump.find("stack_retract"))
    for function in checkers:
        _pad_and_move(function, extend, retract)
    dealloc = python.function("_Py_Dealloc")
    _pad(dealloc, DEALLOC_BYTES, dealloc.new_local(I32), [], [])


def _pad_and_move(function: Function, extend: int, retract: int) -> None:
    saved = function.new_local(I32)
    pointer = Op(LOCAL_GET, saved)
    is_near_end = [const(_MOVE_BELOW), Op(code.LT_U)]
    choose_stack = [
        *is_near_end,
        code.block(code.IF, bytes([I32])),
        *[pointer, Op(CALL, extend)],
        Op(code.ELSE),
        pointer,
        Op(END),
    ]
    move_back = [pointer, *is_near_end, code.block(code.IF), Op(CALL, retract), Op(END)]
    _pad(function, CHECKER_BYTES, saved, choose_stack, move_back)


def _pad(
    function: Function, size: int, saved: int, before: list[Op], after: list[Op]
) -> None:
    """The local `saved` gets the stack pointer. `before` may replace that operand."""
    save = [Op(GLOBAL_GET, _STACK_POINTER), Op(LOCAL_TEE, saved)]
    lower = [const(size), Op(SUB), Op(GLOBAL_SET, _STACK_POINTER)]
    restore = [Op(LOCAL_GET, saved), Op(GLOBAL_SET, _STACK_POINTER)]
    # As a block, so that every `return` in the body passes through `restore`.
    body = calls.as_block(function)
    function.body = [*save, *before, *lower, *body, *restore, *after]
