"""The error for the parts of PySpark that need a cluster."""

from collections.abc import Callable, Container
from typing import NoReturn


def refuse_absent(module: str, names: Container[str]) -> Callable[[str], NoReturn]:
    """Makes a module's `__getattr__` that explains why `names` are missing."""

    def __getattr__(name: str) -> NoReturn:
        if name in names:
            # `from module import name` would replace an AttributeError's message with
            # its own.
            raise ImportError(
                f"{module}.{name} is not available inside a function, "
                "which has no Spark session. "
                "Pass data in as arguments, or as a TABLE argument, "
                "and transform it in SQL or plain Python.",
                name=module,
            )
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return __getattr__
