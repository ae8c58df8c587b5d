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

_TYPES, _IMPORTS, _FUNCTIONS, _GLOBALS, _EXPORTS, _ELEMENTS, _CODE = (
    1,
    2,
    3,
    6,
    7,
    9,
    10,
)
_FUNCTION, _TABLE, _MEMORY, _GLOBAL = range(4)
_MUTABLE = 1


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
            Signature(*entry.signature()) for entry in self._entries(_TYPES)
        ]
        self.functions: list[Function] = []
        self.globals: list[Global] = []
        for entry in self._entries(_IMPORTS):
            self._read_import(entry)
        self.first_defined = len(self.functions)
        self.globals += [
            Global("", _initial_value(entry)) for entry in self._entries(_GLOBALS)
        ]
        names = wasm.function_names(binary)
        for declaration, entry in zip(self._entries(_FUNCTIONS), self._entries(_CODE)):
            name, signature = (
                names.get(len(self.functions), b"").decode(),
                self.signatures[declaration.number()],
            )
            self.functions.append(_function(name, signature, entry.sized()))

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

    def add_variable(self) -> int:
        """A 32-bit global that starts as zero."""
        reader = wasm.Reader(self._sections[_GLOBALS])
        count, entry = (
            reader.number(),
            bytes([code.I32, _MUTABLE, code.CONST, 0, code.END]),
        )
        self._sections[_GLOBALS] = (
            wasm.number(count + 1) + reader.data[reader.position :] + entry
        )
        self.globals.append(Global("", [code.const(0)]))
        return len(self.globals) - 1

    def add(self, function: Function) -> int:
        self.functions.append(function)
        return len(self.functions) - 1

    def type_index(self, signature: Signature) -> int:
        return self.signatures.index(signature)

    def exported_globals(self) -> dict[str, int]:
        exports = [
            (entry.sized().decode(), entry.number(), entry.number())
            for entry in self._entries(_EXPORTS)
        ]
        return {name: index for name, kind, index in exports if kind == _GLOBAL}

    def table(self) -> list[int]:
        """The functions that a shared library puts in the table, from its
        `__table_base` on.
        """
        (entry,) = self._entries(_ELEMENTS)
        entry.number()  # flags
        _expression(entry)
        return [entry.number() for _ in range(entry.number())]

    def encode(self) -> bytes:
        types = [
            wasm.number(self.type_index(function.signature))
            for function in self.defined
        ]
        bodies = [wasm.sized(_encode_function(function)) for function in self.defined]
        binary = wasm.edit_sections(
            self.original, _GLOBALS, lambda _: self._sections[_GLOBALS]
        )
        binary = wasm.edit_sections(binary, _FUNCTIONS, lambda _: _vector(types))
        return wasm.edit_sections(binary, _CODE, lambda _: _vector(bodies))

    def _entries(self, section: int) -> Iterator[wasm.Reader]:
        """Gives one reader once for each entry, which the caller must read."""
        reader = wasm.Reader(self._sections.get(section, b"\0"))
        return (reader for _ in range(reader.number()))

    def _read_import(self, entry: wasm.Reader) -> None:
        _source, name, kind = entry.sized(), entry.sized().decode(), entry.number()
        if kind in (_TABLE, _GLOBAL):
            entry.number()  # its type
        if kind in (_TABLE, _MEMORY) and entry.number() & 1:
            entry.number()  # limits with a maximum have one more number
        last = entry.number()
        if kind == _FUNCTION:
            self.functions.append(Function(name, self.signatures[last]))
        elif kind == _GLOBAL:
            self.globals.append(Global(name, []))


def _initial_value(entry: wasm.Reader) -> list[Op]:
    _type, _is_mutable = entry.number(), entry.number()
    return _expression(entry)


def _expression(entry: wasm.Reader) -> list[Op]:
    ops = []
    while (op := code.read(entry)).code != code.END:
        ops.append(op)
    return ops


def _function(name: str, signature: Signature, data: bytes) -> Function:
    reader, kinds = wasm.Reader(data), list(signature.parameters)
    for _ in range(reader.number()):
        count = reader.number()
        kinds += [reader.number()] * count
    body = []
    while reader.position < len(data):
        body.append(code.read(reader))
    return Function(name, signature, body[:-1], kinds)


def _encode_function(function: Function) -> bytes:
    own = function.locals[len(function.signature.parameters) :]
    runs = [wasm.number(len(list(run))) + bytes([kind]) for kind, run in groupby(own)]
    return _vector(runs) + b"".join(map(code.encode, function.body)) + bytes([code.END])


def _vector(entries: list[bytes]) -> bytes:
    return wasm.number(len(entries)) + b"".join(entries)
