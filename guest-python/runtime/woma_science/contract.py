"""The types and functions of guest.wit, for the shim and the bindings.

builder/wit.py parses that file at build time, and science.zip holds the result as
`FILE`. It has a `package`, a `version` and `scopes`, which are the interfaces and
worlds by name. Each has `types` and `functions`, in the order of their definitions.
A world's functions are its exports. `Contract._type` shows the form of each type.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from woma_science import abi

Json = dict[str, Any]

FILE = "contract.json"
# The `struct` code of each.
NUMBERS = {
    "bool": "?",
    "u8": "B",
    "u16": "H",
    "u32": "I",
    "s32": "i",
    "u64": "Q",
    "s64": "q",
    "f64": "d",
}
# `MAX_FLAT_PARAMS` in the canonical ABI.
_MOST_FLAT_PARAMETERS = 16


class Function(NamedTuple):
    name: str
    parameters: abi.Tuple
    result: abi.Type

    @property
    def is_flat(self) -> bool:
        """Whether the parameters are passed one by one, and not as the address of them
        all.
        """
        return len(list(self.parameters.core_values(0))) <= _MOST_FLAT_PARAMETERS


class Scope(NamedTuple):
    """An interface or a world."""

    types: dict[str, abi.Type]
    functions: list[Function]


class Contract:
    def __init__(self, parsed: Json) -> None:
        self._scopes: dict[str, Scope] = {}
        for name, scope in parsed["scopes"].items():
            self._add_scope(name, scope)
        self.types = self._scopes["types"]
        self.network = self._scopes["network"]
        self.exports = self._scopes["runtime"].functions
        self.network_name = f"{parsed['package']}/network@{parsed['version']}"

    def _add_scope(self, scope_name: str, parsed: Json) -> None:
        scope = Scope(types={}, functions=[])
        self._scopes[scope_name] = scope
        for name, definition in parsed["types"].items():
            scope.types[name] = self._type(definition)
        for name, function in parsed["functions"].items():
            parameters = [self._type(each) for each in function["parameters"].values()]
            result = self._type(function["result"])
            scope.functions.append(Function(name, abi.Tuple(parameters), result))

    def _type(self, parsed: Json | None) -> abi.Type:
        if parsed is None:
            return abi.Type()
        kind = parsed["kind"]
        if kind == "named":
            # The same object for every use, as a record or an enum owns a Python class.
            return self._scopes[parsed["scope"]].types[parsed["name"]]
        if kind == "string":
            return abi.String()
        if kind == "list" and parsed["element"]["kind"] == "u8":
            return abi.Bytes()
        if kind == "list":
            return abi.List(self._type(parsed["element"]))
        if kind == "option":
            return abi.Option(self._type(parsed["element"]))
        if kind == "result":
            return abi.Result(self._type(parsed["ok"]), self._type(parsed["error"]))
        if kind == "enum":
            return abi.Enum(parsed["name"], parsed["cases"])
        if kind == "record":
            fields = {name: self._type(each) for name, each in parsed["fields"].items()}
            return abi.Record(parsed["name"], fields)
        return abi.Number(NUMBERS[kind])
