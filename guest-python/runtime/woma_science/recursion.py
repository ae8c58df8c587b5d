"""Makes deep recursion inside the scientific interpreter end as CPython means it to,
instead of trapping.

The rule and its reason are those of builder/rewrite/recursion.py. That decodes every
instruction, which would take minutes on a module of this size. So here each function
moves, unread, behind a new one that takes some linear stack.
"""

from woma_science import wasm
from woma_science.functions import Functions

# A function that calls one of these is where CPython means a recursion to end.
CHECKS = ("_Py_CheckRecursiveCall", "_Py_EnterRecursiveCall", "Py_EnterRecursiveCall")
# What such a function, and `_Py_Dealloc`, take of the linear stack. The engine's stack
# then needs no more than eight times as much as that has.
CHECKER_BYTES = 128
DEALLOC_BYTES = 1024
# Room for the 5,000 calls through C that Python 3.12 allows on Linux. The standard
# interpreter has as much (pump/stack.c). This one would allow itself 128 KiB.
_USABLE_STACK_BYTES = 4 << 20

_NO_LOCALS = b"\x00"
_END = b"\x0b"
_CALL = b"\x10"
_DROP = b"\x1a"
_GET_LOCAL = b"\x20"
_CONST = b"\x41"
_ADD = b"\x6a"
_SUBTRACT = b"\x6b"
# The stack pointer is global 0.
_GET_STACK = b"\x23\x00"
_SET_STACK = b"\x24\x00"


def guard(functions: Functions, start: int) -> None:
    """`start` is the function that runs first in each instance."""
    padding = dict.fromkeys(_checkers(functions), CHECKER_BYTES)
    padding[functions.indices[b"_Py_Dealloc"]] = DEALLOC_BYTES
    wrappers = {
        index: (_move_stack(_SUBTRACT, size), _move_stack(_ADD, size))
        for index, size in padding.items()
    }
    wrappers[start] = (_set_limits(functions.indices), b"")

    for index, (before, after) in wrappers.items():
        parameters, _ = functions.signature(index)
        call = _forward(len(parameters), callee=functions.copy(index))
        functions.bodies[index] = _NO_LOCALS + before + call + after + _END


def _checkers(functions: Functions) -> list[int]:
    """Those that call one of `CHECKS`."""
    calls = []
    for name, index in functions.indices.items():
        if name.decode() in CHECKS:
            calls += _calls_of(index)
    # Other bytes may look like such a call, and a needless guard does no harm.
    return [
        index
        for index, body in functions.bodies.items()
        if any(call in body for call in calls)
    ]


def _calls_of(index: int) -> list[bytes]:
    """With the index in its shortest form, and in the five bytes that a linker
    leaves.
    """
    shortest = max(1, (index.bit_length() + 6) // 7)
    return [_CALL + _padded_number(index, length) for length in (shortest, 5)]


def _padded_number(value: int, length: int) -> bytes:
    """Unsigned LEB128 of exactly `length` bytes."""
    *leading, last = [value >> (7 * digit) & 0x7F for digit in range(length)]
    return bytes([*(digit | 0x80 for digit in leading), last])


def _forward(arity: int, callee: int) -> bytes:
    """Calls `callee` with the current function's own arguments."""
    arguments = b"".join(_GET_LOCAL + wasm.number(local) for local in range(arity))
    return arguments + _CALL + wasm.number(callee)


def _set_limits(indices: dict[bytes, int]) -> bytes:
    """Tells CPython that its stack is the `_USABLE_STACK_BYTES` below the pointer."""
    thread = _CALL + wasm.number(indices[b"PyThreadState_Get"])
    size = _CONST + wasm.number(_USABLE_STACK_BYTES)
    lowest_address = _GET_STACK + size + _SUBTRACT
    protect = _CALL + wasm.number(indices[b"PyUnstable_ThreadState_SetStackProtection"])
    return thread + lowest_address + size + protect + _DROP


def _move_stack(operation: bytes, size: int) -> bytes:
    return _GET_STACK + _CONST + wasm.number(size) + operation + _SET_STACK
