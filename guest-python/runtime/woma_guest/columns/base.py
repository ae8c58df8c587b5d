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
    TIME = 13
    DURATION = 14
    ARRAY = 15
    KEY_ARRAY = 16
    MAP = 17
    STRUCT = 18


OUT_OF_RANGE = "it is out of range"
INEXACT = "it would lose precision"


class Column:
    """One SQL type at one place in a call's arguments or results."""

    children: tuple["Column", ...] = ()
    is_nullable = True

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
        if self.path[:1] in ("", "[", "."):
            error_class = "UDF_USER_CODE_ERROR.RESULT_CONVERSION"
            place = f"the result{self.path}"
        else:
            error_class = "UDTF_RETURN_TYPE_MISMATCH"
            place = f"column `{self.path}`"
        message = (
            f"cannot convert {shorten(value)} ({type(value).__name__}) to {self.sql} "
            f"for {place}"
        )
        raise Failure(error_class, f"{message}: {reason}" if reason else message)

    def refuse_null(self) -> NoReturn:
        raise Failure(
            "UDTF_EXEC_ERROR",
            f"a row has None for `{self.path}`, which 'analyze' declared non-nullable",
        )


def unboxed(value: Any) -> Any:
    """The built-in value inside a numpy scalar, or anything like one.

    Other values stay as they are.
    """
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        return value.item()
    return value
