"""Parses the part of WIT that guest.wit uses, and refuses the rest.

The result is plain data, which `woma_science.contract` describes and reads.
componentize-py has a full parser, but shows only Python bindings, in which a `u16` and
a `u64` are both `int`. The Bytecode Alliance does not publish wasm-tools on PyPI.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn, TypeVar

from builder.tools import BuildError
from woma_science.contract import NUMBERS, Json

_Item = TypeVar("_Item")

_TOKEN = re.compile(
    r"""
      (?P<blank> \s+ | //[^\n]* )
    | (?P<name> [a-z][a-z0-9]* (?: -[a-z][a-z0-9]* )* )
    | (?P<version> [0-9]+ \. [0-9]+ \. [0-9]+ )
    | (?P<symbol> -> | [{}()<>,;:=.@_] )
    """,
    re.VERBOSE,
)
# `abi.Enum` stores a case in one byte.
_MOST_CASES = 256


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse(text: str) -> Json:
    return _Parser(text).package()


def _tokenize(text: str) -> Iterator[_Token]:
    position = 0
    line = 1
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            _refuse(line, f"unexpected character {text[position]!r}")
        if match.lastgroup != "blank":
            yield _Token(str(match.lastgroup), match[0], line)
        line += match[0].count("\n")
        position = match.end()
    yield _Token("end", "", line)


def _refuse(line: int, problem: str) -> NoReturn:
    raise BuildError(
        f"line {line} of the WIT: {problem}. "
        "builder/wit.py knows only a part of that language."
    )


class _Parser:
    """Recursive descent. A name must be defined before it is used."""

    def __init__(self, text: str) -> None:
        self._tokens = list(_tokenize(text))
        self._position = 0
        self._scopes: Json = {}
        self._scope_name = ""

    def package(self) -> Json:
        """`package namespace:name@version;`, then interfaces and worlds."""
        self._expect("package")
        namespace = self._name()
        self._expect(":")
        name = self._name()
        self._expect("@")
        version = self._expect_kind("version")
        self._expect(";")
        while self._next.kind != "end":
            self._scope()
        return {
            "package": f"{namespace}:{name}",
            "version": version,
            "scopes": self._scopes,
        }

    def _scope(self) -> None:
        is_world = self._accept("world")
        if not is_world and not self._accept("interface"):
            self._expected("'interface' or 'world'")
        self._scope_name = self._new_name(self._scopes)
        scope: Json = {"types": {}, "functions": {}}
        self._scopes[self._scope_name] = scope
        self._expect("{")
        while not self._accept("}"):
            if self._accept("use"):
                self._use(scope["types"])
            elif self._accept("type"):
                self._alias(scope["types"])
            elif self._accept("record"):
                self._record(scope["types"])
            elif self._accept("enum"):
                self._enum(scope["types"])
            elif not is_world or self._accept("export"):
                self._function(scope["functions"])
            elif self._accept("import"):
                self._known_name(self._scopes, "interface")
                self._expect(";")
            else:
                self._expected("'import', 'export' or a type's definition")

    def _use(self, types: Json) -> None:
        """`interface.{name, ...};`"""
        source = self._known_name(self._scopes, "interface")

        def bring_in() -> None:
            name = self._known_name(self._scopes[source]["types"], "type")
            if name in types:
                _refuse(self._last.line, f"'{name}' is defined twice")
            types[name] = {"kind": "named", "scope": source, "name": name}

        self._expect(".")
        self._list("{", bring_in, "}")
        self._expect(";")

    def _alias(self, types: Json) -> None:
        """`name = type;`"""
        name = self._new_name(types)
        self._expect("=")
        types[name] = self._type()
        self._expect(";")

    def _record(self, types: Json) -> None:
        """`name { field: type, ... }`"""
        name = self._new_name(types)
        types[name] = {"kind": "record", "name": name, "fields": self._fields("{", "}")}

    def _enum(self, types: Json) -> None:
        """`name { case, ... }`"""
        name = self._new_name(types)
        cases = self._list("{", self._name, "}")
        if len(cases) > _MOST_CASES:
            _refuse(self._last.line, f"'{name}' has more than {_MOST_CASES} cases")
        types[name] = {"kind": "enum", "name": name, "cases": cases}

    def _function(self, functions: Json) -> None:
        """`name: func(parameter: type, ...) -> type;`, where the result is optional."""
        name = self._new_name(functions)
        self._expect(":")
        self._expect("func")
        parameters = self._fields("(", ")")
        result = self._type() if self._accept("->") else None
        self._expect(";")
        functions[name] = {"parameters": parameters, "result": result}

    def _fields(self, opening: str, closing: str) -> Json:
        fields: Json = {}

        def field() -> None:
            name = self._new_name(fields)
            self._expect(":")
            fields[name] = self._type()

        self._list(opening, field, closing)
        return fields

    def _type(self) -> Json:
        word = self._next.text
        if word in NUMBERS or word == "string":
            return {"kind": self._name()}
        if word in ("list", "option"):
            self._name()
            self._expect("<")
            element = self._type()
            self._expect(">")
            return {"kind": word, "element": element}
        if self._accept("result"):
            self._expect("<")
            ok = None if self._accept("_") else self._type()
            self._expect(",")
            error = self._type()
            self._expect(">")
            return {"kind": "result", "ok": ok, "error": error}
        name = self._known_name(self._scopes[self._scope_name]["types"], "type")
        return {"kind": "named", "scope": self._scope_name, "name": name}

    def _list(
        self, opening: str, item: Callable[[], _Item], closing: str
    ) -> list[_Item]:
        """Items between commas. One more comma may follow the last."""
        self._expect(opening)
        items = []
        while self._next.text != closing:
            items.append(item())
            if not self._accept(","):
                break
        self._expect(closing)
        return items

    def _new_name(self, defined: Json) -> str:
        name = self._name()
        if name in defined:
            _refuse(self._last.line, f"'{name}' is defined twice")
        return name

    def _known_name(self, defined: Json, what: str) -> str:
        name = self._name()
        if name not in defined:
            _refuse(self._last.line, f"unknown {what} '{name}'")
        return name

    def _name(self) -> str:
        return self._expect_kind("name")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    @property
    def _last(self) -> _Token:
        return self._tokens[self._position - 1]

    def _accept(self, text: str) -> bool:
        if self._next.text != text:
            return False
        self._position += 1
        return True

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            self._expected(f"'{text}'")

    def _expect_kind(self, kind: str) -> str:
        if self._next.kind != kind:
            self._expected(f"a {kind}")
        self._position += 1
        return self._last.text

    def _expected(self, what: str) -> NoReturn:
        found = f"'{self._next.text}'" if self._next.text else "the end"
        _refuse(self._next.line, f"expected {what} but found {found}")
