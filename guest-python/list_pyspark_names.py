"""Writes runtime/pyspark/_names.py from the PySpark that is installed.

    pip install "pyspark[connect,ml]==4.3.0" "pandas<2.3"
    python guest-python/list_pyspark_names.py

It only imports, so it needs no Java. `git diff` then shows what has changed.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TypeVar

TARGET = Path(__file__).parent / "runtime" / "pyspark" / "_names.py"
# Tests, generated code, programs and machinery. Importing `shell` starts Spark.
LEFT_OUT = re.compile(
    r"""
    \.( _\w+ | tests | proto | python | shell | daemon | install | cloudpickle | missing
      | worker\w* | \w+_(gen|worker|runner|wrapper|client|internal|ext) | messages
      | data_type_ops | usage_logging | matplotlib | plotly | torch\.data | tblib
      | pipelines\.(?!api)\w+ | testing\.(?!utils|pandasutils)\w+
      | sql\.connect\.(plan|expressions|local_server|logging|client\.\w+)
    )$
    """,
    re.VERBOSE,
)
# PySpark enters these into `sys.modules` itself.
ALIASES = [f"pyspark.{name}" for name in "broadcast context files rdd status".split()]
# People also take from these what they have merely imported.
WITH_IMPORTS = re.compile(
    r"pyspark\.(sql\.(column|context|dataframe|group|session|udf|udtf|utils|window)"
    r"|ml\.(feature|pipeline|param\.shared|util))"
)
HEADER = '''\
"""The public names of PySpark {version}. list_pyspark_names.py writes this file.

A line that is not indented starts a module. After `other:` come names that it takes
from that module, and `*` is all that the other defines. `!` marks an exception, `=` a
constant, and `-` a name that `import *` leaves out.
"""

TABLE = """
'''


def modules(package: ModuleType) -> Iterator[tuple[str, ModuleType]]:
    yield package.__name__, package
    path = getattr(package, "__path__", [])
    for found in pkgutil.iter_modules(path, f"{package.__name__}."):
        if not LEFT_OUT.search(found.name):
            yield from modules(importlib.import_module(found.name))


def assigned_in(module: ModuleType) -> set[str]:
    source = Path(module.__file__ or "").read_text(encoding="utf-8")
    return {
        target.id
        for statement in ast.parse(source).body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for target in getattr(statement, "targets", None) or [vars(statement)["target"]]
        if isinstance(target, ast.Name)
    }


def home_of(name: str, value: object, module: str, listed: set[str]) -> str:
    """The module that defines it. Spark Connect's copies count as their originals."""
    home = str(getattr(value, "__module__", module))
    for each in (re.sub(r"^pyspark\.sql\.connect\.", "pyspark.sql.", home), home):
        if each in listed and name in vars(sys.modules[each]):
            return each
    return module


def entries(path: str, module: ModuleType, listed: set[str]) -> dict[str, list[str]]:
    """Its marked names, by the module that defines them."""
    starred = getattr(module, "__all__", None)
    assigned = assigned_in(module)
    has_imports = hasattr(module, "__path__") or WITH_IMPORTS.fullmatch(path)
    found = defaultdict(list)
    for name, value in sorted(vars(module).items()):
        is_starred = starred is not None and name in starred
        is_private = name.startswith("_") and not is_starred
        if is_private or inspect.ismodule(value) or isinstance(value, TypeVar):
            continue
        origin = str(getattr(value, "__module__", ""))
        is_own = origin == module.__name__ or name in assigned and origin != "typing"
        is_imported = has_imports and origin in listed
        if not (is_starred or is_own or is_imported):
            continue
        home = home_of(name, value, path, listed)
        marks = "" if is_starred or starred is None else "-"
        if isinstance(value, type) and issubclass(value, BaseException):
            marks += "!"
        elif not callable(value):
            marks += "="
        found[home].append(marks + name)
    return found


def table() -> Iterator[str]:
    everything = dict(modules(importlib.import_module("pyspark")))
    listed = set(everything)
    everything |= {alias: sys.modules[alias] for alias in ALIASES}
    found = {path: entries(path, module, listed) for path, module in everything.items()}
    for path, homes in sorted(found.items()):
        words = [path, *homes.get(path, ())]
        for home, names in sorted(homes.items()):
            if home == path:
                continue
            words.append(f"{home.removeprefix('pyspark')}:")
            defined = found[home].get(home, [])
            if len(defined) > 3 and set(defined) <= set(names):
                names = ["*", *(name for name in names if name not in defined)]
            words += names
        yield textwrap.fill(
            " ".join(words), 88, subsequent_indent="  ", break_on_hyphens=False
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    text = "\n".join(table())
    version = sys.modules["pyspark"].__version__
    TARGET.write_text(f'{HEADER.format(version=version)}{text}\n"""\n', "utf-8")
