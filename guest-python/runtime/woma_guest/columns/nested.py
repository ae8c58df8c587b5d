"""Arrays, maps and structs."""

from collections.abc import Iterable, Mapping
from typing import Any

from woma_guest.columns.base import Column, Kind
from woma_guest.failures import shorten


class Array(Column):
    def __init__(self, path: str, element: Column, *, is_key: bool) -> None:
        # Inside the key of a map it is read as a tuple, which a dict can hash.
        kind = Kind.KEY_ARRAY if is_key else Kind.ARRAY
        super().__init__(path, f"ARRAY<{element.sql}>", kind)
        self.children = (element,)

    def to_arrow(self, value: Any) -> list[object]:
        if not isinstance(value, Iterable) or isinstance(
            value, str | bytes | bytearray | Mapping
        ):
            self.refuse(value)
        return list(value)

    def identity(self, value: Any) -> object:
        if value is None:
            return None
        return tuple(map(self.children[0].identity, self.to_arrow(value)))


class Struct(Column):
    def __init__(
        self, path: str, names: tuple[str, ...], fields: tuple[Column, ...]
    ) -> None:
        described = ", ".join(
            [f"{name}: {field.sql}" for name, field in zip(names, fields, strict=True)]
        )
        super().__init__(path, f"STRUCT<{described}>", Kind.STRUCT)
        self.names = names
        self.children = fields

    def to_arrow(self, value: Any) -> tuple[object, ...]:
        if isinstance(value, tuple | list):
            if len(value) != len(self.names):
                self.refuse(
                    value, f"it has {len(value)} values for {len(self.names)} fields"
                )
            return tuple(value)
        if problem := self.mismatch(value):
            self.refuse(value, problem)
        return self.by_name(value)

    def mismatch(self, value: Any) -> str:
        """Why a mapping or an object does not name these fields. Empty if it does."""
        if not isinstance(value, Mapping):
            if not hasattr(value, "__dict__") and not hasattr(value, "__slots__"):
                return "it is not a tuple, list, dict, Row or object with fields"
            missing = [name for name in self.names if not hasattr(value, name)]
            return f"it has no attribute {missing[0]!r}" if missing else ""
        # A key that is absent means NULL, unless a stray key suggests that it is
        # misspelled.
        missing = [name for name in self.names if name not in value]
        strays = [key for key in value if key not in self.names] if missing else []
        if not strays:
            return ""
        return f"it has the key {shorten(strays[0])}, but not {missing[0]!r}"

    def by_name(self, value: Any) -> tuple[object, ...]:
        if isinstance(value, Mapping):
            return tuple([value.get(name) for name in self.names])
        return tuple([getattr(value, name) for name in self.names])

    def identity(self, value: Any) -> object:
        if value is None:
            return None
        return tuple(
            field.identity(item)
            for field, item in zip(self.children, self.to_arrow(value), strict=True)
        )


class Map(Column):
    def __init__(self, path: str, key: Column, value: Column) -> None:
        super().__init__(path, f"MAP<{key.sql}, {value.sql}>", Kind.MAP)
        self._key = key
        self.children = (Struct(path, ("key", "value"), (key, value)),)

    def to_arrow(self, value: Any) -> dict[object, object]:
        if not isinstance(value, Mapping):
            self.refuse(value)
        entries = dict(value.items())
        if None in entries:
            self.refuse(value, "a key is None")
        if len(set(map(self._key.identity, entries))) < len(entries):
            self.refuse(value, f"two keys are the same {self._key.sql}")
        return entries
