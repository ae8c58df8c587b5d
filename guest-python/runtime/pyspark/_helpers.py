"""Small functions of PySpark that need no cluster."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")


def is_remote() -> bool:
    """Whether this is a client of Spark Connect."""
    return False


is_remote_only = is_remote


def since(version: str | float) -> Callable[[_T], _T]:
    """It concerns only the documentation."""
    return lambda function: function


def keyword_only(method: Callable[..., _T]) -> Callable[..., _T]:
    """Refuses positional arguments, and keeps the others in `self._input_kwargs`."""

    @functools.wraps(method)
    def checked(self: Any, *positional: object, **keywords: object) -> _T:
        if positional:
            raise TypeError(f"{method.__name__} takes only keyword arguments.")
        self._input_kwargs = keywords
        return method(self, **keywords)

    return checked
