"""Runs `analyze` and checks what it returns."""

import inspect
from types import FunctionType
from typing import Any, TypeVar

from pyspark.sql.types import StructType
from pyspark.sql.udtf import (
    AnalyzeResult,
    OrderingColumn,
    PartitioningColumn,
    SelectedColumn,
)
from woma_guest import failures, functions
from woma_guest.arguments import Arguments
from woma_guest.failures import Failure

ERROR_CLASS = "TABLE_VALUED_FUNCTION_FAILED_TO_ANALYZE_IN_PYTHON"

_Column = TypeVar("_Column", PartitioningColumn, OrderingColumn, SelectedColumn)


def run(handler: Any, arguments: Arguments) -> tuple[AnalyzeResult, bytes]:
    """Returns the result, and its pickle if `__init__` wants it."""
    if not callable(getattr(handler, "analyze", None)):
        raise Failure(
            ERROR_CLASS,
            "RETURNS TABLE names no columns, "
            "so the handler needs a static 'analyze' method",
        )
    values = arguments.for_analyze()
    passing = arguments.passing_for(handler.analyze)
    try:
        if passing is None:
            result = handler.analyze(*values)
        else:
            result = passing.apply(handler.analyze, values)
    except BaseException as error:
        if not failures.is_bad_call(error):
            raise failures.from_exception(error, ERROR_CLASS, "'analyze'") from None
        definition = inspect.getattr_static(handler, "analyze", None)
        is_method = isinstance(definition, FunctionType)
        requirement = "be a @staticmethod and take" if is_method else "take"
        raise Failure(
            ERROR_CLASS,
            f"'analyze' must {requirement} the function's parameters: {error}",
        ) from None
    _validate(result, has_table=any(value.isTable for value in values))
    try:
        # Not before now, as the function's environment may have brought its own.
        import cloudpickle

        if not functions.takes_analysis(handler):
            return result, b""
        return result, cloudpickle.dumps(result)
    except BaseException as error:
        raise failures.from_exception(
            error, ERROR_CLASS, "pickling the result of 'analyze' for '__init__'"
        ) from None


def _validate(result: object, *, has_table: bool) -> None:
    if not isinstance(result, AnalyzeResult):
        raise Failure(
            ERROR_CLASS,
            f"'analyze' must return an AnalyzeResult, not {failures.shorten(result)}",
        )
    if not isinstance(result.schema, StructType):
        raise Failure(
            ERROR_CLASS,
            "AnalyzeResult.schema must be a StructType, "
            f"not {failures.shorten(result.schema)}",
        )
    _validate_columns("partitionBy", result.partitionBy, PartitioningColumn)
    _validate_columns("orderBy", result.orderBy, OrderingColumn)
    _validate_columns("select", result.select, SelectedColumn)
    for field in ("withSinglePartition", "partitionBy", "orderBy", "select"):
        if getattr(result, field) and not has_table:
            raise Failure(
                ERROR_CLASS,
                f"'analyze' set AnalyzeResult.{field}, "
                "but the call has no TABLE argument",
            )


def _validate_columns(field: str, columns: object, kind: type[_Column]) -> None:
    def is_valid(column: object) -> bool:
        return isinstance(column, kind) and isinstance(column.name, str)

    if not isinstance(columns, list | tuple) or not all(map(is_valid, columns)):
        expected = f"a list of {kind.__name__}, each with a SQL expression as a string"
        raise Failure(
            ERROR_CLASS,
            f"AnalyzeResult.{field} must be {expected}, "
            f"not {failures.shorten(columns)}",
        )
