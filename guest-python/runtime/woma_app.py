"""What componentize-py imports at build time.

The interpreter is saved as this module leaves it.
"""

import sys

from woma_guest import library

library.install(__file__.rpartition("/")[0] + "/library.zip")

import gc  # noqa: E402
import importlib  # noqa: E402
import pkgutil  # noqa: E402
from types import CodeType  # noqa: E402

import _woma_pump  # noqa: E402
from wit_world.imports import network, types  # noqa: E402

import woma_net  # noqa: E402
from woma_platform import threads  # noqa: E402

threads.install()
woma_net.install(network)

from woma_guest import exports, failures, snapshot  # noqa: E402


class WitWorld:
    """The exports of `runtime`."""

    def check(self, function: types.Function) -> types.Traits:
        return exports.serve(exports.check, function)

    def analyze(
        self, function: types.Function, arguments: types.Arguments
    ) -> types.Analysis:
        return exports.serve(exports.analyze, function, arguments)

    def open_call(self, call: types.Call) -> None:
        exports.serve(exports.open_call, call)

    def resume(self, rows: types.Input | None, budget: types.Budget) -> types.Chunk:
        return exports.serve(exports.resume, rows, budget)

    def close_call(self) -> None:
        exports.serve(exports.close_call)


def _import_own_packages() -> None:
    """Imports every module of our own packages.

    They are not in library.zip, so a module that the snapshot lacks could never be
    imported.
    """
    for name in ("databricks", "pyspark", "woma_guest", "woma_net", "woma_platform"):
        package = importlib.import_module(name)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            importlib.import_module(module.name)


def _make_everything_immortal() -> None:
    """Turns off reference counting for the objects that the snapshot will hold.

    Counting a reference writes to the object, so merely using it would make a
    sandbox copy its page.
    """
    for root in gc.get_objects():
        pending = [root]
        while pending:
            each = pending.pop()
            if _woma_pump.make_immortal(each):
                pending += _referents(each)


def _referents(value: object) -> list[object]:
    """The objects that `value` refers to.

    The collector reports neither what code refers to, nor a dict's string keys.
    """
    if type(value) is CodeType:
        return [value.co_consts, value.co_names]
    referents = gc.get_referents(value)
    if type(value) is dict:
        referents += value
    return referents


def _after_restore() -> None:
    """Points imports at the sandbox's own copy of library.zip.

    componentize-py has by now seeded `random` again and removed the environment of
    the build.
    """
    library.archive.location = library.PATH
    sys.path[:] = [library.PATH]


_import_own_packages()
snapshot.prepare(_after_restore)
_make_everything_immortal()
gc.freeze()
failures.reserve_memory()
_woma_pump.seal_heap()
