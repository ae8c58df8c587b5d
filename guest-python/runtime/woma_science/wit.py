"""Reads as much of WIT as guest.wit uses, so that neither the shim nor the bindings
repeat the contract.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from woma_science import abi

_MOST_FLAT_PARAMETERS = 16
_NUMBERS = {
    "bool": "?",
    "u8": "B",
    "u16": "H",
    "u32": "I",
    "s32": "i",
    "u64": "Q",
    "s64": "q",
    "f64": "d",
}
_COMMENT = re.compile(r"//.*")
_PACKAGE = re.compile(r"package ([^@]+)@([^;]+);")
_BLOCK = re.compile(
    r"^(?:interface|world) ([\w-]+) \{(.*?)^\}", re.MULTILINE | re.DOTALL
)
_ITEM = re.compile(
    r"(?P<kind>record|enum) (?P<name>[\w-]+) \{(?P<members>[^}]*)\}"
    r"|type (?P<alias>[\w-]+) = (?P<target>[^;]+);"
    r"|(?P<function>[\w-]+): func\((?P<parameters>[^)]*)\)(?:\s*->(?P<result>[^;]+))?;"
    r"|use (?P<used>[\w-]+)\."
)


class Function(NamedTuple):
    name: str
    parameters: abi.Tuple
    result: abi.Type

    @property
    def is_flat(self) -> bool:
        """Whether the parameters are passed one by one, and not as the address of them
        all.
        """
        return len(list(self.parameters.parts(0))) <= _MOST_FLAT_PARAMETERS


class Scope:
    """An interface or a world."""

    def __init__(self, text: str, earlier: dict[str, Scope]) -> None:
        self.types: dict[str, abi.Type] = {}
        self.functions: list[Function] = []
        for item in _ITEM.finditer(text):
            if item["used"]:
                self.types.update(earlier[item["used"]].types)
            elif item["alias"]:
                self.types[item["alias"]] = self._type(item["target"])
            elif item["kind"] == "enum":
                self.types[item["name"]] = abi.Enum(
                    item["name"], _split(item["members"])
                )
            elif item["kind"] == "record":
                self.types[item["name"]] = abi.Record(
                    item["name"], self._fields(item["members"])
                )
            else:
                parameters = abi.Tuple(list(self._fields(item["parameters"]).values()))
                self.functions.append(
                    Function(
                        item["function"], parameters, self._type(item["result"] or "_")
                    )
                )

    def _fields(self, text: str) -> dict[str, abi.Type]:
        return {
            name: self._type(rest)
            for name, _, rest in (field.partition(":") for field in _split(text))
        }

    def _type(self, text: str) -> abi.Type:
        name, _, rest = text.strip().partition("<")
        inner = [self._type(each) for each in _split(rest[:-1])]
        if name == "list":
            return abi.Bytes() if rest == "u8>" else abi.List(*inner)
        if name in _NUMBERS:
            return abi.Number(_NUMBERS[name])
        built_in = {
            "_": abi.Type,
            "string": abi.String,
            "option": abi.Option,
            "result": abi.Result,
        }
        return built_in[name](*inner) if name in built_in else self.types[name]


class Contract:
    def __init__(self, text: str) -> None:
        text = _COMMENT.sub("", text)
        scopes: dict[str, Scope] = {}
        for name, body in _BLOCK.findall(text):
            scopes[name] = Scope(body, scopes)
        self.types, self.network, self.exports = (
            scopes["types"],
            scopes["network"],
            scopes["runtime"].functions,
        )
        [(package, version)] = _PACKAGE.findall(text)
        self.network_name = f"{package}/network@{version}"


def _split(text: str) -> list[str]:
    """Splits at the commas outside angle brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "<") - (character == ">")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]
