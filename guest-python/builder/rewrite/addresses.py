"""Undoes what position-independent code costs.

In a snapshot, every library has its place for good.
"""

from __future__ import annotations

from builder.rewrite.code import (
    ADD,
    CONST,
    GLOBAL_GET,
    GLOBAL_SET,
    LOADS,
    LOCAL_GET,
    STORES,
    Op,
    const,
)
from builder.rewrite.module import Module
from builder.tools import BuildError

# An offset differs from an addition only where that wraps around, to an address below
# this. Those are the far end of the stack, which CPython keeps away from.
_LARGEST_OFFSET = 8 << 10
# It ran before the snapshot, and never runs again.
_RELOCATION = "__wasm_apply_global_relocs"


def settle(library: Module, name: str, main: Module) -> dict[str, int]:
    """Writes the library's addresses into its code.

    Gives the pointers that it knows, by the name of their target.
    """
    values = _linked_values(library, name, main)
    for function in library.defined:
        if function.name != _RELOCATION and any(
            op.code == GLOBAL_SET and op.value in values for op in function.body
        ):
            raise BuildError(
                f"{function.name} changes a global that builder/rewrite takes for an "
                "address"
            )
        function.body = fold(function.body, values)
    imported = {library.globals[index].name: value for index, value in values.items()}
    own = enumerate(library.table(), imported["__table_base"])
    return imported | {library.functions[index].name: pointer for pointer, index in own}


def _linked_values(module: Module, library: str, main: Module) -> dict[int, int]:
    """By index, every global but the stack pointer.

    The main module exports those that a library imports.
    """
    exported = main.exported_globals()
    values: dict[int, int] = {}
    for index, (name, value) in enumerate(module.globals):
        source = exported.get(
            f"{library}:{name.removeprefix('__') if name.endswith('_base') else name}"
        )
        if name and source is None:
            continue
        (constant,) = fold(
            value if source is None else main.globals[source].value, values
        )
        values[index] = constant.value
    return values


def fold(body: list[Op], globals_: dict[int, int]) -> list[Op]:
    """Puts in the values of globals, and moves what is added to an address into the
    load or store.
    """
    out: list[Op] = []
    for op in body:
        if op.code == GLOBAL_GET and op.value in globals_:
            op = const(globals_[op.value])
        elif op.code == ADD and len(out) > 1 and out[-1].code == out[-2].code == CONST:
            op = const(out.pop().value + out.pop().value)
        elif op.code in LOADS:
            op = _take_offset(out, len(out), op)
        elif op.code in STORES and out[-1].code in (CONST, LOCAL_GET):
            op = _take_offset(out, len(out) - 1, op)
        out.append(op)
    return out


def _take_offset(out: list[Op], end: int, access: Op) -> Op:
    if (
        end < 2
        or out[end - 1].code != ADD
        or out[end - 2].code != CONST
        or out[end - 2].value >= _LARGEST_OFFSET
    ):
        return access
    offset = access.value + out[end - 2].value
    del out[end - 2 : end]
    return access._replace(value=offset)
