"""Makes deep recursion inside the scientific interpreter end as CPython means it to, instead of trapping.

The reason is that of builder/rewrite/recursion.py: these functions use none of the linear stack, which is what
CPython watches. Here they have no frame to enlarge, so each moves behind a new function that takes some.
"""

from woma_science import wasm

_FUNCTION_SECTION, _CODE_SECTION = 3, 10

# How many parameters each has, and the bytes to take. CPython allows itself 112 KiB.
_GUARDED = {b"_Py_Dealloc": (1, 64), b"PyObject_Repr": (1, 16), b"PyObject_RichCompare": (3, 16)}
_NO_LOCALS, _GET_LOCAL, _CALL, _END = b"\x00", b"\x20", b"\x10", b"\x0b"
_GET_STACK, _SET_STACK = b"\x23\x00", b"\x24\x00"
_CONST, _ADD, _SUBTRACT = b"\x41", b"\x6a", b"\x6b"


def guard(sections: dict[int, bytes], indices: dict[bytes, int]) -> None:
    """Edits the function and code sections."""
    declarations, code = wasm.Reader(sections[_FUNCTION_SECTION]), wasm.Reader(sections[_CODE_SECTION])
    types = [declarations.number() for _ in range(declarations.number())]
    bodies = [code.sized() for _ in range(code.number())]
    imported = max(indices.values()) + 1 - len(bodies)
    for name, (parameters, size) in _GUARDED.items():
        place = indices[name] - imported
        arguments = b"".join(_GET_LOCAL + wasm.number(each) for each in range(parameters))
        call = arguments + _CALL + wasm.number(imported + len(bodies))
        types.append(types[place])
        bodies.append(bodies[place])
        bodies[place] = _NO_LOCALS + _move_stack(_SUBTRACT, size) + call + _move_stack(_ADD, size) + _END
    sections[_FUNCTION_SECTION] = wasm.number(len(types)) + b"".join(map(wasm.number, types))
    sections[_CODE_SECTION] = wasm.number(len(bodies)) + b"".join(map(wasm.sized, bodies))


def _move_stack(operation: bytes, size: int) -> bytes:
    return _GET_STACK + _CONST + wasm.number(size) + operation + _SET_STACK
