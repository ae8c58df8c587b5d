"""The rest of `time` as on Linux. The local zone is always UTC."""

import errno
import os
import time
from types import SimpleNamespace
from typing import Any

from woma_platform import patching

NAMES_OF_UTC = ("", "UTC", "UTC0", "Etc/UTC", "UCT", "Universal", "Zulu")

# Linux's number for each clock, and the function of `time` that reads it. WASI's
# numbers are addresses.
_CLOCKS = {
    "CLOCK_REALTIME": (0, "time"),
    "CLOCK_MONOTONIC": (1, "monotonic"),
    "CLOCK_PROCESS_CPUTIME_ID": (2, "process_time"),
    "CLOCK_THREAD_CPUTIME_ID": (3, "process_time"),
    "CLOCK_MONOTONIC_RAW": (4, "monotonic"),
    "CLOCK_BOOTTIME": (7, "monotonic"),
    "CLOCK_TAI": (11, "time"),
}
_READERS = dict(_CLOCKS.values())

_native_gmtime = time.gmtime
_native_mktime = time.mktime
_native_get_clock_info: Any = time.get_clock_info


def gmtime(seconds: float | None = None, /) -> time.struct_time:
    return time.struct_time(_native_gmtime(seconds) + ("GMT", 0))


def mktime(moment: Any, /) -> float:
    seconds = _native_mktime(moment)
    # In a zone without summer time, glibc takes it to be an hour ahead.
    return seconds - 3600 if moment[8] > 0 else seconds


def tzset() -> None:
    """`datetime` asks the C library for the local zone, and WASI's knows only UTC."""
    zone = os.environ.get("TZ", "")
    if zone.removeprefix(":") not in NAMES_OF_UTC:
        raise NotImplementedError(
            f"the sandbox's local time zone is always UTC, and cannot be {zone!r}. "
            "Pass a zoneinfo.ZoneInfo to datetime instead."
        )


def thread_time() -> float:
    return time.process_time()


def thread_time_ns() -> int:
    return time.process_time_ns()


def _reader_of(clock: int) -> str:
    if clock not in _READERS:
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
    return _READERS[clock]


def clock_gettime_ns(clock: int, /) -> int:
    nanoseconds: int = getattr(time, f"{_reader_of(clock)}_ns")()
    return nanoseconds


def clock_gettime(clock: int, /) -> float:
    return clock_gettime_ns(clock) / 1e9


def clock_getres(clock: int, /) -> float:
    resolution: float = get_clock_info(_reader_of(clock)).resolution
    return resolution


def get_clock_info(name: str, /) -> SimpleNamespace:
    # WASI has no CPU clock, so these two count the time that has passed.
    is_cpu_clock = name in ("process_time", "thread_time")
    info: SimpleNamespace = _native_get_clock_info(
        "monotonic" if is_cpu_clock else name
    )
    return info


def install() -> None:
    vars(time).update({name: number for name, (number, _) in _CLOCKS.items()})
    for function in (gmtime, mktime, tzset, thread_time, thread_time_ns):
        patching.replace_builtin(time, function)
    for reader in (clock_gettime, clock_gettime_ns, clock_getres, get_clock_info):
        patching.replace_builtin(time, reader)
