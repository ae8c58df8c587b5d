"""Looks a handler's methods up when Spark does, for a handler that may replace them.

With PARTITION BY, Spark looks a method up each time that it calls it. Without, it looks
all of them up once, after `__init__`. The pumps look `eval` up once and the others when
they are due, which is the same for any other handler, and quicker.
"""

import sys
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

from woma_guest.direct import Rewriter
from woma_guest.failures import MODULE_PREFIX

_METHODS = ("eval", "terminate", "cleanup")
_PLAIN = (FunctionType, staticmethod, classmethod)


def as_in_spark(
    make: Callable[[], object],
    handler: type,
    rewriter: Rewriter,
    *,
    is_partitioned: bool,
) -> Callable[[], object]:
    """`make` makes an instance of `handler`. The result makes one for the pump."""
    if not _has_hidden_ways(handler) and not rewriter.may_replace_methods():
        return make
    if is_partitioned:
        return lambda: _BoundLate(make())
    return lambda: _bound_early(make())


def _has_hidden_ways(handler: type) -> bool:
    """Whether a method is computed, or a base comes from code that we have not read."""
    for base in handler.__mro__[:-1]:
        package = str(base.__module__).partition(".")[0]
        is_known = (
            package.startswith(MODULE_PREFIX) or package in sys.stdlib_module_names
        )
        members = vars(base)
        if not is_known or "__getattribute__" in members or "__getattr__" in members:
            return True
        for name in _METHODS:
            if name in members and type(members[name]) not in _PLAIN:
                return True
    return False


def _bound_early(instance: Any) -> object:
    return SimpleNamespace(
        instance=instance,
        eval=instance.eval,
        terminate=getattr(instance, "terminate", None),
        cleanup=getattr(instance, "cleanup", None),
    )


class _BoundLate:
    def __init__(self, instance: Any) -> None:
        self._instance = instance

    def eval(self, /, *arguments: object, **keywords: object) -> object:
        method = self._instance.eval
        return None if method is None else method(*arguments, **keywords)

    def __getattr__(self, name: str) -> object:
        return getattr(self._instance, name)
