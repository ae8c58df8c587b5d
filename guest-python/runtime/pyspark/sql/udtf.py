"""What `analyze` takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark import _modules
from pyspark.sql.types import DataType, StructType


@dataclass(frozen=True)
class AnalyzeArgument:
    """One argument of a call. `value` is None unless the argument is a constant."""

    dataType: DataType
    value: Any
    isTable: bool
    isConstantExpression: bool


@dataclass(frozen=True)
class PartitioningColumn:
    """A SQL expression over the TABLE argument, as in PARTITION BY."""

    name: str


@dataclass(frozen=True)
class OrderingColumn:
    """A SQL expression over the TABLE argument, as in ORDER BY."""

    name: str
    ascending: bool = True
    overrideNullsFirst: bool | None = None


@dataclass(frozen=True)
class SelectedColumn:
    """A SQL expression that `eval` receives as a column.

    Anything but a column's name needs an alias.
    """

    name: str
    alias: str = ""


# Not frozen, because a plain dataclass could not inherit from it to carry state to
# `__init__`.
@dataclass
class AnalyzeResult:
    """The output columns of a call, and how its TABLE argument must arrive."""

    schema: StructType
    withSinglePartition: bool = False
    partitionBy: Sequence[PartitioningColumn] = field(default_factory=tuple)
    orderBy: Sequence[OrderingColumn] = field(default_factory=tuple)
    select: Sequence[SelectedColumn] = field(default_factory=tuple)


class SkipRestOfInputTableException(Exception):
    """Raised by `eval` to go straight to `terminate` for the current partition."""


_modules.complete(globals())
