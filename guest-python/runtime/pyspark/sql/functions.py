"""The decorators and the table function names.

Column expressions need a DataFrame, so they are absent.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from pyspark._absent import refuse_absent
from pyspark.errors import PySparkTypeError
from pyspark.sql.types import DataType
from pyspark.sql.udtf import (
    AnalyzeArgument,
    AnalyzeResult,
    OrderingColumn,
    PartitioningColumn,
    SelectedColumn,
    SkipRestOfInputTableException,
)

__all__ = [
    "AnalyzeArgument",
    "AnalyzeResult",
    "OrderingColumn",
    "PartitioningColumn",
    "SelectedColumn",
    "SkipRestOfInputTableException",
    "udf",
    "udtf",
]
__getattr__ = refuse_absent(
    __name__,
    {
        "array",
        "arrow_udf",
        "arrow_udtf",
        "col",
        "explode",
        "expr",
        "lit",
        "pandas_udf",
        "struct",
        "when",
    },
)

_T = TypeVar("_T")


def _unchanged(handler: _T) -> _T:
    return handler


def udtf(
    cls: type | None = None,
    *,
    returnType: DataType | str | None = None,
    useArrow: bool | None = None,
) -> Callable[..., Any]:
    """Leaves the class as it is: the RETURNS clause decides the columns."""
    if cls is None:
        return _unchanged
    if not isinstance(cls, type):
        raise PySparkTypeError(
            f"udtf takes a class, not {type(cls).__name__}.",
            "INVALID_UDTF_HANDLER_TYPE",
        )
    return cls


def udf(
    f: Callable[..., Any] | DataType | str | None = None,
    returnType: DataType | str | None = None,
    *,
    useArrow: bool | None = None,
) -> Callable[..., Any]:
    """Leaves the function as it is: the RETURNS clause decides the type."""
    return _unchanged if f is None or isinstance(f, DataType | str) else f
