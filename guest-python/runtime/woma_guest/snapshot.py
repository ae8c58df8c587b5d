"""What is done once before the interpreter is saved, and what must then be done again
in every sandbox.
"""

import contextlib
import gc
import importlib
import logging
import os
import sys
import time
import uuid
import zoneinfo
from collections.abc import Callable

from wit_world.imports import types

from woma_guest import ca_bundle, failures, functions, inspection, pristine, streams
from woma_guest.call import Call
from woma_net import async_imports
from woma_platform import files, hashes, standard_library, threads

# Importing one of these later would cost each sandbox from a few milliseconds to a
# second.
_PRELOADED = """
    _strptime array base64 binascii bisect calendar cloudpickle collections contextlib
    copy csv dataclasses datetime decimal difflib enum fractions functools gzip hashlib
    heapq hmac html importlib.metadata importlib.resources io ipaddress itertools json
    logging math operator pathlib pickle pprint queue random re secrets statistics
    string struct tempfile textwrap traceback typing unicodedata urllib.parse uuid
    warnings xml.etree.ElementTree zoneinfo
    encodings.ascii encodings.cp437 encodings.idna encodings.latin_1 encodings.utf_16
    encodings.utf_8_sig
    asyncio concurrent.futures.thread http.client httpcore httpx netrc requests
    urllib.request
"""
# CPython's 2,000 suits programs that keep what they allocate. Most of what a handler
# allocates dies with its row.
_YOUNG_OBJECTS = 20_000
_WARM_UP_ROUNDS = 100
_WARM_UP_CHECK_ROUNDS = 10
_WARM_UP_TABLE_BODY = """\
class Handler:
    def eval(self, value):
        for each in value:
            yield (each,)"""
_WARM_UP_STATEFUL_BODY = """\
import json
class Handler:
    def __init__(self):
        self.seen = set()
    def eval(self, value):
        words = [word.lower() for word in json.loads(value) if word]
        self.seen.update(words)
        yield (len(words),)"""
_WARM_UP_SCALAR_BODY = """\
  import re
  return value"""

_is_restored = False
_on_restore: list[Callable[[], None]] = []


def prepare(on_restore: Callable[[], None]) -> None:
    """Readies the interpreter to be saved.

    `on_restore` is what one runtime adds to `after_restore`.
    """
    _on_restore.append(on_restore)
    sys.dont_write_bytecode = True
    ca_bundle.install()
    threads.install_pools()
    async_imports.install()
    for name in _PRELOADED.split():
        importlib.import_module(name)
    standard_library.install()
    zoneinfo.reset_tzpath(())
    files.install()
    hashes.install()
    # Looking for a hardware address would ask the network for the sandbox's own name. A
    # random one serves.
    vars(uuid)["_GETTERS"] = []
    streams.install()
    pristine.detach_runtime()
    _warm_up()
    gc.collect()
    gc.set_threshold(_YOUNG_OBJECTS)


def _warm_up() -> None:
    """Runs sample calls, so that the snapshot holds our code already specialized.

    CPython rewrites code the first few times that it runs, and each sandbox would
    copy the pages it lies on.
    """
    table = _warm_up_function(_WARM_UP_TABLE_BODY, handler="Handler")
    scalar = _warm_up_function(_WARM_UP_SCALAR_BODY, handler=None)
    argument = types.Argument('"string"', is_table=False, is_constant=False)
    arguments = types.Arguments([argument], b"", keywords=[])
    output = '{"type": "struct", "fields": [{"name": "value", "type": "long"}]}'
    for function in [table, scalar] * _WARM_UP_ROUNDS:
        request = types.Call(
            function,
            arguments,
            output,
            None,
            has_partition_keys=False,
            track_rows=True,
            max_row_bytes=1,
            user="",
            task=0,
        )
        call = Call(request)
        call.resume(None, types.Budget(1, 1, 1))
        call.use_direct_versions(only_loops=True)
        functions.unload(function)
    stateful = _warm_up_function(_WARM_UP_STATEFUL_BODY, handler="Handler")
    for function in [table, scalar, stateful] * _WARM_UP_CHECK_ROUNDS:
        inspection.check(function)


def _warm_up_function(body: str, handler: str | None) -> types.Function:
    return types.Function(
        id="",
        name="",
        body=body,
        parameters=["value"],
        handler=handler,
        returns_table=handler is not None,
        polymorphic=False,
        pandas_style=False,
        has_environment=False,
        strict_isolation=False,
        secrets=types.Secrets([], [], None),
    )


def after_restore() -> None:
    """Makes the interpreter this sandbox's own, the first time that it is called."""
    global _is_restored
    if _is_restored:
        return
    _is_restored = True
    for action in _on_restore:
        action()
    sys.argv[:] = [""]
    failures.host_import_advice = os.environ.pop("WOMA_ADVICE_ON_IMPORTS", None)
    os.environ["HOME"] = os.environ["TMPDIR"] = "/tmp"
    with contextlib.suppress(OSError):
        os.chdir("/tmp")
    vars(logging)["_startTime"] = time.time_ns()
    _restart_process_clock()


def _restart_process_clock() -> None:
    """Makes `time.process_time` and `os.times` count from now.

    WASI has no CPU clock. libc counts wall time from its own start, before the
    snapshot and on another clock.
    """
    monotonic_ns = time.monotonic_ns
    start = monotonic_ns()

    def process_time_ns() -> int:
        return monotonic_ns() - start

    def process_time() -> float:
        return process_time_ns() / 1e9

    def times() -> os.times_result:
        return os.times_result((process_time(), 0.0, 0.0, 0.0, time.monotonic()))

    vars(time).update(process_time=process_time, process_time_ns=process_time_ns)
    vars(os).update(times=times)
