"""How the other modules here change a library module."""

import functools
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Amendment = Callable[[ModuleType], None]

# What a function's ENVIRONMENT brings lies here.
ENVIRONMENT = "/env/"

_amendments: dict[str, list[Amendment]] = {}


class _Builtin(staticmethod):  # type: ignore[type-arg]
    """Like a function written in C, it does not become a method inside a class.

    `logging.Formatter.converter = time.gmtime` relies on that.
    """

    def __reduce__(self) -> str:
        return self.__name__


def replace_builtin(module: ModuleType, function: Callable[..., object]) -> None:
    """Makes `function` the module's built-in function of the same name."""
    builtin = _Builtin(function)
    builtin.__module__ = module.__name__
    setattr(module, function.__name__, builtin)


def add_missing(target: object, **members: object) -> None:
    """Gives a module or a class those of the members that this Python lacks."""
    for name, value in members.items():
        if name not in vars(target):
            setattr(target, name, value)


def when_imported(name: str, amend: Amendment) -> None:
    """Amends a module now, or else as soon as something imports it.

    So a sandbox that never uses the module does not pay for it. A module of that name
    from an ENVIRONMENT is left as it is.
    """
    if name in sys.modules:
        amend(sys.modules[name])
    _amendments.setdefault(name, []).append(amend)
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _amendments:
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        specs = (finder.find_spec(name, path, target) for finder in others)
        spec = next(filter(None, specs), None)
        if spec and spec.loader and not (spec.origin or "").startswith(ENVIRONMENT):
            spec.loader = _AmendingLoader(spec)  # type: ignore[assignment]
        return spec


class _AmendingLoader:
    """Stands in for a module's loader until the module runs."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        for amend in _amendments[self._spec.name]:
            amend(module)


_finder = _Finder()


def change_default(function: Any, parameter: str, default: object) -> None:
    """Does nothing if this Python's function has no such optional parameter."""
    if parameter in (function.__kwdefaults__ or ()):
        function.__kwdefaults__[parameter] = default
        return
    code = function.__code__
    defaults = list(function.__defaults__ or ())
    optional = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
    if parameter in optional:
        defaults[optional.index(parameter)] = default
        function.__defaults__ = tuple(defaults)


def wrap(owner: object, name: str, wrapper: Callable[..., object]) -> None:
    """Replaces a function by `wrapper`, which gets the original as first argument."""
    original = getattr(owner, name)

    @functools.wraps(original)
    def wrapped(*arguments: object, **options: object) -> object:
        return wrapper(original, *arguments, **options)

    setattr(owner, name, wrapped)
