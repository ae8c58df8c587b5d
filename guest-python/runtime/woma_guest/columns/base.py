from enum import IntEnum
from typing import Any, NoReturn

from woma_guest.failures import Failure, shorten


class Kind(IntEnum):
    """The same numbers as `Kind` in pump/column.h."""

    VOID = 0
    BOOLEAN = 1
    INT8 = 2
    INT16 = 3
    INT32 = 4
    INT64 = 5
    FLOAT32 = 6
    FLOAT64 = 7
    DECIMAL = 8
    STRING = 9
    BINARY = 10
    DATE = 11
    TIMESTAMP = 12
    ZONED_TIMESTAMP = 13
    TIME = 14
    DURATION = 15
    ARRAY = 16
    KEY_ARRAY = 17
    MAP = 18
    STRUCT = 19


OUT_OF_RANGE = "it is out of range"
INEXACT = "it would lose precision"


class Column:
    """One SQL type at one place in a call's arguments or results."""

    children: tuple["Column", ...] = ()

    def __init__(self, path: str, sql: str, kind: Kind) -> None:
        self.path = path
        self.sql = sql
        self.kind = kind

    def to_arrow(self, value: Any) -> object:
        """Turns any result but None into the one form that a pump writes, or refuses
        it.

        The parts of a nested value are left for their own columns to convert.
        """
        self.refuse(value)

    def identity(self, value: Any) -> object:
        """Something hashable that is equal for results which SQL holds to be equal."""
        return None if value is None else self.to_arrow(value)

    def refuse(self, value: object, reason: str = "") -> NoReturn:
        # The result of a scalar function has no name, so a path in it starts with none.
        is_named = self.path[:1] not in ("", "[", ".")
        place = f"column `{self.path}`" if is_named else f"the result{self.path}"
        message = (
            f"cannot convert {shorten(value)} ({type(value).__name__}) to {self.sql} "
            f"for {place}"
        )
        raise Failure(
            "UDTF_RETURN_TYPE_MISMATCH", f"{message}: {reason}" if reason else message
        )


def unboxed(value: Any) -> Any:
    """The built-in value inside a numpy scalar, or anything like one.

    Other values stay as they are.
    """
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        return value.item()
    return value
