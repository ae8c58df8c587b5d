"""`Row`. Looking a field up is the job of its base, which is native where the row pump
exists.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NoReturn, Self

from pyspark.errors import (
    PySparkAttributeError,
    PySparkKeyError,
    PySparkRuntimeError,
    PySparkTypeError,
    PySparkValueError,
)

_item = tuple.__getitem__


class _PortableRecord(tuple[Any, ...]):
    """A tuple whose items may have names, in `__fields__`."""

    __fields__: list[str]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return _item(self, key)
        try:
            return _item(self, self.__dict__["__fields__"].index(key))
        except (LookupError, ValueError):
            pass
        return self.__missing_item__(key)

    def __getattr__(self, name: str) -> Any:
        try:
            return _item(self, self.__dict__["__fields__"].index(name))
        except (LookupError, ValueError):
            pass
        return self.__missing_attribute__(name)

    def __contains__(self, item: object) -> bool:
        fields = vars(self).get("__fields__")
        return super().__contains__(item) if fields is None else item in fields

    def __missing_item__(self, name: str) -> NoReturn:
        raise KeyError(name)

    def __missing_attribute__(self, name: str) -> NoReturn:
        raise AttributeError(name)


if TYPE_CHECKING:
    _Record = _PortableRecord
else:
    try:
        from _woma_pump import Record as _Record
    except ImportError:
        _Record = _PortableRecord


class Row(_Record):
    """A row whose fields are read as `row.name`, `row["name"]` or `row[0]`.

    `Row(a=1, b=2)` has names and `Row(1, 2)` has none. A row of names makes others:
    `Row("a", "b")(1, 2)`.
    """

    __module__ = "pyspark.sql.types"
    __slots__ = ()

    def __new__(cls, /, *values: Any, **fields: Any) -> Self:
        if not fields:
            return tuple.__new__(cls, values)
        if values:
            raise PySparkValueError(
                "A Row takes values or keywords, not both.", "CANNOT_SET_TOGETHER"
            )
        row = tuple.__new__(cls, fields.values())
        object.__setattr__(row, "__fields__", list(fields))
        return row

    if _Record is not _PortableRecord:
        # Python needs neither of these to find a field, but code names them.

        def __getattr__(self, name: str) -> Any:
            fields = [] if name.startswith("__") else getattr(self, "__fields__", [])
            if name in fields[: len(self)]:
                return self[name]
            return self.__missing_attribute__(name)

        @property
        def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
            has_names = hasattr(self, "__fields__")
            return {"__fields__": self.__fields__} if has_names else {}

    def asDict(self, recursive: bool = False) -> dict[str, Any]:
        """The fields by name. With `recursive`, the rows inside them become
        dicts too.
        """
        if not hasattr(self, "__fields__"):
            raise PySparkTypeError(
                "A Row without field names cannot become a dict.", "CANNOT_CONVERT_TYPE"
            )
        return dict(
            zip(
                self.__fields__,
                map(_without_rows, self) if recursive else self,
                strict=False,
            )
        )

    def __call__(self, *values: Any) -> "Row":
        if len(values) > len(self):
            raise PySparkValueError(
                f"{self!r} takes {len(self)} values, but got {len(values)}.",
                "TOO_MANY_VALUES",
            )
        return _named_row(self, values)

    def __missing_item__(self, name: str) -> NoReturn:
        if name in self.__fields__:
            raise PySparkKeyError(f"The field {name!r} has no value.", "KEY_NOT_EXISTS")
        raise PySparkValueError(self.__lacks(name))

    def __missing_attribute__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise PySparkAttributeError(self.__lacks(name), "ATTRIBUTE_NOT_SUPPORTED")

    def __lacks(self, name: str) -> str:
        fields = ", ".join(map(repr, getattr(self, "__fields__", ())))
        return f"The row has no field {name!r}. " + (
            f"Its fields are {fields}." if fields else "It has no names."
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "__fields__":
            raise PySparkRuntimeError("A Row is read-only.", "READ_ONLY")
        object.__setattr__(self, name, list(value))

    def __reduce__(self) -> tuple[Any, ...]:
        if hasattr(self, "__fields__"):
            return _named_row, (self.__fields__, tuple(self))
        return type(self), tuple(self)

    def __repr__(self) -> str:
        if not hasattr(self, "__fields__"):
            return f"<Row({', '.join(map(repr, self))})>"
        pairs = zip(self.__fields__, self, strict=False)
        fields = ", ".join(f"{name}={value!r}" for name, value in pairs)
        return f"Row({fields})"


if not TYPE_CHECKING and _Record is not _PortableRecord:
    Row.__use_native_lookup__()


def _named_row(fields: Iterable[str], values: Iterable[Any]) -> Row:
    row = Row(*values)
    row.__fields__ = list(fields)
    return row


def _without_rows(value: Any) -> Any:
    if isinstance(value, Row):
        return value.asDict(recursive=True)
    if isinstance(value, list):
        return [_without_rows(item) for item in value]
    if isinstance(value, dict):
        return {key: _without_rows(item) for key, item in value.items()}
    return value
