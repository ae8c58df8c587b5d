"""What `BOOT`, the shim's first message to an instance, imports.

Where the host asks for one, a snapshot is made as that returns. Some imports come late,
as they need a module that the lines before them put in place.
"""

import functools
import gc
import importlib
import importlib.resources
import json
import random
import sys
import tempfile

from woma_science import abi, bindings, contract, image, native
from woma_science.shim_protocol import BOOT, HEADER, Event, Request, Shim

_contract_file = importlib.resources.files("woma_science") / contract.FILE
_contract = contract.Contract(json.loads(_contract_file.read_text("utf-8")))
_shim = Shim(importlib.import_module("_host").call)
_network = bindings.install(_contract, _shim)

import woma_net  # noqa: E402
from woma_platform import threads  # noqa: E402

threads.install()
woma_net.install(_network)

import numpy as np  # noqa: E402

from woma_science import pump  # noqa: E402

native.add_functions(pump, importlib.import_module("_host").call)
sys.modules["_woma_pump"] = pump

from woma_guest import exports, failures, snapshot  # noqa: E402
from woma_science import old_libraries  # noqa: E402

_PRELOADED = ("pandas", "scipy.stats", "sklearn.metrics")


def receive(message: bytes) -> None:
    if message == BOOT:
        return
    event, first, second = HEADER.unpack(message)
    if event == Event.MEMORY_COPIED:
        image.write(_shim, first, second)
    else:
        function = _contract.exports[first]
        export = getattr(exports, abi.python_name(function.name))
        bindings.run_export(
            _shim, function, second, functools.partial(exports.serve, export)
        )


def _replace_turn() -> None:
    """The interpreter's own `turn` compiles each message as source.

    C holds the function, so its code is replaced.
    """

    def turn(message: bytes, environment: object) -> tuple[int, int]:
        receive(message)
        return 0, 0

    reactor = importlib.import_module("_reactor")
    vars(reactor)["receive"] = receive
    reactor.turn.__code__ = turn.__code__


def _after_restore() -> None:
    """Or every sandbox would draw the same random numbers and temporary names."""
    random.seed()
    np.random.seed()
    vars(tempfile).update(tempdir=None, _name_sequence=None)


for _name in _PRELOADED:
    importlib.import_module(_name)
old_libraries.install()
snapshot.prepare(_after_restore)
gc.freeze()
failures.reserve_memory()
_replace_turn()
if image.is_wanted():
    _shim.request(Request.COPY_MEMORY)
