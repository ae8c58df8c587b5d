"""Adapts anyio and httpcore as they are imported.

Doing it once would not be enough: an ENVIRONMENT that has a package which they use
makes a sandbox import them again.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NoReturn

from woma_net import async_http

# anyio imports these at their first use, which would cost each sandbox that time.
_PRELOADED = ("anyio._backends._asyncio", "anyio._core._sockets", "anyio.streams.tls")


def install() -> None:
    """Comes before httpcore is imported."""
    sys.meta_path.insert(0, _Finder())
    for name in _PRELOADED:
        importlib.import_module(name)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == "anyio.to_interpreter":
            loader: Any = _NoInterpreters()
            return ModuleSpec(name, loader)
        if name == "httpcore" and (spec := PathFinder.find_spec(name, path)):
            loader = _Adapting(spec.loader)
            spec.loader = loader
            return spec
        return None


class _NoInterpreters:
    """Where anyio has no source it imports all its parts, and this one would fail."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["run_sync"] = _refuse_interpreter


def _refuse_interpreter(*args: object, **kwargs: object) -> NoReturn:
    raise NotImplementedError("A function cannot start another interpreter.")


class _Adapting:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        async_http.adapt(module)
