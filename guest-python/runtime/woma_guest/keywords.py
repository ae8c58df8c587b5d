"""Passes arguments by keyword, where a handler's signature calls for that.

A pump passes every argument by position, in the order of the SQL parameters. That suits
most handlers. The others are wrapped.
"""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

_Value = TypeVar("_Value")
_Result = TypeVar("_Result")

_POSITIONAL = (
    inspect.Parameter.POSITIONAL_ONLY,
    inspect.Parameter.POSITIONAL_OR_KEYWORD,
)


class Passing(NamedTuple):
    """How the arguments of a call are handed to a Python function."""

    # This many come first, by position.
    positional: int
    # The keyword and the index of each of the others.
    keywords: tuple[tuple[str, int], ...]

    def apply(
        self, function: Callable[..., _Result], values: Sequence[_Value]
    ) -> _Result:
        by_keyword = {keyword: values[index] for keyword, index in self.keywords}
        return function(*values[: self.positional], **by_keyword)


def passing_for(
    function: object, parameters: Sequence[str], named: Sequence[int], *, bound: int = 0
) -> Passing | None:
    """None if every argument is to go by position.

    `named` is `keywords` of the WIT contract. `bound` arguments, such as `self`, come
    before those of the call.
    """
    if not named and _takes_by_position(function, bound + len(parameters)):
        return None
    signature = _signature_of(function)
    if signature is None:
        return None

    def bind(passing: Passing) -> dict[str, Any] | None:
        """Which argument each Python parameter would get."""
        indices = range(len(parameters))
        try:
            return passing.apply(
                lambda *first, **rest: signature.bind(*[None] * bound, *first, **rest),
                indices,
            ).arguments
        except TypeError:
            return None

    def passing(by_keyword: Sequence[int]) -> Passing:
        keywords = [(_keyword(signature, parameters[n]), n) for n in by_keyword]
        return Passing(len(parameters) - len(keywords), tuple(keywords))

    by_position = bind(passing([]))
    # As in Spark, a named argument goes by keyword if the function can take it so.
    if named and (as_written := bind(passing(named))) is not None:
        return None if as_written == by_position else passing(named)
    if by_position is not None:
        return None
    kinds = [parameter.kind for parameter in signature.parameters.values()]
    places = max(sum(kind in _POSITIONAL for kind in kinds) - bound, 0)
    overflow = passing(range(places, len(parameters)))
    return None if bind(overflow) is None else overflow


def wrap_function(function: Callable[..., _Result], passing: Passing) -> Any:
    return lambda *values: passing.apply(function, values)


class Instance:
    """Stands in for an instance of a handler whose `eval` takes keywords."""

    def __init__(self, instance: Any, passing: Passing) -> None:
        self._instance = instance
        self.eval = wrap_function(instance.eval, passing)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._instance, name)


def _takes_by_position(function: object, count: int) -> bool:
    """Settles the usual case without `inspect.signature`, which is slow."""
    return type(function) is FunctionType and function.__code__.co_argcount >= count


def _signature_of(function: Any) -> inspect.Signature | None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    # A decorator without `functools.wraps` takes any keyword, and hides whether the
    # function behind it does.
    is_inner_function = "<locals>" in getattr(function, "__qualname__", "")
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if is_inner_function and inspect.Parameter.VAR_POSITIONAL in kinds:
        return None
    return signature


def _keyword(signature: inspect.Signature, sql_name: str) -> str:
    """SQL's names match in any case, so the signature's own spelling is preferred."""
    if sql_name in signature.parameters:
        return sql_name
    spellings = {name.lower(): name for name in signature.parameters}
    return spellings.get(sql_name.lower(), sql_name)
