"""SQL types, as a row pump needs them: a tree of columns that know their rare
conversions.
"""

import re
import sys
from collections.abc import Callable
from typing import Any

from woma_guest import pristine
from woma_guest.columns.atomic import (
    Binary,
    Boolean,
    DecimalColumn,
    Floating,
    Integer,
    String,
    Void,
)
from woma_guest.columns.base import Column, Kind
from woma_guest.columns.nested import Array, Map, Struct
from woma_guest.columns.temporal import Date, Duration, Time, Timestamp, WallTimestamp
from woma_guest.failures import Failure

__all__ = ["Column", "Integer", "Kind", "Struct", "parse"]

_PLAIN: dict[str, Callable[[str], Column]] = {
    "void": Void,
    "boolean": Boolean,
    "byte": lambda path: Integer(path, "TINYINT", Kind.INT8),
    "short": lambda path: Integer(path, "SMALLINT", Kind.INT16),
    "integer": lambda path: Integer(path, "INT", Kind.INT32),
    "long": lambda path: Integer(path, "BIGINT", Kind.INT64),
    "float": lambda path: Floating(path, "FLOAT", Kind.FLOAT32),
    "double": lambda path: Floating(path, "DOUBLE", Kind.FLOAT64),
    "string": String,
    "char": String,
    "varchar": String,
    "binary": Binary,
    "date": Date,
    "timestamp": Timestamp,
    "timestamp_ntz": WallTimestamp,
    "time": Time,
}
_WORDS = re.compile(r"-?\w+")


def parse(data_type: str, path: str | None) -> Column:
    """Reads a type in Spark's JSON form.

    `path` names the value in errors. It is None for a whole row, whose fields go by
    their own names.
    """
    description = pristine.read_json(data_type)
    if path is None:
        return _struct(description["fields"], None, is_key=False)
    return _column(description, path, is_key=False)


def _column(data_type: Any, path: str, *, is_key: bool) -> Column:
    if isinstance(data_type, str):
        return _atomic(data_type, path)
    if data_type["type"] == "array":
        element = _column(data_type["elementType"], f"{path}[]", is_key=is_key)
        element.is_nullable = _allows_null(data_type, "containsNull")
        return Array(path, element, is_key=is_key)
    if data_type["type"] == "map":
        key = _column(data_type["keyType"], f"{path}.key", is_key=True)
        value = _column(data_type["valueType"], f"{path}.value", is_key=False)
        value.is_nullable = _allows_null(data_type, "valueContainsNull")
        return Map(path, key, value)
    if data_type["type"] == "struct":
        return _struct(data_type["fields"], path, is_key=is_key)
    raise _unsupported(data_type["type"])


def _struct(fields: list[Any], path: str | None, *, is_key: bool) -> Struct:
    names = []
    children = []
    for field in fields:
        # The native Row finds a field by the address of its name.
        name = sys.intern(field["name"])
        field_path = name if path is None else f"{path}.{name}"
        child = _column(field["type"], field_path, is_key=is_key)
        child.is_nullable = _allows_null(field, "nullable")
        names.append(name)
        children.append(child)
    return Struct(path or "", tuple(names), tuple(children))


def _allows_null(description: dict[str, Any], flag: str) -> bool:
    return bool(description.get(flag, True))


def _atomic(data_type: str, path: str) -> Column:
    match _WORDS.findall(data_type):
        case [name, *_] if name in _PLAIN:
            return _PLAIN[name](path)
        case ["decimal", precision, scale]:
            return DecimalColumn(path, int(precision), int(scale))
        case ["interval", "year" | "month", *_]:
            return Integer(path, data_type.upper(), Kind.INT32)
        case ["interval", _, *_]:
            return Duration(path, data_type.upper())
    raise _unsupported(data_type)


def _unsupported(name: str) -> Failure:
    return Failure(
        "UNSUPPORTED_DATATYPE",
        f"a Python function cannot take or return the type {name.upper()}",
    )
