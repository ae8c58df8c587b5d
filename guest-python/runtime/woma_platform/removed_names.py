"""Puts back the small names that Python 3.13 to 3.15 removed.

Whole modules come from the `standard-*` packages. `differences.py` warns of the names
that stay away.
"""

import contextlib
import fnmatch
import importlib
import importlib.util
import os
import pathlib
import sys
import typing
from collections.abc import Callable
from types import ModuleType
from typing import Any

from woma_platform.patching import add_missing, when_imported, wrap

# The last version of the module, which is not that of SQLite.
_SQLITE3_VERSION = (2, 6, 0)


def _add_module(name: str, members: dict[str, object]) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(members)
    return module


def _restore_typing() -> None:
    for name, members in (("io", "IO TextIO BinaryIO"), ("re", "Pattern Match")):
        values = {member: getattr(typing, member) for member in members.split()}
        setattr(typing, name, _add_module(f"typing.{name}", values))


def _restore_sre_modules() -> None:
    for name, successor in (
        ("sre_compile", "re._compiler"),
        ("sre_constants", "re._constants"),
        ("sre_parse", "re._parser"),
    ):
        if name not in sys.stdlib_module_names:
            sys.modules[name] = importlib.import_module(successor)


def _restore_pathlib() -> None:
    def enter(self: pathlib.Path) -> pathlib.Path:
        return self

    def leave(self: pathlib.Path, *exception: object) -> None:
        """A path has nothing to close."""

    def is_reserved(self: pathlib.PurePath) -> bool:
        windows: Any = importlib.import_module("ntpath")
        return isinstance(self, pathlib.PureWindowsPath) and windows.isreserved(self)

    add_missing(pathlib.Path, __enter__=enter, __exit__=leave)
    add_missing(pathlib.PurePath, is_reserved=is_reserved)


def _restore_pkgutil(pkgutil: ModuleType) -> None:
    def find_loader(fullname: str) -> object:
        try:
            spec = importlib.util.find_spec(fullname)
        except (AttributeError, ValueError) as error:
            raise ImportError(f"cannot find a loader for {fullname!r}") from error
        return spec and spec.loader

    def get_loader(module_or_name: ModuleType | str) -> object:
        if isinstance(module_or_name, str):
            return find_loader(module_or_name)
        return module_or_name.__loader__

    add_missing(pkgutil, find_loader=find_loader, get_loader=get_loader)


def _restore_importlib_abc(abc: ModuleType) -> None:
    successor = importlib.import_module("importlib.resources.abc")
    names = ("ResourceReader", "Traversable", "TraversableResources")
    add_missing(abc, **{name: getattr(successor, name) for name in names})


def _restore_glob(glob: ModuleType) -> None:
    def glob1(dirname: str, pattern: str) -> list[str]:
        names = []
        with contextlib.suppress(OSError):
            names = fnmatch.filter(os.listdir(dirname or "."), pattern)
        return [name for name in names if name[0] != "." or pattern[:1] == "."]

    add_missing(glob, glob1=glob1)


def _restore_sqlite3(sqlite3: ModuleType) -> None:
    version = ".".join(map(str, _SQLITE3_VERSION))
    add_missing(sqlite3, version=version, version_info=_SQLITE3_VERSION)


def _restore_unittest(unittest: Any) -> None:
    def loader_for(prefix: str) -> Any:
        loader = unittest.TestLoader()
        loader.testMethodPrefix = prefix
        return loader

    def makeSuite(testCaseClass: type, prefix: str = "test") -> object:
        return loader_for(prefix).loadTestsFromTestCase(testCaseClass)

    def findTestCases(module: ModuleType, prefix: str = "test") -> object:
        return loader_for(prefix).loadTestsFromModule(module)

    def getTestCaseNames(testCaseClass: type, prefix: str) -> object:
        return loader_for(prefix).getTestCaseNames(testCaseClass)

    add_missing(
        unittest,
        makeSuite=makeSuite,
        findTestCases=findTestCases,
        getTestCaseNames=getTestCaseNames,
    )


def _restore_email_utils(utils: ModuleType) -> None:
    def localtime(
        original: Callable[..., object], dt: object = None, isdst: object = None
    ) -> object:
        """Python 3.12 ignores `isdst` too."""
        return original(dt)

    wrap(utils, "localtime", localtime)


def install() -> None:
    _restore_typing()
    _restore_sre_modules()
    _restore_pathlib()
    when_imported("email.utils", _restore_email_utils)
    when_imported("glob", _restore_glob)
    when_imported("importlib.abc", _restore_importlib_abc)
    when_imported("pkgutil", _restore_pkgutil)
    when_imported("sqlite3", _restore_sqlite3)
    when_imported("unittest", _restore_unittest)
