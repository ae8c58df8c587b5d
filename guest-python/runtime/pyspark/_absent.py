"""Stand-ins for the parts of PySpark that need a cluster.

One can be imported and named in an annotation, and fails when it is used.
"""

import builtins
from abc import ABCMeta
from typing import Any, NoReturn

from pyspark._errors import PySparkRuntimeError


def _refuse(module: str, name: str) -> NoReturn:
    if hasattr(builtins, name):
        advice = (
            f"Importing it, as `import *` does, hides Python's own `{name}`. "
            f"Import only the names that you need, or call `builtins.{name}`."
        )
    else:
        advice = (
            "Pass data in as arguments, or as a TABLE argument, "
            "and transform it in SQL or plain Python."
        )
    raise PySparkRuntimeError(
        f"{module}.{name} is not available inside a function, "
        f"which has no Spark session. {advice}"
    )


class Function:
    def __init__(self, module: str, name: str) -> None:
        self.__module__ = module
        self.__name__ = self.__qualname__ = name

    def __call__(self, /, *arguments: object, **keywords: object) -> NoReturn:
        _refuse(self.__module__, self.__name__)

    def __getattr__(self, name: str) -> NoReturn:
        # Python and its library probe for these, and expect some to be missing.
        if name.startswith("_"):
            raise AttributeError(name)
        self()

    def __repr__(self) -> str:
        return f"<unavailable {self.__module__}.{self.__name__}>"

    def __reduce__(self) -> str:
        return self.__name__


class Constant(Function):
    """Even a test of it or its text would give a wrong answer."""

    __bool__ = __str__ = __index__ = __iter__ = __getitem__ = Function.__call__
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = Function.__call__
    __hash__ = Function.__hash__


class Class(ABCMeta):
    """It has no instances. A subclass can be defined, and fails in the same way."""

    _stands_for: tuple[str, str]

    def __call__(cls, /, *arguments: object, **keywords: object) -> NoReturn:
        _refuse(*cls._stands_for)

    def __getattr__(cls, name: str) -> NoReturn:
        # A dataclass looks for each of its fields, and a subclass may be one.
        if name.startswith("_") or "_stands_for" not in vars(cls):
            raise AttributeError(f"type {cls.__name__!r} has no attribute {name!r}")
        _refuse(*cls._stands_for)

    def __getitem__(cls, parameters: object) -> Any:
        return cls


def new_class(module: str, name: str) -> type:
    return Class(name, (), {"__module__": module, "_stands_for": (module, name)})
