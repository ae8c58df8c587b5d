"""Makes deep recursion inside the scientific interpreter end as CPython means it to,
instead of trapping.

The rule and its reason are those of builder/rewrite/recursion.py. That decodes every
instruction, which would take minutes on a module of this size. So here each function
moves, unread, behind a new one that takes some linear stack.
"""

from woma_science import wasm

# A function that calls one of these is where CPython means a recursion to end.
CHECKS = ("_Py_CheckRecursiveCall", "_Py_EnterRecursiveCall", "Py_EnterRecursiveCall")
# What such a function, and `_Py_Dealloc`, take of the linear stack. The engine's stack
# then needs no more than 8 MiB.
CHECKER_BYTES = 128
DEALLOC_BYTES = 1024
# As much as the standard interpreter has. This one would allow itself an eighth of it.
_USABLE_STACK_BYTES = 1 << 20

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


def guard(sections: dict[int, bytes], indices: dict[bytes, int], start: int) -> None:
    """Edits the function and code sections.

    `start` is the function that runs first in each instance.
    """
    signatures = wasm.Reader(sections[wasm.TYPE_SECTION])
    arities = [len(signatures.signature()[0]) for _ in range(signatures.number())]
    declarations = wasm.Reader(sections[wasm.FUNCTION_SECTION])
    types = [declarations.number() for _ in range(declarations.number())]
    code = wasm.Reader(sections[wasm.CODE_SECTION])
    bodies = [code.sized() for _ in range(code.number())]
    # Imports take the first indices, and have no entry in either section.
    imported = max(indices.values()) + 1 - len(bodies)

    padding = dict.fromkeys(_checkers(bodies, indices), CHECKER_BYTES)
    padding[indices[b"_Py_Dealloc"] - imported] = DEALLOC_BYTES
    wrappers = {
        entry: (_move_stack(_SUBTRACT, size), _move_stack(_ADD, size))
        for entry, size in padding.items()
    }
    wrappers[start - imported] = (_set_limits(indices), b"")

    # The wrapper takes the function's index, so no caller and no pointer has to change.
    for entry, (before, after) in wrappers.items():
        call = _forward(arities[types[entry]], callee=imported + len(bodies))
        types.append(types[entry])
        bodies.append(bodies[entry])
        bodies[entry] = _NO_LOCALS + before + call + after + _END
    sections[wasm.FUNCTION_SECTION] = wasm.vector(list(map(wasm.number, types)))
    sections[wasm.CODE_SECTION] = wasm.vector(list(map(wasm.sized, bodies)))


def _checkers(bodies: list[bytes], indices: dict[bytes, int]) -> list[int]:
    """Which of the bodies call one of `CHECKS`."""
    calls = []
    for name, index in indices.items():
        if name.decode() in CHECKS:
            calls += _calls_of(index)
    # Other bytes may look like such a call, and a needless guard does no harm.
    return [
        entry
        for entry, body in enumerate(bodies)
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
