"""The decorators that make functions for Spark.

CREATE FUNCTION does that here, and its RETURNS clause decides the type. So what they
decorate stays callable as it is, and gains the attributes that Spark would give it.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from pyspark.errors import ParseException, PySparkTypeError
from pyspark.sql.types import DataType, StringType

_Type = DataType | str | None
_Function = Callable[..., Any]
_ROW_BY_ROW = 100


class PandasUDFType:
    SCALAR = 200
    GROUPED_MAP = 201
    GROUPED_AGG = 202
    SCALAR_ITER = 204
    GROUPED_AGG_ITER = 217


class ArrowUDFType:
    SCALAR = 250
    SCALAR_ITER = 251
    GROUPED_AGG = 252
    GROUPED_AGG_ITER = 254


def udf(
    f: _Function | _Type = None,
    returnType: _Type = None,
    *,
    useArrow: bool | None = None,
) -> _Function:
    return _scalar(f, returnType, _ROW_BY_ROW)


def pandas_udf(
    f: _Function | _Type = None,
    returnType: _Type | int = None,
    functionType: int | None = None,
) -> _Function:
    return _scalar(f, returnType, functionType or PandasUDFType.SCALAR)


def arrow_udf(
    f: _Function | _Type = None,
    returnType: _Type | int = None,
    functionType: int | None = None,
) -> _Function:
    return _scalar(f, returnType, functionType or ArrowUDFType.SCALAR)


def _scalar(first: _Function | _Type, second: _Type | int, kind: int) -> _Function:
    """Without a function, each of the other arguments may come one place earlier."""
    if isinstance(second, int):
        return _scalar(first, None, second)
    if first is None or isinstance(first, DataType | str):
        declared = second if first is None else first
        return lambda function: _scalar(function, declared, kind)
    if not callable(first):
        raise PySparkTypeError(
            f"The decorator takes a function, not {type(first).__name__}.",
            "NOT_CALLABLE",
        )
    function = first if type(first) is FunctionType else _as_function(first)

    def asNondeterministic() -> _Function:
        vars(function)["deterministic"] = False
        return function

    vars(function).update(
        func=first,
        returnType=_parsed(second) or StringType(),
        evalType=kind,
        deterministic=True,
        asNondeterministic=asNondeterministic,
    )
    return function


def _as_function(original: _Function) -> _Function:
    """A built-in function or a bound method cannot take attributes."""

    @functools.wraps(original, updated=())
    def function(*arguments: object, **keywords: object) -> object:
        return original(*arguments, **keywords)

    return function


def _parsed(declared: _Type) -> _Type:
    """Nothing depends on it, so a type that we cannot read stays text."""
    try:
        return DataType.fromDDL(declared) if isinstance(declared, str) else declared
    except ParseException:
        return declared


class _OnClassOnly:
    """An attribute that instances do not find, as on Spark it is the wrapper's."""

    def __init__(self, name: str, value_for: Callable[[type], object]) -> None:
        self._name = name
        self._value_for = value_for

    def __get__(self, instance: object, owner: type) -> object:
        if instance is not None:
            raise AttributeError(
                f"{owner.__name__!r} object has no attribute {self._name!r}"
            )
        return self._value_for(owner)


def udtf(
    cls: type | None = None, *, returnType: _Type = None, useArrow: bool | None = None
) -> _Function:
    if cls is None:
        return functools.partial(udtf, returnType=returnType)
    if not isinstance(cls, type):
        raise PySparkTypeError(
            f"udtf takes a class, not {type(cls).__name__}.",
            "INVALID_UDTF_HANDLER_TYPE",
        )
    attributes: dict[str, Callable[[type], object]] = {
        "func": lambda owner: owner,
        "returnType": lambda owner: _parsed(returnType),
        "asDeterministic": lambda owner: lambda: owner,
    }
    for name, value_for in attributes.items():
        if not hasattr(cls, name):
            setattr(cls, name, _OnClassOnly(name, value_for))
    return cls


def arrow_udtf(cls: type | None = None, *, returnType: _Type = None) -> _Function:
    return udtf(cls, returnType=returnType)
