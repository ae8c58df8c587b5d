"""A core module, read far enough that its functions can be changed and added to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from builder.rewrite import code
from builder.rewrite.code import Op
from builder.tools import BuildError
from woma_science import wasm

# The kinds of imports and exports.
_FUNCTION, _TABLE, _MEMORY, _GLOBAL = range(4)
_MUTABLE = 1
_HAS_MAXIMUM = 1


class Signature(NamedTuple):
    parameters: bytes
    results: bytes


@dataclass
class Function:
    name: str
    signature: Signature
    body: list[Op] = field(default_factory=list)
    """Without the last `end`. It is empty for an import."""
    locals: list[int] = field(default_factory=list)
    """The type of each, from the first parameter on."""

    def new_local(self, kind: int) -> int:
        self.locals.append(kind)
        return len(self.locals) - 1

    def callees(self) -> set[int]:
        """The functions that it calls directly."""
        return {op.value for op in self.body if op.code == code.CALL}


class Global(NamedTuple):
    name: str
    """Of an import."""
    value: list[Op]
    """Of any other."""


class Module:
    def __init__(self, binary: bytes) -> None:
        self.original = binary
        self._sections = dict(wasm.sections(binary))
        self.signatures = [
            Signature(*entry.signature()) for entry in self._entries(wasm.TYPE_SECTION)
        ]
        # In Wasm's numbering, in which the imports come first.
        self.functions: list[Function] = []
        self.globals: list[Global] = []
        for entry in self._entries(wasm.IMPORT_SECTION):
            self._read_import(entry)
        self.first_defined = len(self.functions)
        self.globals += [
            Global("", _initial_value(entry))
            for entry in self._entries(wasm.GLOBAL_SECTION)
        ]
        names = wasm.function_names(binary)
        declarations = self._entries(wasm.FUNCTION_SECTION)
        bodies = self._entries(wasm.CODE_SECTION)
        for declaration, body in zip(declarations, bodies):
            name = names.get(len(self.functions), b"").decode()
            signature = self.signatures[declaration.number()]
            self.functions.append(_decode_function(name, signature, body.sized()))

    @property
    def defined(self) -> list[Function]:
        return self.functions[self.first_defined :]

    def find(self, name: str) -> int:
        found = [
            index
            for index, function in enumerate(self.functions)
            if function.name == name
        ]
        if len(found) != 1:
            raise BuildError(
                f"builder/rewrite was written for one function named {name}, "
                f"and there are {len(found)}"
            )
        return found[0]

    def function(self, name: str) -> Function:
        return self.functions[self.find(name)]

    def add_global(self) -> int:
        """A 32-bit global that starts as zero."""
        added = bytes([code.I32, _MUTABLE, code.CONST, 0, code.END])
        existing = self._sections[wasm.GLOBAL_SECTION]
        self._sections[wasm.GLOBAL_SECTION] = wasm.append(existing, added)
        self.globals.append(Global("", [code.const(0)]))
        return len(self.globals) - 1

    def add(self, function: Function) -> int:
        self.functions.append(function)
        return len(self.functions) - 1

    def type_index(self, signature: Signature) -> int:
        return self.signatures.index(signature)

    def exported_globals(self) -> dict[str, int]:
        indices = {}
        for entry in self._entries(wasm.EXPORT_SECTION):
            name = entry.sized().decode()
            kind = entry.number()
            index = entry.number()
            if kind == _GLOBAL:
                indices[name] = index
        return indices

    def table(self) -> list[int]:
        """The functions that a shared library puts in the table, from its
        `__table_base` on.
        """
        (entry,) = self._entries(wasm.ELEMENT_SECTION)
        entry.number()  # flags
        _expression(entry)  # the offset
        return [entry.number() for _ in range(entry.number())]

    def encode(self) -> bytes:
        types = [
            wasm.number(self.type_index(function.signature))
            for function in self.defined
        ]
        bodies = [wasm.sized(_encode_function(function)) for function in self.defined]
        globals_ = self._sections[wasm.GLOBAL_SECTION]
        binary = wasm.with_section(self.original, wasm.GLOBAL_SECTION, globals_)
        binary = wasm.with_section(binary, wasm.FUNCTION_SECTION, wasm.vector(types))
        return wasm.with_section(binary, wasm.CODE_SECTION, wasm.vector(bodies))

    def _entries(self, section: int) -> Iterator[wasm.Reader]:
        """Yields the same reader for each entry, which the caller must read in full."""
        reader = wasm.Reader(self._sections.get(section, wasm.vector([])))
        return (reader for _ in range(reader.number()))

    def _read_import(self, entry: wasm.Reader) -> None:
        entry.sized()  # the module that it comes from
        name = entry.sized().decode()
        kind = entry.number()
        if kind == _FUNCTION:
            self.functions.append(Function(name, self.signatures[entry.number()]))
        elif kind == _GLOBAL:
            _skip_global_type(entry)
            self.globals.append(Global(name, []))
        elif kind == _TABLE:
            entry.number()  # the type of its elements
            _skip_limits(entry)
        elif kind == _MEMORY:
            _skip_limits(entry)
        else:
            raise BuildError(f"builder/rewrite does not know the kind of import {kind}")


def _skip_limits(entry: wasm.Reader) -> None:
    flags = entry.number()
    entry.number()  # the minimum
    if flags & _HAS_MAXIMUM:
        entry.number()


def _skip_global_type(entry: wasm.Reader) -> None:
    entry.number()  # the type of its value
    entry.number()  # whether it is mutable


def _initial_value(entry: wasm.Reader) -> list[Op]:
    _skip_global_type(entry)
    return _expression(entry)


def _expression(entry: wasm.Reader) -> list[Op]:
    ops = []
    while (op := code.read(entry)).code != code.END:
        ops.append(op)
    return ops


def _decode_function(name: str, signature: Signature, data: bytes) -> Function:
    reader = wasm.Reader(data)
    kinds = list(signature.parameters)
    # Locals are declared in runs of one type.
    for _ in range(reader.number()):
        count = reader.number()
        kinds += [reader.number()] * count
    body = []
    while reader.position < len(data):
        body.append(code.read(reader))
    return Function(name, signature, body[:-1], kinds)


def encode_locals(function: Function) -> bytes:
    own = function.locals[len(function.signature.parameters) :]
    runs = [wasm.number(len(list(run))) + bytes([kind]) for kind, run in groupby(own)]
    return wasm.vector(runs)


def _encode_function(function: Function) -> bytes:
    instructions = b"".join(map(code.encode, function.body))
    return encode_locals(function) + instructions + bytes([code.END])
