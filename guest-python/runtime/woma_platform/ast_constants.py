"""Puts back `ast.Num` and its kin, which Python 3.14 removed.

Calculators and expression checkers use them, often inside a `try` that would hide their
absence.
"""

import ast
from types import EllipsisType, NoneType
from typing import Any

from woma_platform import patching

# By the name of a class: the field that holds its value, and the types of that value.
_KINDS: dict[str, tuple[tuple[str, ...], tuple[type, ...]]] = {
    "NameConstant": (("value", "kind"), (bool, NoneType)),
    "Num": (("n",), (int, float, complex)),
    "Str": (("s",), (str,)),
    "Bytes": (("s",), (bytes,)),
    "Ellipsis": ((), (EllipsisType,)),
}


def _kind_of(node: object) -> str | None:
    if isinstance(node, ast.Constant) and hasattr(node, "value"):
        # A bool is an int too, so the order of the table matters.
        for name, (_, types) in _KINDS.items():
            if isinstance(node.value, types):
                return name
    return None


class _Kind(type):
    """The type of a class that stands for the `Constant`s with one kind of value."""

    def __instancecheck__(cls, node: object) -> bool:
        if cls.__base__ is not ast.Constant:
            return super().__instancecheck__(node)
        return _kind_of(node) == cls.__name__

    def __call__(cls, *values: Any, **fields: Any) -> Any:
        if cls.__base__ is not ast.Constant:
            return super().__call__(*values, **fields)
        if cls.__name__ == "Ellipsis":
            values = (..., *values)
        for alias in fields.keys() & {"n", "s"}:
            fields["value"] = fields.pop(alias)
        return ast.Constant(*values, **fields)


def _get_value(node: ast.Constant) -> object:
    return node.value


def _set_value(node: ast.Constant, value: Any) -> None:
    node.value = value


def visit_Constant(self: ast.NodeVisitor, node: ast.Constant) -> Any:
    return getattr(self, f"visit_{_kind_of(node)}", self.generic_visit)(node)


def install() -> None:
    for name, (fields, _) in _KINDS.items():
        members = {"_fields": fields, "__module__": "ast"}
        setattr(ast, name, _Kind(name, (ast.Constant,), members))
    value = property(_get_value, _set_value)
    patching.add_missing(ast.Constant, n=value, s=value)
    patching.add_missing(ast.NodeVisitor, visit_Constant=visit_Constant)
