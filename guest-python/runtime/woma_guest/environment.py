"""Makes the packages of a function's ENVIRONMENT importable.

The host has unpacked them into one folder.
"""

import ast
import os
import sys
from importlib.machinery import (
    SOURCE_SUFFIXES,
    FileFinder,
    ModuleSpec,
    SourceFileLoader,
)
from types import CodeType, ModuleType
from typing import Any

import databricks
from woma_guest.failures import OWN_PACKAGES
from woma_platform import maxsize

FOLDER = "/env"

# As in any Python, a backport on PyPI does not hide the standard module of its name.
_RESERVED = {
    *sys.stdlib_module_names,
    *OWN_PACKAGES,
    "_woma_pump",
    "componentize_py_types",
    "wit_world",
}
# Bundled packages that were bound to these others when the snapshot was made. Each
# comes after those it uses.
_USES = {
    "urllib3": {"brotli", "brotlicffi", "idna"},
    "requests": {
        "certifi",
        "chardet",
        "charset_normalizer",
        "idna",
        "simplejson",
        "socks",
        "urllib3",
    },
    "anyio": {"idna", "typing_extensions"},
    "httpcore": {"anyio", "certifi", "h11", "h2", "socksio"},
    "httpx": {"brotli", "brotlicffi", "certifi", "httpcore", "idna"},
}


class _Finder(FileFinder):
    def find_spec(
        self, fullname: str, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return None if fullname in _RESERVED else super().find_spec(fullname, target)


class _Loader(SourceFileLoader):
    """A package sees the same `sys.maxsize` as the function, so it needs the same
    changes.
    """

    def source_to_code(  # type: ignore[override]
        self, data: Any, path: str, *arguments: Any, **options: Any
    ) -> CodeType:
        if maxsize.is_mentioned_in(data.decode(errors="replace")):
            data = ast.parse(data, path)
            maxsize.adapt(data)
        return super().source_to_code(data, path, *arguments, **options)


def activate(folder: str = FOLDER) -> None:
    """Puts the folder before the bundled packages, also before those that are imported
    already.
    """
    if folder in sys.path:
        return
    loader = (_Loader, SOURCE_SUFFIXES)

    def finder_of_subfolder(path: str) -> FileFinder:
        if not path.startswith(folder + "/") or not os.path.isdir(path):
            raise ImportError("not a folder of the environment", path=path)
        return FileFinder(path, loader)

    sys.path_hooks.insert(0, finder_of_subfolder)
    finder = _Finder(folder, loader)
    sys.path_importer_cache[folder] = finder
    sys.path.insert(0, folder)
    # Ours stays, as it holds the function's secrets. A dependency adds to it.
    databricks.__path__.append(f"{folder}/databricks")
    names = [entry.removesuffix(".py") for entry in os.listdir(folder)]
    specs = map(finder.find_spec, names)
    # A namespace package has no loader, and hides nothing.
    stale = {spec.name for spec in specs if spec and spec.loader}
    for package, used in _USES.items():
        if used & stale:
            stale.add(package)
    stale_modules = [name for name in sys.modules if name.partition(".")[0] in stale]
    for name in stale_modules:
        del sys.modules[name]
