"""Turns exceptions into what the user reads."""

import contextlib
import os
import re
import reprlib
import sys
import traceback

from databricks._declared import NotFoundError

MODULE_PREFIX = "woma_function_"
OWN_PACKAGES = (
    "databricks",
    "pyspark",
    "woma_guest",
    "woma_net",
    "woma_platform",
    "woma_science",
)

_RUNTIME_FOLDER = os.path.dirname(os.path.dirname(__file__))
_HIDDEN_FILES = (
    *(os.path.join(_RUNTIME_FOLDER, package, "") for package in OWN_PACKAGES),
    "<frozen importlib.",
    "<frozen zipimport>",
    "/world/",
)
_MODULE_NAME = re.compile(rf"\b{MODULE_PREFIX}\w+\.")
_SCIENTIFIC_PACKAGES = ("numpy", "pandas", "scipy", "sklearn")
# Python 3.15 adds this to a ModuleNotFoundError. It is no help in a sandbox.
_SITE_HINT = re.compile(r"\. Site initialization is disabled, .*")
_LONGEST_MESSAGE = 16_000
_RESERVE_BYTES = 512 * 1024

# From a host that cannot offer packages, such as the browser.
host_import_advice: str | None = None

_reserve: list[bytes] = []
_short = reprlib.Repr()
_short.maxstring = _short.maxother = _short.maxlong = 80
_short.maxlevel = 3


class Failure(Exception):
    """`failure` of the WIT contract."""

    row: int | None = None

    def __init__(self, error_class: str, message: str) -> None:
        super().__init__(error_class, message)
        self.error_class = error_class
        if len(message) > _LONGEST_MESSAGE:
            half = _LONGEST_MESSAGE // 2
            message = f"{message[:half]}\n...\n{message[-half:]}"
        message = _MODULE_NAME.sub("", message)
        # A lone surrogate would trap in the bindings.
        self.message = message.encode(errors="backslashreplace").decode()


def shorten(value: object) -> str:
    try:
        return _short.repr(value)
    except Exception:
        return f"<{type(value).__name__}>"


def reserve_memory() -> None:
    """Sets aside what it takes to report a failure when the heap is full."""
    if not _reserve:
        with contextlib.suppress(MemoryError):
            _reserve.append(bytes(_RESERVE_BYTES))


def from_exception(error: BaseException, error_class: str, what: str) -> Failure:
    """Reports `error`, which `what` raised.

    Only a failure of our own keeps its class.
    """
    if isinstance(error, Failure):
        return error
    # The parser raises MemoryError too, with a message, for source that is nested too
    # deeply. Until the reserve is freed, even a call of a helper might find no memory.
    if isinstance(error, MemoryError) and not (
        error.args and str(error).startswith("Parser stack")
    ):
        _reserve.clear()
        traceback.clear_frames(error.__traceback__)
        error_class = "MEMORY_LIMIT"
        headline = f"{what} ran out of memory"
    else:
        headline = f"{what} raised an exception"
    if isinstance(error, NotFoundError):
        error_class = error.error_class
    try:
        return Failure(error_class, f"{headline}:\n{_format(error)}{_advice(error)}")
    except BaseException:
        return Failure(error_class, f"{headline}: {type(error).__name__}")


def is_bad_call(error: BaseException) -> bool:
    """Whether Python refused the arguments, so that none of the user's code ran."""
    if type(error) is not TypeError:
        return False
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if not frame.f_code.co_filename.startswith(_HIDDEN_FILES):
            return False
    return "argument" in str(error)


def _format(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(
        error, lookup_lines=False, compact=True
    )
    pending = [report]
    while pending:
        current = pending.pop()
        current.stack[:] = [
            frame
            for frame in current.stack
            if not frame.filename.startswith(_HIDDEN_FILES)
        ]
        linked = [current.__cause__, current.__context__, *(current.exceptions or ())]
        pending += filter(None, linked)
    return _SITE_HINT.sub("", "".join(report.format())).rstrip()


def _advice(error: BaseException) -> str:
    if not isinstance(error, ModuleNotFoundError):
        return ""
    if not error.name or "." in error.name:
        return ""
    if error.name in sys.stdlib_module_names:
        return (
            "\nThe sandbox's Python is built for WebAssembly, "
            f"without {error.name.lstrip('_')}."
        )
    if host_import_advice:
        return f"\n{host_import_advice}"
    if error.name in _SCIENTIFIC_PACKAGES:
        return (
            f"\n{error.name} is in the scientific runtime. "
            "A function gets that when its body imports the package by "
            f"name (`import {error.name}`) or its ENVIRONMENT lists it. "
            "Install it with `woma runtime install science`."
        )
    return (
        "\nA function can import the standard library, pyspark, requests, httpx, pytz, "
        "dateutil and a few more, the packages of the scientific runtime, "
        "and pure-Python packages that its ENVIRONMENT lists."
    )
