"""Undoes what position-independent code costs.

A shared library finds its data and its function pointers by reading a global and adding
to it. In a snapshot every library has its place for good, so those are constants.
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


def resolve(library: Module, name: str, main: Module) -> dict[str, int]:
    """Writes the library's addresses into its code.

    Returns the pointers that it knows, by the name of their target.
    """
    values = _linked_values(library, name, main)
    for function in library.defined:
        assigned = {op.value for op in function.body if op.code == GLOBAL_SET}
        if function.name != _RELOCATION and not assigned.isdisjoint(values):
            raise BuildError(
                f"{function.name} changes a global that builder/rewrite takes for an "
                "address"
            )
        function.body = fold(function.body, values)
    imported = {library.globals[index].name: value for index, value in values.items()}
    # A pointer to a function is its position in the table that all libraries share.
    own = {
        library.functions[index].name: pointer
        for pointer, index in enumerate(library.table(), imported["__table_base"])
    }
    return imported | own


def _linked_values(module: Module, library: str, main: Module) -> dict[int, int]:
    """By index, every global but the stack pointer.

    The main module exports those that a library imports.
    """
    exported = main.exported_globals()
    values: dict[int, int] = {}
    for index, (name, initializer) in enumerate(module.globals):
        # `__memory_base` and `__table_base` are exported without their underscores.
        export = name.removeprefix("__") if name.endswith("_base") else name
        source = exported.get(f"{library}:{export}")
        if source is not None:
            initializer = main.globals[source].value
        elif name:
            continue
        (constant,) = fold(initializer, values)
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
            op = _absorb_addition(out, len(out), op)
        elif op.code in STORES and out[-1].code in (CONST, LOCAL_GET):
            # The address comes before the value, so its end is known only when the
            # value is a single instruction.
            op = _absorb_addition(out, len(out) - 1, op)
        out.append(op)
    return out


def _absorb_addition(out: list[Op], end: int, access: Op) -> Op:
    """If `out[:end]` ends by adding a small constant, moves that into `access`."""
    if end < 2:
        return access
    addend, addition = out[end - 2 : end]
    # Constants are kept unsigned, so a negative one is too large.
    if addition.code != ADD or addend.code != CONST or addend.value >= _LARGEST_OFFSET:
        return access
    del out[end - 2 : end]
    return access._replace(value=access.value + addend.value)
