"""Gives each module of PySpark its public names, and makes those that have no file.

A name is made when it is first asked for: ours if we have one that works, and else a
stand-in.
"""

import importlib
import re
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

from pyspark import _absent, _errors, _names

# What only Databricks has.
_DATABRICKS = """
pyspark.dbutils DBUtils
pyspark.databricks
pyspark.databricks.sql
pyspark.databricks.sql.functions
"""
# Its functions are not published as a list, so every name is taken for one.
_UNLISTED = "pyspark.databricks.sql.functions"
# PySpark carries a copy of this package.
_CLOUDPICKLE = "pyspark.cloudpickle"

# Where we keep those names of a module that work.
_WORKING = {
    "pyspark.errors.exceptions.base": "pyspark._errors",
    "pyspark.errors.exceptions.captured": "pyspark._errors",
    "pyspark.errors.exceptions.connect": "pyspark._errors",
    "pyspark.logger.logger": "pyspark._logger",
    "pyspark.sql.functions.builtin": "pyspark.sql._decorators",
    "pyspark.sql.pandas.functions": "pyspark.sql._decorators",
    "pyspark.sql.utils": "pyspark._helpers",
    "pyspark.util": "pyspark._helpers",
}

_LISTS = dict(
    re.findall(r"^(\S+)(.*(?:\n .*)*)", _names.TABLE + _DATABRICKS, re.MULTILINE)
)
_PACKAGES = {module.rpartition(".")[0] for module in _LISTS}


class _Entry(NamedTuple):
    # The module that defines it.
    home: str
    marks: str


_entries: dict[str, dict[str, _Entry]] = {}


def _entries_of(module: str) -> dict[str, _Entry]:
    if module not in _entries:
        entries = _entries[module] = {}
        home = module
        for word in _LISTS[module].split():
            if word.endswith(":"):
                home = f"pyspark{word[:-1]}"
            elif word == "*":
                defined = _entries_of(home).items()
                entries.update({k: v for k, v in defined if v.home == home})
            else:
                name = word.lstrip("-!=")
                entries[name] = _Entry(home, word.removesuffix(name))
    return _entries[module]


def complete(namespace: dict[str, Any], also_starred: Sequence[str] = ()) -> None:
    """Gives a module, by its globals, the names that it does not define itself."""
    module = namespace["__name__"]
    entries = _entries_of(module)

    def __getattr__(name: str) -> object:
        if name in entries:
            value = _make(module, name, entries[name])
        elif f"{module}.{name}" in _LISTS:
            value = importlib.import_module(f"{module}.{name}")
        elif module == _UNLISTED and not name.startswith("_"):
            value = _absent.Function(module, name)
        else:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        namespace[name] = value
        return value

    starred = [name for name, entry in entries.items() if "-" not in entry.marks]
    namespace["__all__"] = [*starred, *also_starred]
    namespace["__getattr__"] = __getattr__
    namespace["__dir__"] = lambda: sorted({*namespace, *entries})
    if module in _PACKAGES:
        namespace.setdefault("__path__", [])


def make_every_name(module: str) -> None:
    for name in _entries_of(module):
        getattr(sys.modules[module], name)


def _make(module: str, name: str, entry: _Entry) -> object:
    if entry.home != module:
        return getattr(importlib.import_module(entry.home), name)
    if module in _WORKING:
        working = vars(importlib.import_module(_WORKING[module]))
        if name in working:
            return working[name]
    if "!" in entry.marks:
        return type(name, (_errors.PySparkException,), {"__module__": module})
    if "=" in entry.marks:
        return _absent.Constant(module, name)
    if name[0].isupper():
        return _absent.new_class(module, name)
    return _absent.Function(module, name)


class _Importer:
    """The last finder that is asked, so it gets only the modules without a file."""

    def find_spec(
        self, module: str, path: object = None, target: object = None
    ) -> ModuleSpec | None:
        if module not in _LISTS and module != _CLOUDPICKLE:
            return None
        return ModuleSpec(module, self, is_package=module in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == _CLOUDPICKLE:
            sys.modules[_CLOUDPICKLE] = importlib.import_module("cloudpickle")
        else:
            complete(vars(module))


sys.meta_path.append(_Importer())
