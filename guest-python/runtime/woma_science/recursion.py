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
CHECKER_BYTES, DEALLOC_BYTES = 128, 1024
# As much as the standard interpreter has. This one would allow itself an eighth of it.
_USABLE_STACK_BYTES = 1 << 20

_TYPE_SECTION, _FUNCTION_SECTION, _CODE_SECTION = 1, 3, 10
_NO_LOCALS, _GET_LOCAL, _CALL, _DROP, _END = b"\x00", b"\x20", b"\x10", b"\x1a", b"\x0b"
_GET_STACK, _SET_STACK = b"\x23\x00", b"\x24\x00"
_CONST, _ADD, _SUBTRACT = b"\x41", b"\x6a", b"\x6b"


def guard(sections: dict[int, bytes], indices: dict[bytes, int], start: int) -> None:
    """Edits the function and code sections.

    `start` is the function that runs first in each instance.
    """
    signatures, declarations, code = (
        wasm.Reader(sections[kind])
        for kind in (_TYPE_SECTION, _FUNCTION_SECTION, _CODE_SECTION)
    )
    arities = [len(signatures.signature()[0]) for _ in range(signatures.number())]
    types = [declarations.number() for _ in range(declarations.number())]
    bodies = [code.sized() for _ in range(code.number())]
    imported = max(indices.values()) + 1 - len(bodies)
    checks = [
        call
        for name, index in indices.items()
        if name.decode() in CHECKS
        for call in _calls_of(index)
    ]
    # Other bytes may look like such a call, and a needless guard does no harm.
    sizes = {
        place: CHECKER_BYTES
        for place, body in enumerate(bodies)
        if any(call in body for call in checks)
    }
    sizes[indices[b"_Py_Dealloc"] - imported] = DEALLOC_BYTES
    wrappers = {
        place: (_move_stack(_SUBTRACT, size), _move_stack(_ADD, size))
        for place, size in sizes.items()
    }
    wrappers[start - imported] = (_set_limits(indices), b"")
    for place, (before, after) in wrappers.items():
        arguments = b"".join(
            _GET_LOCAL + wasm.number(each) for each in range(arities[types[place]])
        )
        call = arguments + _CALL + wasm.number(imported + len(bodies))
        types.append(types[place])
        bodies.append(bodies[place])
        bodies[place] = _NO_LOCALS + before + call + after + _END
    sections[_FUNCTION_SECTION] = wasm.number(len(types)) + b"".join(
        map(wasm.number, types)
    )
    sections[_CODE_SECTION] = wasm.number(len(bodies)) + b"".join(
        map(wasm.sized, bodies)
    )


def _calls_of(index: int) -> list[bytes]:
    """With the index in its shortest form, and in the five bytes that a linker
    leaves.
    """
    digits = [index >> shift & 0x7F for shift in range(0, 35, 7)]
    lengths = (max(1, (index.bit_length() + 6) // 7), 5)
    return [
        _CALL + bytes([*(digit | 0x80 for digit in digits[: n - 1]), digits[n - 1]])
        for n in lengths
    ]


def _set_limits(indices: dict[bytes, int]) -> bytes:
    thread, protect = (
        _CALL + wasm.number(indices[name])
        for name in (b"PyThreadState_Get", b"PyUnstable_ThreadState_SetStackProtection")
    )
    size = _CONST + wasm.number(_USABLE_STACK_BYTES)
    return thread + _GET_STACK + size + _SUBTRACT + size + protect + _DROP


def _move_stack(operation: bytes, size: int) -> bytes:
    return _GET_STACK + _CONST + wasm.number(size) + operation + _SET_STACK
